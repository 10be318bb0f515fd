"""What a source imposes on the device. Signs are the source's: positive current leaves its HI terminal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labrig_simulators.physics.arrays import Floats


class Staircase:
    """Levels that take effect at given times, each approached with the time constant `lag_s`."""

    def __init__(
        self, starts_s: Sequence[float], levels: Sequence[float], lag_s: float = 0.0, initial: float = 0.0
    ) -> None:
        self._starts_s = np.array(starts_s)
        self._levels = np.array(levels)
        self._lag_s = lag_s
        gaps = [initial - levels[0]]
        if lag_s:
            for step in range(1, len(levels)):
                left = gaps[-1] * math.exp((starts_s[step - 1] - starts_s[step]) / lag_s)
                gaps.append(levels[step - 1] + left - levels[step])
        self._gaps = np.array(gaps)

    @classmethod
    def constant(cls, level: float) -> "Staircase":
        return cls([0.0], [level])

    def at(self, times_s: Floats) -> Floats:
        step = np.maximum(np.searchsorted(self._starts_s, times_s, side="left") - 1, 0)
        levels: Floats = self._levels[step]
        if self._lag_s:
            age_s = np.maximum(times_s - self._starts_s[step], 0.0)
            levels += self._gaps[step] * np.exp(-age_s / self._lag_s)
        return levels


@dataclass(frozen=True)
class Drive:
    sources_voltage: bool
    level: Staircase
    """Volts or amps."""
    limits: tuple[float, float]
    """The lowest and highest that the other quantity may reach before it is regulated instead."""
    lead_ohm: float = 0.0
    """The resistance between the device and the point where the source senses."""


OPEN_CIRCUIT = Drive(False, Staircase.constant(0.0), (-math.inf, math.inf))
