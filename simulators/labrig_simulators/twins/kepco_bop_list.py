"""A Kepco BOP's list: its steps, and their execution in time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from labrig_simulators.clock import Timer, VirtualClock
from labrig_simulators.physics.trigger_line import TriggerLine

Wait = Literal["HIGH", "LOW", "LEDGe"]

_TRIGGER_LATENCY_S = 25e-6


@dataclass(frozen=True)
class Step:
    level: float
    wait: Wait | None = None
    """Lasts until the trigger input is high, is low, or falls, and not for a dwell time."""


class ListPlayer:
    """Hands the output each run of steps up to the next wait, as start times and levels."""

    def __init__(
        self, clock: VirtualClock, line: TriggerLine, output: Callable[[list[float], list[float]], None]
    ) -> None:
        self._clock = clock
        self._line = line
        self._output = output
        self._timer: Timer | None = None
        self._awaited: Wait | None = None
        self.running = False
        line.listen(self._on_edge)

    def start(self, steps: list[Step], dwells_s: list[float], count: int, patience_s: float) -> None:
        """A `count` of zero repeats for ever, and a `patience_s` of zero waits for ever."""
        self._steps, self._dwells_s, self._patience_s = steps, dwells_s, patience_s
        self._cycles_left = count
        self._next = 0
        self.running = True
        self._play()

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._awaited = None
        self.running = False

    def stop_after_this_cycle(self) -> None:
        self._cycles_left = 1

    def _play(self) -> None:
        if self._next == len(self._steps):
            self._next = 0
            self._cycles_left -= 1
            if self._cycles_left == 0:
                self.running = False
                return
        starts_s, levels = [], []
        time_s = self._clock.now()
        wait = None
        while self._next < len(self._steps) and wait is None:
            step = self._steps[self._next]
            starts_s.append(time_s)
            levels.append(step.level)
            wait = step.wait
            time_s += 0.0 if wait else self._dwells_s[self._next]
            self._next += 1
        self._output(starts_s, levels)
        self._timer = self._clock.call_at(time_s, lambda: self._await(wait) if wait else self._play())

    def _await(self, wait: Wait) -> None:
        self._awaited = wait
        if wait == ("HIGH" if self._line.high else "LOW"):
            self._proceed()
        elif self._patience_s:
            self._timer = self._clock.call_after(self._patience_s, self._proceed)

    def _on_edge(self, rising: bool) -> None:
        if self._awaited and rising == (self._awaited == "HIGH"):
            self._proceed()

    def _proceed(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._awaited = None
        self._timer = self._clock.call_after(_TRIGGER_LATENCY_S, self._play)
