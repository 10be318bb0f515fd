"""The settings that a 2400 keeps twice over: once for voltage and once for current."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from labrig_simulators.physics.arrays import Floats
from labrig_simulators.scpi.errors import ScpiError
from labrig_simulators.scpi.grammar import short_form
from labrig_simulators.scpi.parameters import Choice, Number, Steps, Switch, only

if TYPE_CHECKING:
    from labrig_simulators.twins.keithley_2400 import Keithley2400

MOST_POINTS = 2500
_MOST_POINTS_PER_COMMAND = 100


class Quantity:
    def __init__(
        self,
        smu: "Keithley2400",
        mnemonic: str,
        ranges: Sequence[float],
        default_limit: float,
        on_change: Callable[[], None],
    ) -> None:
        self._smu = smu
        self.name = short_form(mnemonic)
        self.ranges = Steps(ranges, headroom=1.05)
        self.points = [0.0]
        most = ranges[-1] * self.ranges.headroom
        self._values = values = Number(-most, most)
        default_range = self.ranges.holding(default_limit)

        source = f":SOURce1:{mnemonic}"
        self._mode = smu.setting(f"{source}:MODE", Choice("FIXed", "LIST", "SWEep"), "FIX")
        self.level = smu.setting(
            f"{source}[:LEVel][:IMMediate][:AMPLitude]", values, 0.0, self._fit_source_range, on_change
        )
        self._source_auto = smu.setting(f"{source}:RANGe:AUTO", Switch(), True)
        self._source_range = smu.setting(
            f"{source}:RANGe", self.ranges, default_range, self._fix_source_range, on_change
        )
        self._start = smu.setting(f"{source}:STARt", values, 0.0)
        self._stop = smu.setting(f"{source}:STOP", values, 0.0)
        smu.command(f"{source}:STEP", self._set_step)
        smu.action(f"{source}:STEP?", lambda: smu.show(self._span / (smu.sweep_points.value - 1)))

        source_list = f":SOURce1:LIST:{mnemonic}"
        smu.command(source_list, lambda texts: self._store([], texts))
        smu.command(f"{source_list}:APPend", lambda texts: self._store(self.points, texts))
        smu.action(f"{source_list}?", lambda: smu.show(*self.points))
        smu.action(f"{source_list}:POINts?", lambda: str(len(self.points)))

        sense = f"[:SENSe1]:{mnemonic}[:DC]"
        self.limit = smu.setting(
            f"{sense}:PROTection[:LEVel]", values, default_limit, self._cap_sense_range, on_change
        )
        self.sense_auto = smu.setting(f"{sense}:RANGe:AUTO", Switch(), True, after=on_change)
        self.sense_range = smu.setting(
            f"{sense}:RANGe[:UPPer]", self.ranges, default_range, self._fix_sense_range, on_change
        )

    @property
    def effective_limit(self) -> float:
        """A fixed measuring range clamps the output too."""
        limit = abs(self.limit.value)
        if self.sense_auto.value:
            return limit
        return min(limit, self.sense_range.value * self.ranges.headroom * (1 + 1e-12))

    def program(self) -> Floats:
        """The levels that the source steps through."""
        if self._mode.value == "FIX":
            return np.array([self.level.value])
        levels: Floats = np.array(self.points)
        if self._mode.value == "SWE":
            levels = np.linspace(self._start.value, self._stop.value, self._smu.sweep_points.value)
        if self._smu.sweep_direction.value != "UP":
            levels = levels[::-1]
        most = self.source_range_for(levels.tolist()) * self.ranges.headroom
        return np.clip(levels, -most, most)

    def source_range_for(self, levels: Sequence[float]) -> float:
        if self._mode.value == "FIX":
            is_fixed = not self._source_auto.value
        else:
            is_fixed = self._smu.sweep_ranging.value == "FIX"
        return self._source_range.value if is_fixed else self.ranges.holding(max(map(abs, levels)))

    def sense_ranges_for(self, values: Floats) -> Floats | float:
        if not self.sense_auto.value:
            return self.sense_range.value
        return np.array([self.ranges.holding(value) for value in values.tolist()])

    @property
    def _span(self) -> float:
        return self._stop.value - self._start.value

    def _set_step(self, arguments: list[str]) -> None:
        step = self._values.parse(only(arguments))
        if not step or not 1 <= abs(self._span / step) < MOST_POINTS - 0.5:
            raise ScpiError(-221)
        self._smu.sweep_points.value = round(abs(self._span / step)) + 1

    def _store(self, kept: list[float], texts: list[str]) -> None:
        if not texts:
            raise ScpiError(-109)
        if len(texts) > _MOST_POINTS_PER_COMMAND or len(kept) + len(texts) > MOST_POINTS:
            raise ScpiError(-223)
        self.points = kept + [self._values.parse(text) for text in texts]

    def _fit_source_range(self, level: float) -> None:
        needed = self.ranges.holding(level)
        if self._source_auto.value:
            self._source_range.value = needed
        elif needed > self._source_range.value:
            raise ScpiError(-222)

    def _fix_source_range(self, source_range: float) -> None:
        self._source_auto.value = False
        most = source_range * self.ranges.headroom
        self.level.value = min(max(self.level.value, -most), most)

    def _cap_sense_range(self, limit: float) -> None:
        self.sense_range.value = min(self.sense_range.value, self.ranges.holding(limit))

    def _fix_sense_range(self, sense_range: float) -> None:
        if self._smu.source_function.value == self.name:
            raise ScpiError(823, "Invalid with source read-back on")
        if sense_range > self.ranges.holding(self.limit.value):
            raise ScpiError(824, "Cannot exceed compliance range")
        self.sense_auto.value = False
