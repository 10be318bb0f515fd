"""Two benches, and the set-ups that a user would type at their instruments."""

from dataclasses import replace

import numpy as np
import pyvisa

from labrig_simulators.bench import Bench
from labrig_simulators.spec import (
    BenchSpec,
    DeviceSpec,
    FilterSpec,
    FlashLampSpec,
    InstrumentSpec,
    ReferenceCellSpec,
    SteadyLampSpec,
    Wire,
)

CELL = DeviceSpec(1, 0.62, 0.66, 0.58, 0.55, 0.0005, -0.003)
MODULE = DeviceSpec(60, 10.0, 40.3, 9.45, 33.3, 0.0005, -0.0029)
REFERENCE = ReferenceCellSpec(isc_a=0.15, alpha_per_k=0.0005, shunt_ohm=0.5)
SHUNT_OHM = 0.01


def scanner(sensor):
    wires = [Wire("device_temperature", channel, sensor=sensor) for channel in range(101, 105)]
    wires += [Wire("reference_temperature", 105, sensor="rtd"), Wire("reference_current", 106)]
    return InstrumentSpec("scanner", "keysight-34972a", "TCPIP::scanner::5025::SOCKET", tuple(wires))


STEADY = BenchSpec(
    CELL,
    REFERENCE,
    SteadyLampSpec(1000),
    (FilterSpec("half", 0.5, wheel_position=2),),
    (
        InstrumentSpec("smu", "keithley-2400", "GPIB0::24::INSTR"),
        InstrumentSpec("chuck", "keithley-2510", "GPIB0::15::INSTR"),
        InstrumentSpec("shutter", "thorlabs-sc10", "ASRL3::INSTR"),
        InstrumentSpec("wheel", "thorlabs-fw102c", "ASRL/dev/ttyUSB0::INSTR"),
        scanner("rtd"),
    ),
)
FLASH = BenchSpec(
    MODULE,
    REFERENCE,
    FlashLampSpec(1000, usable_from_s=0.002, usable_until_s=0.022, recharge_s=20),
    (FilterSpec("half", 0.5),),
    (
        InstrumentSpec("load", "kepco-bop-50-20", "GPIB0::6::INSTR"),
        InstrumentSpec("pulser", "keysight-33500b", "USB0::0x0957::0x2707::MY50000004::INSTR"),
        InstrumentSpec("volts", "keysight-34465a", "TCPIP::volts::INSTR", (Wire("device_voltage"),)),
        InstrumentSpec(
            "amps", "keysight-34465a", "TCPIP::amps::INSTR", (Wire("device_current", shunt_ohm=SHUNT_OHM),)
        ),
        InstrumentSpec(
            "light", "keysight-34465a", "TCPIP::light::5025::SOCKET", (Wire("reference_current"),)
        ),
        InstrumentSpec("chamber", "watlow-f4t", "TCPIP::chamber::5025::SOCKET"),
        scanner("T"),
    ),
)


def moved(spec, name, **changes):
    """The same bench, with one instrument's description changed."""
    instruments = tuple(replace(i, **changes) if i.name == name else i for i in spec.instruments)
    return replace(spec, instruments=instruments)


def numbers(reply):
    return np.array(reply.split(","), dtype=float)


def error_code(instrument):
    return int(instrument.query("SYST:ERR?").split(",")[0])


def set_up(instrument, *lines):
    for line in lines:
        instrument.write(line)
    assert error_code(instrument) == 0


class Rig:
    """A bench with a pyvisa resource for each instrument, as an attribute of the same name."""

    def __init__(self, spec):
        self.bench = Bench(spec)
        self.clock, self.faults = self.bench.clock, self.bench.faults
        self.manager = pyvisa.ResourceManager(self.bench.visa_library)
        for instrument in spec.instruments:
            end = "\r" if instrument.address.startswith("ASRL") else "\n"
            resource = self.manager.open_resource(
                instrument.address, read_termination=end, write_termination=end, timeout=20_000
            )
            if instrument.model == "thorlabs-fw102c":
                resource.baud_rate = 115200
            setattr(self, instrument.name, resource)

    def close(self):
        self.manager.close()
        self.bench.close()

    def type_at(self, terminal, line):
        """Everything that a Thorlabs controller sends back, up to its prompt."""
        terminal.write(line)
        reply = b""
        while not reply.endswith(b"> "):
            reply += terminal.read_bytes(1)
        return reply

    def light_the_cell(self):
        self.type_at(self.shutter, "ens")
        self.clock.sleep(0.1)

    def sweep(self, volts, *settings):
        """Rows of V, I, R, time and status from the source-meter."""
        set_up(
            self.smu,
            '*RST;:SYST:RSEN ON;:SENS:FUNC "VOLT","CURR";:SENS:CURR:PROT 1;NPLC 0.1',
            f":SOUR:VOLT:MODE LIST;:TRIG:COUN {len(volts)}",
            ":SOUR:LIST:VOLT " + ",".join(f"{v:.5f}" for v in volts),
            *settings,
            "OUTP ON",
        )
        return numbers(self.smu.query("READ?")).reshape(-1, 5)

    def temperatures(self, probe):
        return numbers(self.scanner.query(f"MEAS:TEMP? {probe},(@101:104)"))

    def irradiance(self):
        return self.suns(float(self.scanner.query("MEAS:VOLT:DC? 0.1,(@106)"))) * 1000

    @staticmethod
    def suns(reference_v):
        return reference_v / (REFERENCE.isc_a * REFERENCE.shunt_ohm)

    def arm_pulser(self):
        set_up(
            self.pulser,
            "*RST;:OUTP:LOAD INF;:FUNC PULS;:FUNC:PULS:PER 0.1;WIDT 0.001;:VOLT:HIGH 5;LOW 0",
            "BURS:MODE TRIG;NCYC 1;STAT ON;:TRIG:SOUR BUS;:OUTP ON",
        )

    def arm_digitizer(self, meter, range_v, *settings):
        set_up(
            meter,
            f"*RST;:CONF:VOLT:DC {range_v};:VOLT:APER 20e-6;ZERO:AUTO OFF;:FORM:DATA REAL,64",
            "TRIG:SOUR EXT;SLOP POS;DEL 0;:SAMP:SOUR TIM;TIM 20e-6;COUN 1200",
            *settings,
            "INIT",
        )

    def fetch(self, meter):
        return meter.query_binary_values("FETC?", "d", is_big_endian=True, container=np.array)

    def flash(self, volts, wait="HIGH"):
        """Volts, amps and suns every 20 us from the trigger. The list starts 2 ms after it."""
        levels = [f"{v:.4f}" for v in [volts[0]] * 20 + list(volts)]
        self.arm_pulser()
        set_up(
            self.load,
            "*RST;:OUTP:MODE BATTERY;:FUNC:MODE VOLT;:CURR:PROT 15;:LIST:CLE;SET:WAIT 0",
            f"LIST:VOLT {levels[0]};WAIT:{wait} {levels[0]}",
            *("LIST:VOLT " + ",".join(levels[n : n + 20]) for n in range(0, len(levels), 20)),
            "LIST:DWEL 0.0001;COUN 1;:OUTP ON;:VOLT:MODE LIST",
        )
        for meter, range_v in ((self.volts, 100), (self.amps, 0.1), (self.light, 0.1)):
            self.arm_digitizer(meter, range_v)
        self.pulser.write("*TRG")
        return self.fetch(self.volts), self.fetch(self.amps) / SHUNT_OHM, self.suns(self.fetch(self.light))
