"""Which curves a fit may use, and why the others are set aside."""

from dataclasses import dataclass

import numpy as np

from labrig.curves.analysis import Analysis
from labrig.curves.ragged import Bools
from labrig.errors import InputError

# Below this a sensor's offset, the spectrum and the angle of the sun outweigh the device's own behaviour.
DIMMEST_W_M2 = 50.0
DIMMEST_SHARE = 0.08
COLDEST_C, HOTTEST_C = -60.0, 150.0


@dataclass(frozen=True, eq=False)
class Screening:
    usable: Bools
    set_aside: dict[str, int]
    """Each curve is counted once, under the first reason that applies."""


def screen(measured: Analysis) -> Screening:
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

    mismatched, sound = counts.get("isc_irradiance_mismatch", 0), int(usable.sum())
    if mismatched > sound:
        raise InputError(
            f"The irradiance does not belong to these curves: on {mismatched} of {mismatched + sound} sound "
            "curves, Isc is out of proportion to it. Check that each curve is paired with its own reading "
            "(a shifted row, or two clocks that differ), and that the curves are of one device."
        )
    return Screening(usable, counts)


_REASONS = {
    "conditions_unknown": "without irradiance or temperature",
    "too_dark": "at night or in very low light",
    "temperature_implausible": "with an impossible temperature",
    "unusable": "unusable",
    "steps": "with bypass-diode steps (shading)",
    "hysteresis": "with hysteresis",
    "key_point_missing": "short of Isc, Voc or the maximum power point",
    "isc_irradiance_mismatch": "with an Isc that disagrees with the irradiance (passing clouds)",
    "scatter": "far from the fit of the others",
}


def describe_set_aside(counts: dict[str, int], total: int) -> str:
    reasons = "; ".join(f"{count} {_REASONS[reason]}" for reason, count in counts.items())
    return f"{sum(counts.values())} of {total} curves were set aside: {reasons}."
