"""From parameters, perhaps incomplete, to the terms of the equations for each curve."""

import numpy as np

from labrig.correction.conditions import KELVIN, SILICON_ALPHA_PER_K, STC_C, STC_W_M2, Conditions
from labrig.correction.equations import Terms, irradiance_factor, voc_share
from labrig.correction.parameters import Parameters, Procedure
from labrig.curves.analysis import Analysis
from labrig.curves.ragged import Floats

SILICON_BETA_PER_K = -0.0031
SILICON_EPSILON_V = 1.232
SILICON_B1 = 0.045
VMP_OVER_VOC = 0.81
STC_K = STC_C + KELVIN


def terms_for(measured: Analysis, parameters: Parameters, procedure: Procedure, target: Conditions) -> Terms:
    """Fill each gap: Rs, a and B1 from the curve itself, kappa with 0, alpha and beta with silicon's.

    The caller decides whether such a stand-in may be used.
    """
    p = parameters
    same = np.ones(len(measured))
    irradiance, above_stc = measured.irradiance_w_m2, measured.temperature_c - STC_C
    isc, voc = measured.key_points.isc_a, measured.key_points.voc_v
    b1, b2 = _voc_law(measured, p)
    f1, f2 = irradiance_factor(irradiance, b1, b2), irradiance_factor(target.irradiance_w_m2, b1, b2)
    coefficients_at = p.coefficient_irradiance_w_m2 or STC_W_M2
    f_coefficients = irradiance_factor(coefficients_at, b1, b2)

    isc_at_one_sun = isc * STC_W_M2 / irradiance
    if p.alpha_pct_per_k is None and p.alpha_a_per_k is not None:
        alpha_stc = p.alpha_a_per_k * STC_W_M2 / coefficients_at
        alpha_rel = alpha_stc / (p.isc_stc_a or isc_at_one_sun - alpha_stc * above_stc) * same
    else:
        alpha_rel = _fraction(p.alpha_pct_per_k, SILICON_ALPHA_PER_K) * same
    if p.alpha_a_per_k is None:
        alpha = alpha_rel * isc_at_one_sun / (1 + alpha_rel * above_stc) * target.irradiance_w_m2 / STC_W_M2
    elif p.coefficient_irradiance_w_m2 is None:
        alpha = p.alpha_a_per_k * same
    else:
        alpha = p.alpha_a_per_k * target.irradiance_w_m2 / coefficients_at * same

    # A sweep that stops short still tells the size of Voc well enough to scale a coefficient.
    rough_voc = np.where(np.isnan(voc), rough_voc_v(measured), voc)
    if p.beta_pct_per_k is None and p.beta_v_per_k is not None:
        beta_stc = p.beta_v_per_k / f_coefficients
        voc_stc = p.voc_stc_v or f1 * (rough_voc - beta_stc * f1 * above_stc)
        beta_rel = beta_stc / voc_stc
    else:
        beta_rel = _fraction(p.beta_pct_per_k, SILICON_BETA_PER_K) / f_coefficients**2
        voc_stc = p.voc_stc_v or rough_voc / voc_share(f1, beta_rel, measured.temperature_c)
        beta_stc = beta_rel * voc_stc if p.beta_v_per_k is None else p.beta_v_per_k / f_coefficients
    as_given = p.beta_v_per_k is not None and p.coefficient_irradiance_w_m2 is None

    # Procedure 4 implies beta = (Voc - Ns * epsilon)/T, so a known beta gives the device's own epsilon.
    gap: Floats | float = voc_stc - STC_K * beta_stc
    if p.cells_in_series and not p.knows_beta:
        gap = p.cells_in_series * SILICON_EPSILON_V
    own = p.of("1" if procedure == "4" else procedure)
    return Terms(
        isc_a=isc,
        voc_v=voc if procedure == "2-2009" else rough_voc,
        voc_stc_v=voc_stc * same,
        alpha_a_per_k=alpha,
        beta_v_per_k=beta_stc * (1 if as_given else f2) * same,
        alpha_per_k=alpha_rel,
        beta_per_k=beta_rel * same,
        rs_ohm=measured.diode.rs_ohm if own.rs_ohm is None else own.rs_ohm * same,
        kappa_ohm_per_k=(own.kappa_ohm_per_k or 0.0) * same,
        a=(b1 if p.procedure_2_2009.a is None else p.procedure_2_2009.a) * same,
        b1=b1 * same,
        b2=b2 * same,
        gap_v=gap * same,
    )


def rough_voc_v(measured: Analysis) -> Floats:
    """Voc where it is known, else a silicon device's from Vmp, good to some 4 %."""
    key = measured.key_points
    return np.where(np.isnan(key.voc_v), key.vmp_v / VMP_OVER_VOC, key.voc_v)


def _voc_law(measured: Analysis, parameters: Parameters) -> tuple[Floats | float, Floats | float]:
    """B1 and B2. A diode of slope m has Voc = Voc,STC - m * x, so B1 = m/Voc,STC and B2 = B1^2."""
    if parameters.procedure_2.b1 is not None:
        return parameters.procedure_2.b1, parameters.procedure_2.b2 or 0.0
    if parameters.procedure_2_2009.a is not None:
        return parameters.procedure_2_2009.a, 0.0
    slope = measured.diode.slope_v
    voc = rough_voc_v(measured) + slope * np.log(STC_W_M2 / measured.irradiance_w_m2)
    voc /= 1 + SILICON_BETA_PER_K * (measured.temperature_c - STC_C)
    b1 = slope * STC_K / (measured.temperature_c + KELVIN) / voc
    b1 = np.where((b1 > 0.015) & (b1 < 0.15), b1, SILICON_B1)
    return b1, b1**2


def _fraction(percent: float | None, otherwise: float) -> float:
    return otherwise if percent is None else percent / 100
