"""Keysight 34972A scanner, with a 20-channel 34901A multiplexer in each slot."""

import re
import time
from functools import partial

from labrig_simulators.clock import Timer
from labrig_simulators.scpi.errors import ScpiError
from labrig_simulators.scpi.formats import definite_block
from labrig_simulators.scpi.instrument import ScpiTwin, WhenIdle
from labrig_simulators.scpi.parameters import Choice, Kind, Number, Steps, Switch, T, Text, is_word, only
from labrig_simulators.twins.keysight_34972a_channel import (
    RANGES_OHM,
    RANGES_V,
    SEEBECK_UV_PER_K,
    Channel,
    Input,
)

_CHANNELS = [slot + n for slot in (100, 200, 300) for n in range(1, 21)]
_SENSE_OFFSET = 10  # a four-wire channel senses through the one this far above it
_FUNCTIONS = {"VOLT": ":VOLTage[:DC]", "RES": ":RESistance", "FRES": ":FRESistance", "TEMP": ":TEMPerature"}
_TRANSDUCERS = Choice("TCouple", "RTD", "FRTD")
_LETTERS = Choice(*SEEBECK_UV_PER_K)
_RTD_TYPES = Choice("85", "91")
_MEMORY = 50_000


class Keysight34972A(ScpiTwin):
    identity = "Agilent Technologies,34972A,MY40000003,1.16-1.12-02-02"
    error_queue_size = 10
    reply_delay_s = 3e-3

    def define(self) -> None:
        self._wires = {wire.channel: wire for wire in self.spec.wires}
        self._scans_left = 0
        self._conversion: Timer | None = None
        self._define_channels()

        self.command(":ROUTe:SCAN", lambda arguments: self._set_scan_list(_channel_list(only(arguments))))
        self.action(":ROUTe:SCAN?", lambda: definite_block(f"(@{','.join(map(str, self._scan))})".encode()))
        self.action(":ROUTe:SCAN:SIZE?", lambda: f"{len(self._scan):+d}")
        self._trigger_source = self.setting(
            ":TRIGger:SOURce", Choice("IMMediate", "BUS", "TIMer", "EXTernal"), "IMM"
        )
        self._trigger_count = self.setting(":TRIGger:COUNt", Number(1, _MEMORY), 1.0)
        self._interval = self.setting(":TRIGger:TIMer", Number(0, 359_999), 10.0)
        self.action(":INITiate[:IMMediate]", self._initiate)
        self.action(":ABORt", self.abort)
        self.action("*TRG", self._bus_trigger)
        self.action(":FETCh?", lambda: WhenIdle(self._all_readings))
        self.action(":READ?", self._read)
        self.action(":DATA:POINts?", lambda: f"{len(self._readings):+d}")
        self.action(":STATus:OPERation:CONDition?", lambda: f"{16 * self.busy:+d}")
        self._fields = {
            name: self.setting(f":FORMat:READing:{name}", Switch(), False)
            for name in ("UNIT", "TIME", "CHANnel", "ALARm")
        }
        self._time_type = self.setting(":FORMat:READing:TIME:TYPE", Choice("ABSolute", "RELative"), "REL")

        self.command(":SYSTem:CTYPe?", lambda arguments: "Agilent Technologies,34901A,0,2.3")
        self.action(":SYSTem:PRESet", self.abort)
        self.setting(":INSTrument:DMM", Switch(), True)
        self.action(":INSTrument:DMM:INSTalled?", lambda: "1")
        self.setting(":DISPlay[:STATe]", Switch(), True)
        self.setting(":DISPlay:TEXT", Text(), "")
        self.action(":DISPlay:TEXT:CLEar")

    def _define_channels(self) -> None:
        for function, node in _FUNCTIONS.items():
            self.command(f":CONFigure{node}", partial(self._configure, function))
            self.command(f":MEASure{node}?", partial(self._measure, function))
            sense = f"[:SENSe]{node}"
            self._per_channel(
                f"{sense}:NPLCycles", Steps((0.02, 0.2, 1, 2, 10, 20, 100, 200)), "nplc", function
            )
            if function != "TEMP":
                self._per_channel(f"{sense}:RANGe", _ranges(function), "range", function, "autorange")
                self._per_channel(f"{sense}:RANGe:AUTO", Switch(), "autorange", function)
        self.command(":CONFigure?", lambda arguments: ",".join(map(self._describe, self._named(arguments))))
        self.command(
            "[:SENSe]:FUNCtion?",
            lambda arguments: ",".join(f'"{c.function}"' for c in self._named(arguments)),
        )
        self._per_channel("[:SENSe]:ZERO:AUTO", Switch(allows_once=True), "autozero")
        self._per_channel(":INPut:IMPedance:AUTO", Switch(), "high_impedance", "VOLT")
        self._per_channel(":ROUTe:CHANnel:DELay", Number(0, 60), "delay_s", ends="auto_delay")
        self._per_channel(":ROUTe:CHANnel:DELay:AUTO", Switch(), "auto_delay")

        self._per_channel(":UNIT:TEMPerature", Choice("C", "F", "K"), "unit", "TEMP")
        transducer = "[:SENSe]:TEMPerature:TRANsducer"
        self._per_channel(f"{transducer}:TYPE", _TRANSDUCERS, "transducer", "TEMP")
        self._per_channel(f"{transducer}:TCouple:TYPE", _LETTERS, "thermocouple", "TEMP")
        self._per_channel(f"{transducer}:TCouple:CHECk", Switch(), "open_check", "TEMP")
        junction = f"{transducer}:TCouple:RJUNction"
        self._per_channel(f"{junction}:TYPE", Choice("INTernal", "EXTernal", "FIXed"), "junction", "TEMP")
        self._per_channel(junction, Number(-20, 80), "fixed_junction_c", "TEMP")
        for rtd in (f"{transducer}:RTD", f"{transducer}:FRTD"):
            self._per_channel(f"{rtd}:TYPE", _RTD_TYPES, "rtd_type", "TEMP")
            self._per_channel(f"{rtd}:RESistance[:REFerence]", Number(49, 2100), "rtd_ohm", "TEMP")
            self._per_channel(f"{rtd}:OCOMpensated", Switch(), "offset_compensated", "TEMP")

    def _per_channel(
        self, pattern: str, kind: Kind[T], field: str, function: str | None = None, ends: str | None = None
    ) -> None:
        """A setting of channels that measure `function`. Writing it turns off the automatic mode `ends`."""

        def named(arguments: list[str]) -> list[Channel]:
            channels = self._named(arguments)
            if function and any(channel.function != function for channel in channels):
                raise ScpiError(308, "Channel not able to perform requested operation")
            return channels

        def write(arguments: list[str]) -> None:
            self._refuse_while_scanning()
            value = kind.parse(only(arguments[:1]))
            for channel in named(arguments[1:]):
                setattr(channel, field, value)
                if ends:
                    setattr(channel, ends, False)

        def read(arguments: list[str]) -> str:
            return ",".join(kind.show(getattr(c, field), self.number_format) for c in named(arguments))

        self.command(pattern, write)
        self.command(f"{pattern}?", read)

    @property
    def busy(self) -> bool:
        return self._scans_left > 0

    def reset(self) -> None:
        super().reset()
        self._channels = {number: Channel() for number in _CHANNELS}
        self._scan: list[int] = []
        self._readings: list[str] = []

    def abort(self) -> None:
        if self._conversion:
            self._conversion.cancel()
        self._conversion = None
        self._scans_left = 0

    # Setting up

    def _refuse_while_scanning(self) -> None:
        if self.busy:
            raise ScpiError(261, "Not able to execute while scan initiated")

    def _named(self, arguments: list[str]) -> list[Channel]:
        """Without a channel list, a command applies to the scan list."""
        return [self._channels[n] for n in (_channel_list(only(arguments)) if arguments else self._scan)]

    def _configure(self, function: str, arguments: list[str]) -> None:
        self._refuse_while_scanning()
        numbers = _channel_list(only(arguments[-1:]))
        options = [None if is_word(text, "DEFault") else text for text in arguments[:-1]] + [None, None]
        channels = {number: _configured(function, options[0], options[1]) for number in numbers}
        if any(c.four_wire and number % 100 > _SENSE_OFFSET for number, c in channels.items()):
            raise ScpiError(306, "Part of a 4-wire pair")
        self._set_scan_list(numbers)
        self._channels |= channels
        self._trigger_source.reset()
        self._trigger_count.reset()
        for field in self._fields.values():
            field.reset()

    def _set_scan_list(self, numbers: list[int]) -> None:
        self._refuse_while_scanning()
        if any(n % 100 > _SENSE_OFFSET and self._channels[n - _SENSE_OFFSET].four_wire for n in numbers):
            raise ScpiError(306, "Part of a 4-wire pair")
        self._scan = sorted(set(numbers))

    def _describe(self, channel: Channel) -> str:
        if channel.function != "TEMP":
            return f'"{channel.function} {channel.range:+.6E},{channel.range * 3e-6:+.6E}"'
        kind = channel.thermocouple if channel.transducer == "TC" else channel.rtd_type
        return f'"TEMP {channel.transducer},{kind},+1.000000E+00,+3.000000E-06"'

    # Scanning

    def _initiate(self) -> None:
        if self.busy:
            raise ScpiError(-213)
        if not self._scan:
            raise ScpiError(113, "Channel list: empty scan list")
        self._readings = []
        self._initiated_s = self.clock.now()
        self._scans_left = round(self._trigger_count.value)
        if self._trigger_source.value in ("IMM", "TIM"):
            self._start_scan()

    def _bus_trigger(self) -> None:
        if not self.busy or self._conversion or self._trigger_source.value != "BUS":
            raise ScpiError(-211)
        self._start_scan()

    def _start_scan(self) -> None:
        self._scan_started_s = self.clock.now()
        self._close_relay(0)

    def _close_relay(self, place: int) -> None:
        duration_s = self._channels[self._scan[place]].duration_s
        self._conversion = self.clock.call_after(duration_s, partial(self._convert, place))

    def _convert(self, place: int) -> None:
        number = self._scan[place]
        wire = None if number in self.world.faults.open_channels else self._wires.get(number)
        value = Input(self.world, self.spec.name, wire, self.rng).read(self._channels[number])
        self._readings.append(self._format(value, number))
        if place + 1 < len(self._scan):
            self._close_relay(place + 1)
            return
        self._conversion = None
        self._scans_left -= 1
        if not self.busy:
            self.resume()
        elif self._trigger_source.value in ("IMM", "TIM"):
            interval_s = self._interval.value if self._trigger_source.value == "TIM" else 0.0
            self._conversion = self.clock.call_at(self._scan_started_s + interval_s, self._start_scan)

    # Replying

    def _read(self) -> WhenIdle:
        if self._trigger_source.value == "BUS":
            raise ScpiError(-214, "Trigger deadlock")
        self._initiate()
        return WhenIdle(self._all_readings)

    def _measure(self, function: str, arguments: list[str]) -> WhenIdle:
        self._configure(function, arguments)
        return self._read()

    def _all_readings(self) -> str:
        if not self._readings:
            raise ScpiError(-230)
        return ",".join(self._readings[-_MEMORY:])

    def _format(self, value: float, number: int) -> str:
        text = self.show(value)
        if self._fields["UNIT"].value:
            text += f" {self._channels[number].unit_label}"
        if self._fields["TIME"].value and self._time_type.value == "REL":
            text += f",{self.clock.now() - self._initiated_s:012.3f}"
        elif self._fields["TIME"].value:
            day_and_time = time.strftime("2000,%m,%d,%H,%M", time.gmtime(self.clock.now()))
            text += f",{day_and_time},{self.clock.now() % 60:06.3f}"
        if self._fields["CHANnel"].value:
            text += f",{number}"
        return text + ",0" * self._fields["ALARm"].value


def _ranges(function: str) -> Steps:
    return RANGES_V if function == "VOLT" else RANGES_OHM


def _configured(function: str, first: str | None, second: str | None) -> Channel:
    """A channel as CONFigure leaves it, given that command's first two parameters."""
    channel = Channel(function)
    if function == "TEMP":
        channel.transducer = _TRANSDUCERS.parse(first or "TC")
        if channel.transducer == "TC":
            channel.thermocouple = _LETTERS.parse(second or "J")
        else:
            channel.rtd_type = _RTD_TYPES.parse(second or "85")
    elif first and not is_word(first, "AUTO"):
        channel.range, channel.autorange = _ranges(function).parse(first), False
    return channel


def _channel_list(text: str) -> list[int]:
    """The channels of `(@101,103:105)`."""
    listed = re.fullmatch(r"\(@((\d+(:\d+)?)(,\d+(:\d+)?)*)?\)", text.replace(" ", ""))
    if not listed:
        raise ScpiError(-102)
    numbers = []
    for span in listed[1].split(",") if listed[1] else []:
        ends = [int(end) for end in span.split(":")]
        if not set(ends) <= set(_CHANNELS):
            raise ScpiError(112, "Channel list: channel number out of range")
        numbers += [number for number in _CHANNELS if min(ends) <= number <= max(ends)]
    return numbers
