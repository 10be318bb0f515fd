"""The curve type. One curve is a batch of one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labrig.curves.ragged import Bools, Floats, Ints, Ragged

# Below this relative change, light counts as constant during a sweep.
STEADY_LIGHT = 1e-9


@dataclass(frozen=True, eq=False)
class Curves:
    """I-V curves, their points end to end. NaN stands for an unknown irradiance or temperature."""

    ids: tuple[str, ...]
    layout: Ragged
    voltage_v: Floats
    current_a: Floats
    irradiance_w_m2: Floats
    """Per point."""
    temperature_c: Floats
    """Per curve."""

    @classmethod
    def single(
        cls,
        name: str,
        voltage_v: Floats,
        current_a: Floats,
        irradiance_w_m2: Floats | float,
        temperature_c: float,
    ) -> "Curves":
        irradiance = np.broadcast_to(np.asarray(irradiance_w_m2, dtype=float), voltage_v.shape)
        layout = Ragged(np.array([len(voltage_v)]))
        return cls((name,), layout, voltage_v, current_a, irradiance, np.array([temperature_c], dtype=float))

    @classmethod
    def join(cls, batches: Sequence["Curves"]) -> "Curves":
        if len(batches) == 1:
            return batches[0]
        return cls(
            tuple(name for batch in batches for name in batch.ids),
            Ragged(np.concatenate([batch.layout.counts for batch in batches])),
            np.concatenate([batch.voltage_v for batch in batches]),
            np.concatenate([batch.current_a for batch in batches]),
            np.concatenate([batch.irradiance_w_m2 for batch in batches]),
            np.concatenate([batch.temperature_c for batch in batches]),
        )

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def light_varies(self) -> Bools:
        highest = self.layout.max(self.irradiance_w_m2)
        return highest - self.layout.min(self.irradiance_w_m2) > STEADY_LIGHT * np.abs(highest)

    @cached_property
    def mean_irradiance_w_m2(self) -> Floats:
        constant = self.layout.max(self.irradiance_w_m2)  # exact, where a mean would round
        if not self.light_varies.any():
            return constant
        mean = self.layout.mean(self.irradiance_w_m2, np.isfinite(self.irradiance_w_m2))
        return np.where(self.light_varies, mean, constant)

    def slices(self) -> Iterator[slice]:
        return map(slice, self.layout.starts.tolist(), self.layout.ends.tolist())

    def with_points(self, voltage_v: Floats, current_a: Floats) -> "Curves":
        return replace(self, voltage_v=voltage_v, current_a=current_a)

    def keep_points(self, keep: Bools) -> "Curves":
        return self if keep.all() else self._points(self.layout.subset(keep), keep)

    def reorder_points(self, order: Ints) -> "Curves":
        return self._points(self.layout, order)

    def keep_curves(self, keep: Bools) -> "Curves":
        if keep.all():
            return self
        return replace(
            self._points(Ragged(self.layout.counts[keep]), self.layout.spread(keep)),
            ids=tuple(self.ids[k] for k in np.flatnonzero(keep)),
            temperature_c=self.temperature_c[keep],
        )

    def _points(self, layout: Ragged, index: Bools | Ints) -> "Curves":
        points = self.voltage_v[index], self.current_a[index], self.irradiance_w_m2[index]
        return Curves(self.ids, layout, *points, self.temperature_c)
