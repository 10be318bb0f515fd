"""Irradiance and temperature: the target of a correction, and ways to know the irradiance."""

from dataclasses import dataclass, replace

import numpy as np

from labrig.curves.analysis import Analysis
from labrig.curves.batch import Curves
from labrig.curves.ragged import Floats

STC_W_M2, STC_C = 1000.0, 25.0
KELVIN = 273.15
SAME_TEMPERATURE_K = 2.0
SILICON_ALPHA_PER_K = 0.00045


@dataclass(frozen=True)
class Conditions:
    irradiance_w_m2: float
    temperature_c: float

    def __str__(self) -> str:
        return f"{self.irradiance_w_m2:.4g} W/m2 and {self.temperature_c:.4g} degC"


STC = Conditions(STC_W_M2, STC_C)


def irradiance_from_reference(
    current_a: Floats, calibration_a: float, alpha_per_k: float, temperature_c: float
) -> Floats:
    """Clause 3.1, in W/m2: G = 1000 * I_ref / I_ref,STC * (1 - alpha_ref * (T_ref - 25))."""
    return STC_W_M2 * current_a / calibration_a * (1 - alpha_per_k * (temperature_c - STC_C))


def irradiance_from_isc(measured: Analysis, isc_stc_a: float | None, alpha_per_k: float | None) -> Floats:
    """Clause 5.1, in W/m2: G_N = G_1 * Isc_N / Isc_1. NaN for a curve with nothing to compare with.

    Index 1 is STC if its Isc is known, else the brightest curve that has a reading. Without alpha that
    curve must be at the same temperature, so a temperature series keeps its readings.
    """
    temperature = np.nan_to_num(measured.temperature_c, nan=STC_C)
    if isc_stc_a is not None and alpha_per_k is None:
        alpha_per_k = SILICON_ALPHA_PER_K
    isc = measured.key_points.isc_a / (1 + (alpha_per_k or 0) * (temperature - STC_C))
    if isc_stc_a is not None:
        return STC_W_M2 * isc / isc_stc_a
    derived = np.full(len(measured), np.nan)
    anchors = np.flatnonzero(np.isfinite(isc) & (measured.irradiance_w_m2 > 0))
    for anchor in anchors[np.argsort(-isc[anchors])]:
        pending = np.isnan(derived) & np.isfinite(isc)
        if not pending.any():
            break
        if alpha_per_k is None:
            pending &= np.abs(temperature - temperature[anchor]) <= 2 * SAME_TEMPERATURE_K
        derived[pending] = measured.irradiance_w_m2[anchor] * isc[pending] / isc[anchor]
    return derived


def with_irradiance(curves: Curves, irradiance_w_m2: Floats) -> Curves:
    """Give each curve that mean irradiance, keeping any change of light during its sweep."""
    layout = curves.layout
    with np.errstate(all="ignore"):
        course = curves.irradiance_w_m2 / layout.spread(curves.mean_irradiance_w_m2)
    course = np.where(layout.spread(curves.light_varies), course, 1.0)
    return replace(curves, irradiance_w_m2=layout.spread(irradiance_w_m2) * course)
