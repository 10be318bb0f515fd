"""Thorlabs SC10 shutter controller and FW102C filter wheel, which share a terminal-like protocol."""

import re
from abc import abstractmethod
from collections import deque

from labrig_simulators.clock import Timer
from labrig_simulators.physics.world import World
from labrig_simulators.spec import InstrumentSpec
from labrig_simulators.twin import Twin

_UNKNOWN = "Command error CMD_NOT_DEFINED"
_INVALID = "Command error CMD_ARG_INVALID"


class _Terminal(Twin):
    """Echoes each line, answers `name?`, obeys `name=value`, then prompts."""

    command_ends = re.compile(rb"\r")
    reply_delay_s = 5e-3
    error_end = "\r"

    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        super().__init__(spec, world)
        self.values: dict[str, int] = {}
        self.allowed: dict[str, range | tuple[int, ...]] = {}
        self._waiting: deque[str] = deque()
        self._occupied = False

    @abstractmethod
    def obey(self, line: str) -> str | None:
        """The answer to a line, or None if it has none."""

    def obey_setting(self, line: str) -> str | None:
        name, equals, value = line.partition("=")
        if line.endswith("?") and line[:-1] in self.values:
            return str(self.values[line[:-1]])
        if not equals or name not in self.allowed:
            return _UNKNOWN
        if not value.isdecimal() or int(value) not in self.allowed[name]:
            return _INVALID
        self.values[name] = int(value)
        return None

    def on_line(self, line: str) -> None:
        self._waiting.append(line)
        self._work()

    def occupy(self) -> None:
        """Withhold the prompt, and leave further lines unread, until `release`."""
        self._occupied = True

    def release(self) -> None:
        self._occupied = False
        self.send(b"> ")
        self._work()

    def _work(self) -> None:
        while self._waiting and not self._occupied:
            line = self._waiting.popleft()
            answer = self.obey(line.lower()) if line else None
            text = f"{line}\r"
            if answer is not None:
                text += answer + (self.error_end if answer in (_UNKNOWN, _INVALID) else "\r")
            self.send((text if self._occupied else text + "> ").encode("latin-1"))


class ThorlabsSc10(_Terminal):
    baud_rates = (9600, 115200)
    _MANUAL, _EXTERNAL = 1, 5
    _TRAVEL_S = 0.01

    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        super().__init__(spec, world)
        self.values = {"mode": 1, "open": 100, "shut": 100, "rep": 1, "trig": 0, "xto": 0}
        self.values |= {"ens": 0, "closed": 1, "interlock": 0}
        milliseconds = range(1_000_000)
        self.allowed = {"mode": range(1, 6), "open": milliseconds, "shut": milliseconds}
        self.allowed |= {"rep": range(1, 100), "trig": (0, 1), "xto": (0, 1)}
        self._exposure: Timer | None = None
        world.optics.set_transmission("shutter", 0.0)

    def hazard(self) -> str | None:
        return "shutter open" if self.values["ens"] else None

    def obey(self, line: str) -> str | None:
        if line in ("id?", "*idn?"):
            return "THORLABS SC10 VERSION 1.07"
        if line == "ens":
            self._toggle()
            return None
        return self.obey_setting(line)

    def _toggle(self) -> None:
        if self._exposure:
            self._exposure.cancel()
        self.values["ens"] ^= 1
        opens = bool(self.values["ens"]) and self.values["mode"] != self._EXTERNAL
        self.clock.call_after(self._TRAVEL_S, lambda: self._arrive(opens))
        if opens and self.values["mode"] != self._MANUAL:
            # All the timed modes are reduced to one exposure.
            self._exposure = self.clock.call_after(self.values["open"] / 1000, self._toggle)

    def _arrive(self, is_open: bool) -> None:
        self.values["closed"] = int(not is_open)
        self.world.optics.set_transmission("shutter", float(is_open))


class ThorlabsFw102c(_Terminal):
    baud_rates = (115200,)
    error_end = "\n"

    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        super().__init__(spec, world)
        count = 12 if max(world.optics.by_wheel_position, default=0) > 6 else 6
        self.values = {"pos": 1, "pcount": count, "trig": 0, "speed": 1, "sensors": 0}
        self.allowed = {"pcount": (6, 12), "trig": (0, 1), "speed": (0, 1), "sensors": (0, 1)}
        self._bring_filter()

    def obey(self, line: str) -> str | None:
        if line in ("id?", "*idn?"):
            return "THORLABS FW102C/FW212C Filter Wheel version 1.07"
        if line == "save":
            return None
        count, start = self.values["pcount"], self.values["pos"]
        self.allowed["pos"] = range(1, count + 1)
        answer = self.obey_setting(line)
        if slots := abs(self.values["pos"] - start):
            turns = min(slots, abs(count - slots)) / count
            self.occupy()
            self.clock.call_after(0.4 + turns * (4 if self.values["speed"] else 8), self._arrive)
        return answer

    def _arrive(self) -> None:
        if not self.world.faults.stuck_wheel:
            self._bring_filter()
        self.release()

    def _bring_filter(self) -> None:
        optics = self.world.optics
        optics.set_transmission("wheel", optics.by_wheel_position.get(self.values["pos"], 1.0))
