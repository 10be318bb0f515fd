"""One twin per instrument family, written from its manual and independently of any driver."""

from collections.abc import Callable
from functools import partial

from labrig_simulators.physics.world import World
from labrig_simulators.spec import InstrumentSpec
from labrig_simulators.twin import Twin
from labrig_simulators.twins.keithley_2400 import Keithley2400
from labrig_simulators.twins.keithley_2510 import Keithley2510
from labrig_simulators.twins.kepco_bop import KepcoBop
from labrig_simulators.twins.keysight_33500b import Keysight33500B
from labrig_simulators.twins.keysight_34465a import Keysight34465A
from labrig_simulators.twins.keysight_34972a import Keysight34972A
from labrig_simulators.twins.thorlabs import ThorlabsFw102c, ThorlabsSc10
from labrig_simulators.twins.watlow_f4t import WatlowF4t

TWINS: dict[str, Callable[[InstrumentSpec, World], Twin]] = {
    "keithley-2400": Keithley2400,
    "keithley-2510": Keithley2510,
    "kepco-bop-36-28": partial(KepcoBop, rated_v=36, rated_a=28),
    "kepco-bop-50-20": partial(KepcoBop, rated_v=50, rated_a=20),
    "kepco-bop-72-14": partial(KepcoBop, rated_v=72, rated_a=14),
    "kepco-bop-100-10": partial(KepcoBop, rated_v=100, rated_a=10),
    "keysight-33500b": Keysight33500B,
    "keysight-34465a": Keysight34465A,
    "keysight-34972a": Keysight34972A,
    "thorlabs-fw102c": ThorlabsFw102c,
    "thorlabs-sc10": ThorlabsSc10,
    "watlow-f4t": WatlowF4t,
}
