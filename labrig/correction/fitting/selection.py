"""Which curves a fit may use, and why the others are set aside."""

from dataclasses import dataclass, replace

import numpy as np

from labrig.correction.fitting.design import Design, find_design
from labrig.correction.fitting.deviations import IRRADIANCE_SERIES, TEMPERATURE_SERIES
from labrig.correction.requirements import check_conditions_known
from labrig.curves.analysis import Analysis
from labrig.curves.ragged import Bools
from labrig.errors import InputError

# Below this a sensor's offset, the spectrum and the angle of the sun outweigh the device's own behaviour.
DIMMEST_W_M2 = 50.0
DIMMEST_SHARE = 0.08
COLDEST_C, HOTTEST_C = -60.0, 150.0
_REASONS = {
    "conditions_unknown": "without irradiance or temperature",
    "too_dark": "at night or in very low light",
    "temperature_implausible": "with an impossible temperature",
    "unusable": "unusable",
    "steps": "with bypass-diode steps (shading)",
    "hysteresis": "with hysteresis",
    "key_point_missing": "short of Isc, Voc or the maximum power point",
    "isc_irradiance_mismatch": "with an Isc that disagrees with the irradiance (passing clouds)",
    "outside_series": "outside the one series that the curves form",
    "scatter": "far from the fit of the others",
}


@dataclass(frozen=True, eq=False)
class Selection:
    curves: Analysis
    design: Design
    set_aside: dict[str, int]
    """Each curve is counted once, under the first reason that applies."""

    def keeping(self, keep: Bools, reason: str) -> "Selection":
        if keep.all():
            return self
        light, heat = self.design.irradiance_series, self.design.temperature_series
        design = replace(
            self.design,
            irradiance_series=None if light is None else light[keep],
            temperature_series=None if heat is None else heat[keep],
        )
        return Selection(self.curves.keep(keep), design, self.set_aside | {reason: int((~keep).sum())})

    def describe_set_aside(self) -> str:
        aside = sum(self.set_aside.values())
        reasons = "; ".join(f"{count} {_REASONS[reason]}" for reason, count in self.set_aside.items())
        return f"{aside} of {aside + len(self.curves)} curves were set aside: {reasons}." if aside else ""

    def too_narrow(self) -> InputError:
        irradiance, temperature = self.curves.irradiance_w_m2, self.curves.temperature_c
        return self.refusal(
            f"{irradiance.min():.0f} to {irradiance.max():.0f} W/m2 and {temperature.min():.1f} to "
            f"{temperature.max():.1f} degC are too few or too narrow conditions for their scatter"
        )

    def refusal(self, cause: str) -> InputError:
        sentences = [
            f"The curves determine no parameter: {cause}.",
            self.describe_set_aside(),
            f"Measure {IRRADIANCE_SERIES}, and {TEMPERATURE_SERIES}.",
        ]
        return InputError(" ".join(filter(None, sentences)))


def select_curves(everything: Analysis) -> Selection:
    """The sound curves and their design; raises if they can determine nothing."""
    check_conditions_known(everything)
    if complaint := misaligned_irradiance(everything):
        raise InputError(complaint)
    usable, set_aside = _screen(everything)
    selection = Selection(everything.keep(usable), Design(None, None, joint=False), set_aside)
    if (count := len(selection.curves)) < 3:
        raise selection.refusal(f"only {count} of {len(everything)} can be used, and three is the least")
    design = find_design(selection.curves.irradiance_w_m2, selection.curves.temperature_c)
    if design.confounded:
        raise selection.refusal(
            "temperature moves only together with irradiance, so the two cannot be told apart"
        )
    series = [each for each in (design.irradiance_series, design.temperature_series) if each is not None]
    if not series:
        raise selection.too_narrow()
    # With both series, the other curves still test the parameters. With one, nothing reaches them.
    selection = replace(selection, design=design)
    return selection.keeping(series[0], "outside_series") if len(series) == 1 else selection


def _screen(measured: Analysis) -> tuple[Bools, dict[str, int]]:
    irradiance, temperature = measured.irradiance_w_m2, measured.temperature_c
    flags, key = measured.flags, measured.key_points
    lit = irradiance[irradiance > 0]
    dimmest = min(DIMMEST_W_M2, DIMMEST_SHARE * float(lit.max())) if len(lit) else DIMMEST_W_M2
    reasons: dict[str, Bools] = {
        "conditions_unknown": np.isnan(irradiance) | np.isnan(temperature),
        "too_dark": irradiance < dimmest,
        "temperature_implausible": (temperature < COLDEST_C) | (temperature > HOTTEST_C),
        "unusable": flags["unusable"],
        "steps": flags["steps"],
        "hysteresis": flags["hysteresis"],
        "key_point_missing": np.isnan(key.ff),
        "isc_irradiance_mismatch": flags["isc_irradiance_mismatch"],
    }
    usable = np.ones(len(measured), dtype=bool)
    counts = {}
    for reason, applies in reasons.items():
        if count := int((usable & applies).sum()):
            counts[reason] = count
        usable &= ~applies
    return usable, counts


def misaligned_irradiance(measured: Analysis) -> str | None:
    """Clouds upset the ratio of Isc to irradiance now and then, but not on most curves."""
    flags = measured.flags
    judged = (
        np.isfinite(measured.key_points.isc_a) & (measured.irradiance_w_m2 >= DIMMEST_W_M2) & ~flags["steps"]
    )
    mismatched = int((judged & flags["isc_irradiance_mismatch"]).sum())
    if mismatched <= judged.sum() / 2:
        return None
    return (
        f"The irradiance does not belong to these curves: on {mismatched} of {judged.sum()}, Isc is out of "
        "proportion to it. Check that each curve is paired with its own reading (a shifted row, or two "
        "clocks that differ), and that curves and parameters are of one device."
    )
