"""Correcting a batch: the choice of procedure, the accuracy and the flags of each curve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labrig.correction.accuracy import correction_u95
from labrig.correction.conditions import Conditions
from labrig.correction.parameters import Parameters, Procedure
from labrig.correction.requirements import check_conditions_known, obstacle, stand_ins
from labrig.correction.translation import ADDS_CURRENT, Translation
from labrig.correction.validity import STANDARD_REACH, doubts, shaded_and_far
from labrig.curves.analysis import Analysis
from labrig.curves.batch import Curves
from labrig.curves.flags import Flags
from labrig.curves.key_points import KeyPoints
from labrig.curves.ragged import Floats, Ints
from labrig.errors import InputError

PARAMETRIC: tuple[Procedure, ...] = ("1", "2", "2-2009", "4")
_WIDEST_U95 = 0.05
# Past the sweep's end, the diode's slope is known to some 5 %, which is this share of Pmax.
_CONTINUED_KNEE_U95 = 0.005
# A later procedure must promise this much less error to displace an earlier one.
_CLEAR_GAIN = 0.98


@dataclass(frozen=True, eq=False)
class Correction:
    """One entry a curve. A curve that cannot be corrected has no points, and NaN."""

    target: Conditions
    points: Curves
    key_points: KeyPoints
    flags: Flags
    procedures: list[Procedure]
    reasons: list[str]
    u95: Floats
    """As a share of Pmax."""
    notes: list[str]


@np.errstate(all="ignore")
def correct_curves(
    measured: Analysis, parameters: Parameters, target: Conditions, procedure: Procedure | None = None
) -> Correction:
    """Correct each curve by that procedure or, given None, by the one that promises the least error."""
    check_conditions_known(measured)
    candidates = [procedure] if procedure else _candidates(measured, parameters, target)
    if problem := obstacle(measured, parameters, candidates[-1], target):
        raise InputError(problem)
    translations = [Translation(measured, parameters, candidate, target) for candidate in candidates]
    promised = np.array(
        [correction_u95(measured, parameters, t.terms, t.procedure, target) for t in translations]
    )
    choice = _choose(translations, promised)
    chosen = np.unique(choice).tolist()
    results = {k: translations[k].result() for k in chosen}

    def pick(values: dict[int, Floats], per_point: bool = False) -> Floats:
        which = measured.points.layout.spread(choice) if per_point else choice
        return np.select([which == k for k in values], list(values.values()), np.nan)

    conditions_known = (measured.irradiance_w_m2 > 0) & np.isfinite(measured.temperature_c)
    possible = conditions_known & ~measured.flags["unusable"]
    columns = {
        name: {k: vars(results[k].key_points)[name] for k in chosen} for name in vars(measured.key_points)
    }
    key = KeyPoints(**{name: pick(values) for name, values in columns.items()})
    key = key.only(possible & ~(key.voc_v <= 0) & ~(key.isc_a <= 0))
    voltage = pick({k: results[k].points.voltage_v for k in chosen}, per_point=True)
    current = pick({k: results[k].points.current_a for k in chosen}, per_point=True)
    points = results[chosen[0]].points.with_points(voltage, current)
    points = points.keep_points(np.isfinite(voltage + current) & points.layout.spread(possible))

    continued = pick({k: results[k].pmax_extrapolated * 1.0 for k in chosen}) > 0
    u95 = np.hypot(pick(dict(enumerate(promised))), _CONTINUED_KNEE_U95 * continued)
    u95 = np.where(np.isfinite(key.pmax_w) & ~shaded_and_far(measured, target), u95, np.nan)
    rs_unknown = possible & np.isnan(pick({k: translations[k].terms.rs_ohm for k in chosen}))
    outside, doubt_notes = doubts(measured, parameters, translations[chosen[0]].terms, target)
    flags: Flags = measured.flags | {
        "conditions_unknown": ~conditions_known,
        "rs_unknown": rs_unknown | measured.flags["rs_unknown"] & np.isnan(key.pmax_w),
        "voc_not_reached": possible & np.isnan(key.voc_v) & (~rs_unknown | measured.flags["voc_not_reached"]),
        "voc_extrapolated": possible & (pick({k: results[k].voc_extrapolated * 1.0 for k in chosen}) > 0),
        "pmax_not_reached": possible & np.isnan(key.pmax_w) & ~rs_unknown,
        "extrapolated": possible & continued,
        "outside_validity": possible & (outside | (u95 > _WIDEST_U95)),
    }
    notes = [note for k in chosen for note in stand_ins(measured, parameters, candidates[k], target)]
    notes += doubt_notes
    reasons = (
        ["asked for"] * len(measured)
        if procedure
        else _reasons(measured, parameters, candidates, promised, choice)
    )
    return Correction(
        target, points, key, flags, [candidates[k] for k in choice.tolist()], reasons, u95, notes
    )


def beyond_1987_reach(correction: Correction, measured: Analysis, target: Conditions) -> Correction:
    """The 1987 edition holds only within 30 % of the measured irradiance."""
    beyond = np.abs(target.irradiance_w_m2 / measured.irradiance_w_m2 - 1) > STANDARD_REACH + 1e-9
    return replace(
        correction,
        flags=correction.flags | {"outside_validity": correction.flags["outside_validity"] | beyond},
    )


def _candidates(measured: Analysis, parameters: Parameters, target: Conditions) -> list[Procedure]:
    """Those with evidence; else those that have their own parameters; else procedure 4 as well."""
    permitted = [p for p in PARAMETRIC if obstacle(measured, parameters, p, target) is None]
    if validated := [p for p in permitted if parameters.of(p).error_model is not None]:
        return validated
    own = [
        p
        for p in permitted
        if parameters.of(p).rs_ohm is not None or parameters.of(p).kappa_ohm_per_k is not None
    ]
    if complete := [p for p in own if parameters.of(p).kappa_ohm_per_k is not None]:
        return complete
    return [p for p in permitted if p in (own or ["1"]) or p == "4"] or ["4"]


def _choose(translations: Sequence[Translation], promised: Floats) -> Ints:
    handicap = np.where(np.arange(len(translations)) > 0, 1 / _CLEAR_GAIN, 1)[:, None]
    score = np.where(np.isnan(promised), np.inf, promised * handicap)
    # Added current would go to a shaded substring as to the others; scaled current keeps the steps.
    adds = np.array([translation.procedure in ADDS_CURRENT for translation in translations])
    score[np.ix_(adds, translations[0].measured.flags["steps"])] += 1
    choice = np.argmin(score, axis=0)
    # A procedure that adds current may not reach the target's knee from very low light.
    for k, translation in enumerate(translations):
        if len(translations) > 1 and translation.procedure in ADDS_CURRENT and (choice == k).any():
            others = np.where(np.arange(len(translations))[:, None] == k, np.inf, score)
            fallback = (choice == k) & np.isnan(translation.peak.pmax_w)
            fallback &= others.min(axis=0) < np.hypot(score[k], 2 * _CONTINUED_KNEE_U95)
            choice = np.where(fallback, np.argmin(others, axis=0), choice)
    return np.asarray(choice)


def _reasons(
    measured: Analysis,
    parameters: Parameters,
    candidates: Sequence[Procedure],
    promised: Floats,
    choice: Ints,
) -> list[str]:
    if len(candidates) == 1:
        return ["the one that the parameters permit"] * len(choice)
    if parameters.of(candidates[0]).error_model is None:
        evidence = "from typical tolerances of the given parameters"
    else:
        errors = ", ".join(f"{parameters.of(p).cross_validation_rms_pct or 0:.2g}" for p in candidates)
        evidence = f"cross-validation gave {errors} % rms"
        if parameters.shunt is not None:
            evidence += (
                f", and {100 * parameters.shunt.light_share:.0f} % of the shunt's "
                "conductance follows the light"
            )
    template = "least expected error at this distance: procedures {} promise {} %; " + evidence
    template = template.format(", ".join(candidates), ", ".join(["{:.2g}"] * len(candidates)))
    reasons = [template.format(*row) for row in (100 * promised.T).tolist()]
    for k in np.flatnonzero(measured.flags["steps"]).tolist():
        if candidates[choice[k]] not in ADDS_CURRENT:
            reasons[k] = "the curve has steps, which only a procedure that scales the current keeps"
    return reasons
