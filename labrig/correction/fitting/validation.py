"""How well each fitted procedure does on the curves at hand: the evidence for `auto` and for accuracy."""

import numpy as np

from labrig.correction.accuracy import Evidence, fit_error_model, form_error
from labrig.correction.fitting.agreement import Family
from labrig.correction.fitting.design import condition_cells
from labrig.correction.fitting.regression import regress
from labrig.correction.parameters import Parameters, Procedure, Shunt
from labrig.correction.translation import Translation
from labrig.curves.analysis import Analysis
from labrig.curves.ragged import Floats

_TYPICAL_RS_DRIFT_PER_K = 1.5e-4  # of Vmp/Imp


def fit_shunt(measured: Analysis) -> Shunt | None:
    """Regress each curve's conductance near Isc on its irradiance."""
    suns = measured.irradiance_w_m2 / 1000
    # The slope's noise goes with the current, so weigh it as a share of Isc.
    size = measured.key_points.isc_a.max() / measured.key_points.voc_v.max()
    per_sun = measured.diode.conductance_s / suns / size
    fit = regress([1 / suns], per_sun, robust=len(measured) > 30)
    at_one_sun, fixed = (size * fit.coefficients).tolist()
    if not np.isfinite(fixed):
        return None
    total = max(fixed + at_one_sun, 0.0)
    fixed = float(np.clip(fixed, 0, total))
    return Shunt(fixed, total - fixed)


def validate(
    measured: Analysis, by_heat: Family, parameters: Parameters, procedure: Procedure, dilution: float
) -> Parameters:
    """Add the procedure's cross-validation error and its error model."""
    moved = Translation(measured, parameters, procedure, Family.to_nearest_stc(measured).target)
    log_pmax = np.log(moved.peak.pmax_w)
    irradiance, temperature, errors = _cell_medians(measured, log_pmax)
    # Pmax is all but linear in Rs and kappa, so leaving a cell out needs no new fit.
    left_out = regress([irradiance, temperature], errors, robust=False).left_out_residuals
    if not np.isfinite(left_out).any():
        return parameters
    rms = float(np.sqrt(np.nanmean(left_out**2)))

    shunt, key = parameters.shunt or Shunt(0, 0), measured.key_points
    load_ohm = _load_ohm(measured)
    typical = _TYPICAL_RS_DRIFT_PER_K * load_ohm
    drift, drift_se = rs_drift_ohm_per_k(by_heat) or (typical, 2 * typical)
    loss = load_ohm * (shunt.at_one_sun_s if procedure == "1" else shunt.fixed_s)
    kappa = parameters.of(procedure).kappa_ohm_per_k or 0
    if procedure == "1":
        # Rs stands in for a shunt that follows the light, but the shunt's current falls with the voltage.
        vmp = float(np.median(key.vmp_v))
        misread = -loss * ((parameters.beta_v_per_k or 0) / -vmp + kappa / load_ohm)
    else:
        misread = -kappa / load_ohm if procedure == "2" else 0
    evidence = Evidence(
        misread_shunt_loss=loss,
        misread_rs_per_k=drift / load_ohm + misread,
        misread_rs_se_per_k=(drift_se + 0.2 * abs(drift)) / load_ohm + 0.15 * abs(misread),
        cross_validation_rms=rms,
        diluted_per_k=dilution / 2 * abs(parameters.beta_pct_per_k or 0) / 80,
        warming_k_per_sun=1000 * float(regress([irradiance], temperature, robust=False).coefficients[1]),
    )
    unexplained = log_pmax - form_error(measured, moved.terms, procedure, moved.target)
    model = fit_error_model(*_cell_medians(measured, unexplained), procedure, evidence)
    return parameters.with_changed(procedure, cross_validation_rms_pct=100 * rms, error_model=model)


def rs_drift_ohm_per_k(by_heat: Family) -> tuple[float, float] | None:
    """How the curves' own Rs changes with temperature, and its standard error; None if it is unclear."""
    curves = by_heat.curves
    slope = regress([curves.temperature_c], curves.diode.rs_ohm, robust=False)
    drift, error = float(slope.coefficients[1]), float(slope.standard_errors[1])
    shown = error < _TYPICAL_RS_DRIFT_PER_K * _load_ohm(curves) and not by_heat.robust
    return (drift, error) if shown else None


def _load_ohm(measured: Analysis) -> float:
    """Vmp/Imp at one sun."""
    key = measured.key_points
    return float(np.median(key.vmp_v / key.imp_a * measured.irradiance_w_m2 / 1000))


def _cell_medians(measured: Analysis, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Irradiance, temperature and value of each cell of conditions; medians leave the sensors' noise out."""
    known = np.isfinite(values)
    table = np.column_stack([measured.irradiance_w_m2, measured.temperature_c, values])[known]
    cells = condition_cells(table[:, 0], table[:, 1])
    counts = np.bincount(cells)
    # Where most cells hold many curves, a thinly filled one is mostly noise.
    filled = np.flatnonzero(counts >= (3 if len(table) > 300 and (counts >= 3).sum() >= 15 else 1))
    medians = np.array([np.median(table[cells == cell], axis=0) for cell in filled]).reshape(-1, 3)
    return medians[:, 0], medians[:, 1], medians[:, 2]
