"""How far a corrected Pmax may be from the truth, through the correction alone (clause 7).

For fitted parameters, the errors that the procedure made on the fitted curves are regressed on smooth
functions of irradiance and temperature, each with a prior on its size. Two of those functions are the
ways in which Rs and kappa move Pmax, so the posterior holds those parameters' covariance; the others hold
the procedure's misfit, and grow where no curve was measured. For given parameters, typical tolerances
are propagated instead.
"""

from dataclasses import dataclass

import numpy as np

from labrig.correction.conditions import KELVIN, STC_C, STC_W_M2, Conditions
from labrig.correction.equations import Terms, voc_rise, voc_rise_2009
from labrig.correction.parameters import ErrorModel, Parameters, Procedure
from labrig.correction.requirements import alpha_may_be_for_stc
from labrig.correction.terms import SILICON_B1, STC_K, VMP_OVER_VOC, rough_voc_v
from labrig.curves.analysis import Analysis
from labrig.curves.ragged import Floats

COVERAGE_FACTOR = 2.0
MODEL_TERMS = 8
_CROSSED = 6
_TEMPERATURE_SCALE_K = 40.0
_TARGET_BIAS_DOUBT, _FORM_DOUBT = 0.25, 0.08

# Standard uncertainties of parameters that were not fitted on this device.
_ALPHA_PER_K = 1e-4
_BETA_SHARE, _EPSILON_SHARE = 0.03, 0.08
_KAPPA_GIVEN_PER_K, _KAPPA_MISSING_PER_K, _KAPPA_IMPLIED_PER_K = 7e-5, 4e-4, 2e-4
_RS_SHARE = 0.12
_B1_GIVEN, _B1_FROM_CURVE = 0.002, 0.005


def model_terms(irradiance_w_m2: Floats, temperature_c: Floats) -> Floats:
    """One row a condition; all zero at STC."""
    suns = irradiance_w_m2 / STC_W_M2
    x, t = np.log(suns), (temperature_c - STC_C) / _TEMPERATURE_SCALE_K
    return np.column_stack([suns - 1, t, x, 1 / suns - 1, t * t, t**3, (suns - 1) * t, (1 / suns - 1) * t])


@dataclass(frozen=True)
class Evidence:
    """What is known of a procedure's errors apart from its residuals. All are shares of Pmax at one sun."""

    misread_shunt_loss: float
    """Lost in the part of the shunt that this procedure treats wrongly."""
    misread_rs_per_k: float
    """Lost per kelvin in the change of the best Rs with temperature, less the change that it assumes."""
    misread_rs_se_per_k: float
    cross_validation_rms: float
    diluted_per_k: float
    """How much of the change with temperature noisy readings may hide, as a standard uncertainty."""
    warming_k_per_sun: float
    """Along this line the curves were measured, and Rs makes up for what is hidden."""


def fit_error_model(
    irradiance_w_m2: Floats, temperature_c: Floats, errors: Floats, procedure: Procedure, evidence: Evidence
) -> ErrorModel:
    """`errors` are relative, with any common offset.

    Two series that cross at one point show nothing of the terms in both irradiance and temperature, so
    there the evidence alone sets the size.
    """
    shunt = evidence.misread_shunt_loss
    dated = procedure == "2-2009"
    crossed = 0.0007 + 0.3 * evidence.cross_validation_rms + 0.003 * dated
    crossed += _TEMPERATURE_SCALE_K * evidence.misread_rs_se_per_k
    dim = 0 if procedure == "1" else shunt
    dim_crossed = 0.00005 + 0.25 * dim + 0.0005 * dated
    prior = np.array([0.05, 0.02, 0.005 + shunt, 0.0001 + dim, 0.002, 0.0002, crossed, dim_crossed])
    expected = np.zeros(MODEL_TERMS)
    expected[_CROSSED] = -evidence.misread_rs_per_k * _TEMPERATURE_SCALE_K
    terms = model_terms(irradiance_w_m2, temperature_c)
    surprise = errors - terms @ expected
    x, y = (terms - terms.mean(axis=0)) * prior, surprise - surprise.mean()

    # The scatter about the smooth error is the one that makes the residuals most likely.
    directions, sizes, _ = np.linalg.svd(x, full_matrices=False)
    along = directions.T @ y
    across, spare = max(y @ y - along @ along, 0), max(len(y) - 1 - len(sizes), 0)
    variances = np.geomspace(5e-5, 0.1, 80)[:, None] ** 2
    total = sizes**2 + variances
    misfit = (np.log(total) + along**2 / total).sum(axis=1, keepdims=True)
    misfit += spare * np.log(variances) + across / variances
    variance = float(variances[np.argmin(misfit), 0])

    covariance = np.linalg.inv(x.T @ x / variance + np.eye(MODEL_TERMS))
    mean = covariance @ x.T @ y / variance
    hidden = np.zeros(MODEL_TERMS)
    hidden[:2] = evidence.diluted_per_k * np.array([-evidence.warming_k_per_sun, _TEMPERATURE_SCALE_K])
    covariance = covariance * np.outer(prior, prior) + np.outer(hidden, hidden)
    return ErrorModel((expected + mean * prior).tolist(), covariance.tolist())


def correction_u95(
    measured: Analysis, parameters: Parameters, terms: Terms, procedure: Procedure, target: Conditions
) -> Floats:
    """As a share of Pmax. It includes the repeatability of reading Pmax off the moved points."""
    own = parameters.of("1" if procedure == "4" else procedure)
    reading = (5e-5 + measured.noise * np.sqrt(20 / np.maximum(measured.points.layout.counts, 20))) ** 2
    if own.error_model is None or procedure == "4":
        budget = _typical_budget(measured, parameters, terms, procedure, target)
        return COVERAGE_FACTOR * np.sqrt(reading + sum(part**2 for part in budget.values()))

    at_target = model_terms(np.array([target.irradiance_w_m2]), np.array([target.temperature_c]))
    distance = model_terms(measured.irradiance_w_m2, measured.temperature_c) - at_target
    # The errors are mostly of voltage, so they weigh more where Vmp is lower.
    distance /= _vmp_share(terms, target.irradiance_w_m2, target.temperature_c)[:, None]
    detour = _target_bias(measured, parameters, terms, procedure, target)
    known = form_error(measured, terms, procedure, target)
    bias = distance @ np.array(own.error_model.mean) + sum(detour) + known
    variance = np.einsum("ij,jk,ik->i", distance, np.array(own.error_model.covariance), distance)
    if not parameters.knows_alpha:
        variance += (2 * _ALPHA_PER_K * (target.temperature_c - measured.temperature_c)) ** 2
    variance += sum((_TARGET_BIAS_DOUBT * part) ** 2 for part in detour) + (_FORM_DOUBT * known) ** 2
    return np.asarray(np.abs(bias) + COVERAGE_FACTOR * np.sqrt(reading + np.maximum(variance, 0)))


def form_error(measured: Analysis, terms: Terms, procedure: Procedure, target: Conditions) -> Floats:
    """What the 2009 form adds to Pmax, as a share, by scaling with the measured Isc and Voc and not STC's."""
    if procedure != "2-2009":
        return np.zeros(len(measured))
    above_stc, warming = measured.temperature_c - STC_C, target.temperature_c - measured.temperature_c
    rise = voc_rise_2009(terms, warming, target.irradiance_w_m2 / measured.irradiance_w_m2)
    vmp = VMP_OVER_VOC * terms.voc_stc_v * _vmp_share(terms, target.irradiance_w_m2, target.temperature_c)
    of_current = terms.alpha_per_k**2 * above_stc * warming
    return np.asarray((rise - voc_rise(measured.points, terms, target)) / vmp + of_current)


def _target_bias(
    measured: Analysis, parameters: Parameters, terms: Terms, procedure: Procedure, target: Conditions
) -> list[Floats]:
    """Rs and kappa were tuned for STC. At another target, what they stand in for is out of step.

    These are a diode's first-order errors of Pmax for the direct way, less those for the way through STC.
    """
    suns1, suns2 = measured.irradiance_w_m2 / STC_W_M2, target.irradiance_w_m2 / STC_W_M2
    v1 = _vmp_share(terms, measured.irradiance_w_m2, measured.temperature_c)
    v2 = _vmp_share(terms, target.irradiance_w_m2, target.temperature_c)
    load_ohm = VMP_OVER_VOC * terms.voc_stc_v * suns1 / (0.94 * terms.isc_a)
    warming = target.temperature_c - measured.temperature_c

    # Heat rounds the knee by m * ln(1 + Vmp/m), where the diode's slope m goes with T in kelvin.
    slope = np.clip(terms.b1, 0.02, 0.1) / VMP_OVER_VOC
    slope2 = slope * (target.temperature_c + KELVIN) / STC_K
    parts = [warming * slope / STC_K * (np.log1p(v2 / slope2) - np.log1p(1 / slope)) / v2]
    if procedure != "2":
        parts.append(warming * terms.kappa_ohm_per_k / load_ohm * (1 - suns2) / v2)
    if procedure == "1" and (shunt := parameters.shunt) is not None:

        def by_shunt(s1: Floats | float, u1: Floats | float, s2: float, u2: Floats | float) -> Floats:
            following = u2 - u1 * s1 / s2 - (s2 - s1) / u2 - (u2 - u1) / u2
            fixed = (u2 - u1) * (1 / s2 - 1 / u2)
            return np.asarray(load_ohm * (shunt.at_one_sun_s * following + shunt.fixed_s * fixed))

        through_stc = (by_shunt(suns1, v1, 1, 1) - by_shunt(suns2, v2, 1, 1)) / v2
        parts.append(by_shunt(suns1, v1, suns2, v2) - through_stc)
    return parts


def _vmp_share(terms: Terms, irradiance_w_m2: Floats | float, temperature_c: Floats | float) -> Floats:
    """Vmp over that at STC, roughly: it moves by as many volts as Voc does."""
    change = terms.b1 * np.log(irradiance_w_m2 / STC_W_M2) + terms.beta_per_k * (temperature_c - STC_C)
    return np.asarray(np.maximum(1 + change / VMP_OVER_VOC, 0.2))


def _typical_budget(
    measured: Analysis, parameters: Parameters, terms: Terms, procedure: Procedure, target: Conditions
) -> dict[str, Floats]:
    """Standard uncertainties of the corrected Pmax, as shares of it."""
    own = parameters.of("1" if procedure == "4" else procedure)
    warming = np.abs(target.temperature_c - measured.temperature_c)
    ratio = target.irradiance_w_m2 / measured.irradiance_w_m2
    vmp = VMP_OVER_VOC * rough_voc_v(measured)
    kappa = _KAPPA_MISSING_PER_K if own.kappa_ohm_per_k is None else _KAPPA_GIVEN_PER_K
    rs_error = np.hypot(_RS_SHARE * terms.rs_ohm, measured.diode.rs_se_ohm if own.rs_ohm is None else 0)
    shunt_loss = np.nan_to_num(vmp / measured.r_sc_ohm / terms.isc_a)
    # Procedure 4 takes the whole curve to move as an ideal silicon diode's does.
    unlike_silicon = np.maximum(terms.b1 / SILICON_B1, 1)
    budget = {
        "alpha": _ALPHA_PER_K * warming,
        "beta": (_BETA_SHARE if parameters.knows_beta else _EPSILON_SHARE)
        * np.abs(terms.beta_v_per_k)
        * warming
        / vmp,
        "kappa": (_KAPPA_IMPLIED_PER_K * unlike_silicon**2 if procedure == "4" else kappa) * warming,
        "rs": rs_error * terms.isc_a * np.abs(ratio - 1) / vmp,
        # Whether the shunt's current grows with the light is unknown, and each procedure assumes one answer.
        "shunt": 0.6 * shunt_loss * np.abs(1 - 1 / ratio),
    }
    if alpha_may_be_for_stc(parameters, procedure, target):
        misread = terms.alpha_a_per_k * (1 - target.irradiance_w_m2 / STC_W_M2)
        budget["alpha_level"] = 0.5 * np.abs(misread) * warming / (terms.isc_a * ratio)
    if procedure in ("2", "2-2009"):
        given = parameters.procedure_2.b1 is not None or parameters.procedure_2_2009.a is not None
        law = (_B1_GIVEN if given else _B1_FROM_CURVE) + (2e-4 * warming if procedure == "2-2009" else 0)
        budget["form"] = 0.5 * np.abs(form_error(measured, terms, procedure, target))
        budget["voc_law"] = law * np.abs(np.log(ratio)) / VMP_OVER_VOC
    return budget
