"""One channel of a 34972A: how it is set up, and what it makes of whatever is really wired to it."""

import math
from dataclasses import dataclass

import numpy as np

from labrig_simulators.physics.world import MAINS_HZ, World
from labrig_simulators.scpi.formats import OVERLOAD, from_celsius
from labrig_simulators.scpi.parameters import Steps
from labrig_simulators.spec import Wire

RANGES_V = Steps((0.1, 1, 10, 100, 300))
RANGES_OHM = Steps([10.0**n for n in range(2, 9)])
# Near room temperature. A straight line is enough to show what choosing the wrong letter does.
SEEBECK_UV_PER_K = {"B": 0.3, "E": 62.0, "J": 52.0, "K": 41.0, "N": 27.0, "R": 6.3, "S": 6.3, "T": 42.0}

_LEAD_OHM = 0.6
_RELAY_S = 0.012


@dataclass
class Channel:
    function: str = "VOLT"
    """VOLT, TEMP, RES or FRES."""
    range: float = 10.0
    autorange: bool = True
    nplc: float = 1.0
    autozero: bool = True
    high_impedance: bool = False
    delay_s: float = 0.002
    auto_delay: bool = True
    unit: str = "C"
    transducer: str = "TC"
    thermocouple: str = "J"
    open_check: bool = False
    junction: str = "INT"
    fixed_junction_c: float = 0.0
    rtd_type: str = "85"
    rtd_ohm: float = 100.0
    offset_compensated: bool = False

    @property
    def four_wire(self) -> bool:
        return self.function == "FRES" or (self.function, self.transducer) == ("TEMP", "FRTD")

    @property
    def duration_s(self) -> float:
        conversions = (1 + self.autozero) * (1 + self.offset_compensated)
        return _RELAY_S + self.delay_s + conversions * self.nplc / MAINS_HZ

    @property
    def unit_label(self) -> str:
        return {"VOLT": "VDC", "TEMP": self.unit}.get(self.function, "OHM")


class Input:
    """The terminals of one channel. `wire` is None if nothing is connected, or the wire is broken."""

    def __init__(self, world: World, instrument: str, wire: Wire | None, rng: np.random.Generator) -> None:
        self._world = world
        self._instrument = instrument
        self._wire = wire
        self._rng = rng

    def read(self, channel: Channel) -> float:
        """What the conversion that has just ended gives."""
        if channel.function == "VOLT":
            return self._in_range(self._volts(channel), channel, RANGES_V)
        if channel.function != "TEMP":
            return self._in_range(self._ohms(channel), channel, RANGES_OHM)
        temperature_c = self._thermocouple_c(channel) if channel.transducer == "TC" else self._rtd_c(channel)
        return from_celsius(temperature_c, channel.unit) if -200 < temperature_c < 1820 else OVERLOAD

    def _noise(self, channel: Channel, at_one_plc: float) -> float:
        return self._rng.normal(0, at_one_plc / math.sqrt(channel.nplc))

    def _in_range(self, value: float, channel: Channel, ranges: Steps) -> float:
        full_scale = ranges.holding(value / 1.2) if channel.autorange else channel.range
        if abs(value) > 1.2 * full_scale:
            return math.copysign(OVERLOAD, value)
        return value + self._noise(channel, 1.5e-6 * full_scale)

    def _volts(self, channel: Channel) -> float:
        world, wire = self._world, self._wire
        if wire is None:
            return 40e-6 * math.sin(world.clock.now() / 300) + self._noise(channel, 3e-6)
        volts = 0.0
        if not wire.signal.endswith("temperature"):
            aperture_s = channel.nplc / MAINS_HZ
            volts = float(world.mean_volts(wire, np.array([world.clock.now() - aperture_s]), aperture_s)[0])
        elif (letter := (wire.sensor or "").upper()) in SEEBECK_UV_PER_K:
            rise_k = world.temperature_c(self._instrument, wire) - world.thermal.ambient_c
            volts = SEEBECK_UV_PER_K[letter] * 1e-6 * rise_k
        return volts + self._noise(channel, 0.5e-6)

    def _ohms(self, channel: Channel) -> float:
        wire = self._wire
        if wire is None:
            return math.inf
        ohms = 5.0  # a thermocouple or a shunt: little more than its wires
        if wire.signal.endswith("temperature") and (wire.sensor or "rtd").lower() == "rtd":
            celsius = self._world.temperature_c(self._instrument, wire)
            ohms = 100 * (1 + 3.9083e-3 * celsius - 5.775e-7 * celsius**2)  # IEC 60751
        return ohms + _LEAD_OHM * (not channel.four_wire) + self._noise(channel, 1e-3)

    def _thermocouple_c(self, channel: Channel) -> float:
        if self._wire is None and channel.open_check:
            return math.inf
        internal = channel.junction == "INT"
        junction_c = self._world.thermal.ambient_c if internal else channel.fixed_junction_c
        return junction_c + self._volts(channel) * 1e6 / SEEBECK_UV_PER_K[channel.thermocouple]

    def _rtd_c(self, channel: Channel) -> float:
        linear, square = (3.9083e-3, -5.775e-7) if channel.rtd_type == "85" else (3.9739e-3, -5.870e-7)
        discriminant = linear**2 + 4 * square * (self._ohms(channel) / channel.rtd_ohm - 1)
        return (math.sqrt(discriminant) - linear) / (2 * square) if discriminant > 0 else math.inf
