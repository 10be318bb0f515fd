"""A raw capture, and the curve that follows from it. A capture holds all that this needs."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from labrig.correction.conditions import irradiance_from_reference
from labrig.curves.batch import Curves
from labrig.curves.ragged import Floats


@dataclass(frozen=True)
class Readings:
    """One pass of the scanners."""

    time_s: float
    device_c: tuple[float, ...]
    reference_c: float
    reference_v: float | None
    """Across the reference cell's shunt; None where a digitizer reads it."""

    @property
    def mean_c(self) -> float:
        return sum(self.device_c) / len(self.device_c)


@dataclass(frozen=True, eq=False)
class Capture:
    kind: Literal["steady", "flash"]
    settings: dict[str, Any]
    """The sweep as programmed, and the calibration values in force."""
    before: Readings
    after: Readings
    signals: dict[str, Floats]
    """As the instruments gave them."""

    @property
    def temperature_c(self) -> float:
        return (self.before.mean_c + self.after.mean_c) / 2

    def irradiance_w_m2(self, reference_v: Floats) -> Floats:
        settings = self.settings
        return irradiance_from_reference(
            reference_v / settings["reference_shunt_ohm"],
            settings["reference_isc_a"],
            settings["reference_alpha_per_k"],
            (self.before.reference_c + self.after.reference_c) / 2,
        )

    def curve(self, name: str) -> Curves:
        points = self._steady_points() if self.kind == "steady" else self._flash_points()
        return Curves.single(name, *points, self.temperature_c)

    def _steady_points(self) -> tuple[Floats, Floats, Floats]:
        voltage, current = self.signals["voltage_v"], self.signals["current_a"]
        # Past Voc, the limit is only doing its job.
        keep = ~((self.signals["in_compliance"] > 0) & (current < 0))
        irradiance = self.irradiance_w_m2(np.array([self.before.reference_v, self.after.reference_v])).mean()
        return voltage[keep], current[keep], np.full(keep.sum(), irradiance)

    def _flash_points(self) -> tuple[Floats, Floats, Floats]:
        """Put the three records on one time axis, cut out the usable window, and average each step."""
        settings, signals = self.settings, self.signals
        time = signals["voltage_time_s"]
        time = time[(time >= settings["usable_from_s"]) & (time <= settings["usable_until_s"])]
        per_step = settings["samples_per_step"]
        time = time[: len(time) // per_step * per_step]
        voltage, shunt_v, reference_v = (
            np.interp(time, signals[f"{name}_time_s"], signals[f"{name}_v"])
            .reshape(-1, per_step)
            .mean(axis=1)
            for name in ("voltage", "shunt", "reference")
        )
        return voltage, shunt_v / settings["shunt_ohm"], self.irradiance_w_m2(reference_v)
