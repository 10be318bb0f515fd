"""Keithley 2400 source-meter."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from labrig_simulators.clock import Timer
from labrig_simulators.physics.arrays import Floats
from labrig_simulators.physics.drive import OPEN_CIRCUIT, Drive, Staircase
from labrig_simulators.physics.world import MAINS_HZ
from labrig_simulators.scpi.errors import ScpiError
from labrig_simulators.scpi.formats import NO_VALUE
from labrig_simulators.scpi.grammar import matches, short_form
from labrig_simulators.scpi.instrument import Reply, WhenIdle
from labrig_simulators.scpi.parameters import Choice, Number, Switch, Text, Whole
from labrig_simulators.twins.keithley import KeithleyTwin
from labrig_simulators.twins.keithley_2400_quantity import MOST_POINTS, Quantity

_LEAD_OHM = 0.08
_POINT_OVERHEAD_S = 0.6e-3
_ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")
_FUNCTIONS = {"VOLT": "VOLTage[:DC]", "CURR": "CURRent[:DC]", "RES": "RESistance"}

_FILTER, _FRONT, _COMPLIANCE, _AUTO_OHMS = 1 << 1, 1 << 2, 1 << 3, 1 << 10
_MEASURED = {"VOLT": 1 << 11, "CURR": 1 << 12, "RES": 1 << 13}
_SOURCED = {"VOLT": 1 << 14, "CURR": 1 << 15}
_RANGE_COMPLIANCE, _FOUR_WIRE = 1 << 16, 1 << 22


class Keithley2400(KeithleyTwin):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1000001,C30   Mar 17 2006 09:29:29/A02  /K/J"
    runs_while_busy = (":ABORt", "*RST", "*TRG", ":SYSTem:PRESet")

    def define(self) -> None:
        super().define()
        self._armed = False
        self._sweep: Timer | None = None
        self._time_zero_s = 0.0
        self._buffer: Floats = np.empty((0, len(_ELEMENTS)))
        self._define_source()
        self._define_sense()
        self._define_triggering()
        self._define_readings()
        self.setting(":SYSTem:BEEPer:STATe", Switch(), True)
        self.command(":SYSTem:BEEPer[:IMMediate]", lambda arguments: None)
        self.setting(":DISPlay:DIGits", Whole(4, 7), 6)

    def _define_source(self) -> None:
        self._voltage = Quantity(self, "VOLTage", (0.2, 2, 20, 200), 21.0, self.hold)
        self._current = Quantity(self, "CURRent", [10.0**n for n in range(-6, 1)], 105e-6, self.hold)
        self.source_function = self.setting(
            ":SOURce1:FUNCtion[:MODE]", Choice("VOLTage", "CURRent"), "VOLT", self._change_source, self.hold
        )
        self._output = self.setting(":OUTPut1[:STATe]", Switch(), False, after=self.hold)
        self._off_state = self.setting(
            ":OUTPut1:SMODe", Choice("HIMPedance", "NORMal", "ZERO", "GUARd"), "NORM", after=self.hold
        )
        self._terminals = self.setting(
            ":ROUTe:TERMinals", Choice("FRONt", "REAR"), "FRON", self._change_terminals, self.hold
        )
        self._auto_off = self.setting(":SOURce1:CLEar:AUTO", Switch(), False)
        self._auto_delay = self.setting(":SOURce1:DELay:AUTO", Switch(), True)
        self._delay = self.setting(
            ":SOURce1:DELay",
            Number(0, 9999.999),
            1e-3,
            after=partial(setattr, self._auto_delay, "value", False),
        )
        self.sweep_points = self.setting(":SOURce1:SWEep:POINts", Whole(2, MOST_POINTS), MOST_POINTS)
        self.sweep_direction = self.setting(":SOURce1:SWEep:DIRection", Choice("UP", "DOWn"), "UP")
        self.sweep_ranging = self.setting(":SOURce1:SWEep:RANGing", Choice("BEST", "AUTO", "FIXed"), "BEST")
        self.setting(":SOURce1:SWEep:SPACing", Choice("LINear"), "LIN")
        self._abort_on_limit = self.setting(":SOURce1:SWEep:CABort", Choice("NEVer", "EARLy", "LATE"), "NEV")
        self.setting(":SOURce1:FUNCtion:SHAPe", Choice("DC"), "DC")
        self.command(":SOURce1:VOLTage:PROTection[:LEVel]", lambda arguments: None)
        self.setting(":OUTPut1:INTerlock:STATe", Switch(), False)
        self.action(":OUTPut1:INTerlock:TRIPped?", lambda: "1")

    def _define_sense(self) -> None:
        function = "[:SENSe1]:FUNCtion"
        self._concurrent = self.setting(f"{function}:CONCurrent", Switch(), True, self._change_concurrency)
        self.command(f"{function}[:ON]", self._enable_functions)
        self.command(f"{function}:OFF", lambda names: self._measured.difference_update(_functions(names)))
        self.action(f"{function}[:ON]:ALL", lambda: self._measured.update(_FUNCTIONS))
        self.action(f"{function}:OFF:ALL", lambda: self._measured.clear())
        self.action(f"{function}[:ON]?", self._list_functions)
        # One integration time serves all three functions.
        self._nplc = self.setting("[:SENSe1]:RESistance:NPLCycles", Number(0.01, 10), 1.0)
        for name, quantity in (("VOLT", self._voltage), ("CURR", self._current)):
            sense = f"[:SENSe1]:{_FUNCTIONS[name]}"
            self.expose(f"{sense}:NPLCycles", self._nplc)
            self.action(f"{sense}:PROTection:TRIPped?", partial(self._is_tripped, quantity))
            self.action(f":CONFigure:{_FUNCTIONS[name]}", partial(self._configure, name))
            self.action(f":MEASure:{_FUNCTIONS[name]}?", partial(self._measure, name))
        self._ohms_mode = self.setting("[:SENSe1]:RESistance:MODE", Choice("AUTO", "MANual"), "AUTO")
        self._autozero = self.setting(":SYSTem:AZERo[:STATe]", Switch(allows_once=True), True)
        self.setting(":SYSTem:AZERo:CACHing[:STATe]", Switch(), False)
        self._averaging = self.setting("[:SENSe1]:AVERage[:STATe]", Switch(), False)
        self._average_count = self.setting("[:SENSe1]:AVERage:COUNt", Whole(1, 100), 10)
        self.setting("[:SENSe1]:AVERage:TCONtrol", Choice("REPeat", "MOVing"), "REP")

    def _define_triggering(self) -> None:
        arm, trigger = ":ARM[:SEQuence1][:LAYer1]", ":TRIGger[:SEQuence1]"
        counts = Whole(1, MOST_POINTS)
        self._arm_count = self.setting(f"{arm}:COUNt", counts, 1, self._check_arm_count)
        self._trigger_count = self.setting(f"{trigger}:COUNt", counts, 1, self._check_trigger_count)
        self._arm_source = self.setting(
            f"{arm}:SOURce",
            Choice("IMMediate", "TLINk", "TIMer", "MANual", "BUS", "NSTest", "PSTest", "BSTest"),
            "IMM",
        )
        self.setting(f"{trigger}:SOURce", Choice("IMMediate", "TLINk"), "IMM")
        self._trigger_delay = self.setting(f"{trigger}:DELay", Number(0, 999.9999), 0.0)
        self.action(":TRIGger:CLEar")
        self.action(":INITiate[:IMMediate]", self._initiate)
        self.action(":ABORt", self.abort)
        self.action("*TRG", self._bus_trigger)

    def _define_readings(self) -> None:
        self.action(":READ?", self._read)
        self.action(":MEASure?", partial(self._measure, "CURR"))
        self.action(":FETCh?", lambda: self._format(self._readings))
        self.command(":FORMat:ELEMents[:SENSe1]", self._select_elements)
        self.action(
            ":FORMat:ELEMents[:SENSe1]?", lambda: ",".join(short_form(_ELEMENTS[n]) for n in self._columns)
        )
        self.command(":FORMat[:DATA]", self._select_format)
        self.action(":FORMat[:DATA]?", lambda: self._data_format)
        self._byte_order = self.setting(":FORMat:BORDer", Choice("NORMal", "SWAPped"), "NORM")
        self.action(":SYSTem:TIME:RESet", lambda: setattr(self, "_time_zero_s", self.clock.now()))
        self._restarts_time = self.setting(":SYSTem:TIME:RESet:AUTO", Switch(), False)
        self._buffer_size = self.setting(":TRACe:POINts", Whole(1, MOST_POINTS), 100, survives_reset=True)
        self._buffer_feed = self.setting(":TRACe:FEED:CONTrol", Choice("NEXT", "NEVer"), "NEV")
        self.setting(":TRACe:FEED", Choice("SENSe1"), "SENS1")
        self.action(":TRACe:CLEar", lambda: setattr(self, "_buffer", self._buffer[:0]))
        self.action(":TRACe:POINts:ACTual?", lambda: str(len(self._buffer)))
        self.action(":TRACe:DATA?", lambda: self._format(self._buffer))

    @property
    def busy(self) -> bool:
        return self._armed

    def hazard(self) -> str | None:
        return "source output on" if self._output.value else None

    def reset(self) -> None:
        super().reset()
        self._voltage.points, self._current.points = [0.0], [0.0]
        self._measured = {"CURR"}
        self._columns = list(range(len(_ELEMENTS)))
        self._data_format = "ASC"
        self._readings: Floats = self._buffer[:0]
        self.hold()

    def abort(self) -> None:
        if self._sweep:
            self._sweep.cancel()
            self._sweep = None
        if self._armed:
            self._armed = False
            self._output.value &= not self._auto_off.value
            self.hold()

    # Sourcing

    @property
    def _roles(self) -> tuple[Quantity, Quantity]:
        """The quantity that is sourced, and the one that is limited."""
        pair = (self._voltage, self._current)
        return pair if self.source_function.value == "VOLT" else pair[::-1]

    def hold(self) -> None:
        """Put the idle level, or the off state, on the terminals."""
        if self._output.value:
            level = self._roles[0].level.value
            drive = self._drive(Staircase.constant(level), [level])
        elif self._off_state.value in ("HIMP", "GUAR"):
            drive = OPEN_CIRCUIT
        else:
            is_short = self._off_state.value == "ZERO"
            limit_a = self._current.limit.value if is_short else 0.005 * self._current.sense_range.value
            drive = Drive(True, Staircase.constant(0.0), (-limit_a, limit_a), _LEAD_OHM)
        self.world.circuit.apply(drive)

    def _drive(self, staircase: Staircase, levels: Sequence[float]) -> Drive:
        sourced, limited = self._roles
        limit = limited.effective_limit
        # The top range of either quantity excludes the top range of the other.
        if sourced.source_range_for(levels) == sourced.ranges.values[-1]:
            limit = min(limit, limited.ranges.values[-2] * limited.ranges.headroom)
        return Drive(sourced is self._voltage, staircase, (-limit, limit), self._unsensed_ohm)

    @property
    def _unsensed_ohm(self) -> float:
        return 0.0 if self.four_wire.value else _LEAD_OHM

    def _change_source(self, function: str) -> None:
        self._output.value &= function == self.source_function.value

    def _change_terminals(self, terminals: str) -> None:
        self._output.value &= terminals == self._terminals.value

    def _is_tripped(self, quantity: Quantity) -> str:
        limited = self.world.circuit.solve(np.array([self.clock.now() + 1e-6])).limited[0]
        return str(int(self._output.value and quantity is self._roles[1] and limited))

    # Choosing what to measure

    def _change_concurrency(self, concurrent: bool) -> None:
        if not concurrent:
            self._measured = {"VOLT"}

    def _enable_functions(self, names: list[str]) -> None:
        functions = _functions(names)
        if not self._concurrent.value and len(functions) > 1:
            raise ScpiError(-108)
        self._measured = functions | self._measured if self._concurrent.value else functions

    def _list_functions(self) -> str:
        names = {"VOLT": '"VOLT:DC"', "CURR": '"CURR:DC"', "RES": '"RES"'}
        return ",".join(text for name, text in names.items() if name in self._measured) or '""'

    def _configure(self, function: str) -> None:
        quantity = self._voltage if function == "VOLT" else self._current
        for setting in (
            quantity.limit,
            quantity.sense_auto,
            self._nplc,
            self._arm_count,
            self._trigger_count,
        ):
            setting.reset()
        self._measured = {function}
        self._output.value = True
        self.hold()

    def _measure(self, function: str) -> WhenIdle:
        self._configure(function)
        return self._read()

    # Sweeping

    def _check_arm_count(self, count: int) -> None:
        if count * self._trigger_count.value > MOST_POINTS:
            raise ScpiError(-221)

    def _check_trigger_count(self, count: int) -> None:
        if count * self._arm_count.value > MOST_POINTS:
            raise ScpiError(-221)

    def _read(self) -> WhenIdle:
        self._initiate()
        return WhenIdle(lambda: self._format(self._readings))

    def _initiate(self) -> None:
        if not (self._output.value or self._auto_off.value):
            raise ScpiError(803, "Not permitted with OUTPUT off")
        self._armed = self._output.value = True
        self._readings = self._readings[:0]
        if self._restarts_time.value:
            self._time_zero_s = self.clock.now()
        if self._arm_source.value in ("IMM", "TIM"):
            self._start_sweep()

    def _bus_trigger(self) -> None:
        if not self._armed or self._sweep or self._arm_source.value != "BUS":
            raise ScpiError(-211)
        self._start_sweep()

    def _start_sweep(self) -> None:
        levels = (
            np.resize(self._roles[0].program(), self._trigger_count.value).tolist() * self._arm_count.value
        )
        settling_s = 0.1e-3 + (1e-3 if self._auto_delay.value else self._delay.value)
        # Autozero adds a conversion of the zero and one of the reference to every point.
        conversions = (len(self._measured - {"RES"}) or 1) + 2 * self._autozero.value
        converting_s = conversions * self._nplc.value / MAINS_HZ * self._repeats
        point_s = self._trigger_delay.value + settling_s + converting_s + _POINT_OVERHEAD_S
        starts_s = self.clock.now() + self._trigger_delay.value + point_s * np.arange(len(levels))
        drive = self._drive(Staircase(starts_s.tolist(), levels), levels)
        if "RES" in self._measured and self._ohms_mode.value == "AUTO":
            drive = Drive(False, Staircase.constant(1e-3), (-21.0, 21.0), self._unsensed_ohm)
        self.world.circuit.apply(drive)
        times_s = starts_s[:, None] + [settling_s, settling_s + self._nplc.value / MAINS_HZ]
        self._sweep = self.clock.call_after(
            point_s * len(levels), lambda: self._finish_sweep(levels, times_s)
        )

    @property
    def _repeats(self) -> int:
        return self._average_count.value if self._averaging.value else 1

    def _finish_sweep(self, levels: list[float], times_s: Floats) -> None:
        """`times_s` has a row for each point: when its conversion began, and when it ended."""
        waveform = self.world.circuit.solve(times_s.ravel())
        amps, limited = waveform.source_a[1::2], waveform.limited[1::2]
        volts = waveform.device_v[1::2] + amps * self._unsensed_ohm
        volts, amps = (
            self._digitize(self._voltage, volts, levels),
            self._digitize(self._current, amps, levels),
        )
        ohms = np.full(len(levels), NO_VALUE)
        if "RES" in self._measured:
            np.divide(volts, amps, out=ohms, where=amps != 0)
        by_range = self._roles[1].effective_limit < self._roles[1].limit.value
        status = self._status() + limited * (_RANGE_COMPLIANCE if by_range else _COMPLIANCE)
        stamps_s = np.floor((times_s[:, 0] - self._time_zero_s) * 1024) / 1024
        self._readings = np.column_stack([volts, amps, ohms, stamps_s, status])
        if self._abort_on_limit.value != "NEV" and limited.any():
            self._readings = self._readings[: limited.argmax() + 1]
        if self._buffer_feed.value == "NEXT":
            self._buffer = np.vstack([self._buffer, self._readings])[: self._buffer_size.value]
        self.abort()
        self.resume()

    def _digitize(self, quantity: Quantity, values: Floats, levels: list[float]) -> Floats:
        is_sourced = quantity is self._roles[0]
        if quantity.name not in self._measured:
            return np.array(levels) if is_sourced else np.full(len(values), NO_VALUE)
        ranges = quantity.source_range_for(levels) if is_sourced else quantity.sense_ranges_for(values)
        noise = 5e-6 * (self._nplc.value * self._repeats) ** -0.6
        return values + ranges * self.rng.normal(0, noise, len(values))

    def _status(self) -> int:
        return (
            _SOURCED[self.source_function.value]
            + sum(_MEASURED[name] for name in self._measured)
            + _FILTER * self._averaging.value
            + _FRONT * (self._terminals.value == "FRON")
            + _AUTO_OHMS * (self._ohms_mode.value == "AUTO")
            + _FOUR_WIRE * self.four_wire.value
        )

    # Replying

    def _select_elements(self, names: list[str]) -> None:
        if not names:
            raise ScpiError(-109)
        chosen = {Choice(*_ELEMENTS).parse(name) for name in names}
        self._columns = [n for n, element in enumerate(_ELEMENTS) if short_form(element) in chosen]

    def _select_format(self, arguments: list[str]) -> None:
        name = Choice("ASCii", "SREal", "REAL").parse(arguments[0] if arguments else "")
        if arguments[1:] not in ([], ["32"]):
            raise ScpiError(-224)
        if name != "ASC" and self.is_serial:
            raise ScpiError(701, "ASCII only with RS-232")
        self._data_format = "REAL,32" if name == "REAL" else name

    def _format(self, readings: Floats) -> Reply:
        if not len(readings):
            raise ScpiError(-230)
        values = readings[:, self._columns].ravel()
        if self._data_format == "ASC":
            return self.show(*values.tolist())
        return b"#0" + values.astype(">f4" if self._byte_order.value == "NORM" else "<f4").tobytes()


def _functions(names: list[str]) -> set[str]:
    found = set()
    for name in names or [""]:
        path = tuple(Text().parse(name).upper().split(":"))
        matching = {function for function, pattern in _FUNCTIONS.items() if matches(pattern, path)}
        if not matching:
            raise ScpiError(-224)
        found |= matching
    return found
