"""From a set of curves to the parameter record."""

from dataclasses import dataclass, replace

import numpy as np

from labrig.correction.conditions import SAME_TEMPERATURE_K, STC, STC_C, STC_W_M2
from labrig.correction.fitting import coefficients, deviations
from labrig.correction.fitting.agreement import KAPPA, RS, Family
from labrig.correction.fitting.coefficients import Coefficients
from labrig.correction.fitting.design import SAME_IRRADIANCE, Design, find_design
from labrig.correction.fitting.deviations import FITTED_PROCEDURES, IRRADIANCE_SERIES, TEMPERATURE_SERIES
from labrig.correction.fitting.procedures import ProcedureFit, fit_procedure
from labrig.correction.fitting.screening import describe_set_aside, screen
from labrig.correction.fitting.validation import fit_shunt, validate
from labrig.correction.parameters import Parameters, Procedure
from labrig.correction.translation import Translation
from labrig.curves.analysis import Analysis, analyse_curves
from labrig.curves.batch import Curves
from labrig.curves.ragged import Floats
from labrig.errors import InputError


@dataclass(frozen=True, eq=False)
class Fit:
    parameters: Parameters
    measured: Analysis
    """Every curve, also those set aside."""
    by_light: Family | None
    by_heat: Family | None
    coefficients: Coefficients | None


@np.errstate(all="ignore")
def fit_curves(curves: Curves, known: Parameters | None = None) -> Fit:
    """Find every parameter that the curves determine.

    Of `known`, the cell count is kept, and alpha and beta serve where no temperature series gives them.
    """
    known = known or Parameters()
    measured = analyse_curves(curves)
    if not curves.light_varies.any():
        return _fit(measured, known)
    # Procedure 1 finds Rs on the raw points. Only then can equation (3) give the others their curves.
    rough = _fit(analyse_curves(curves, _median(measured.normalising_rs_ohm)), known)
    rs = rough.parameters.procedure_1.rs_ohm
    return rough if rs is None else _fit(analyse_curves(curves, rs), known)


def _fit(everything: Analysis, known: Parameters) -> Fit:
    screening = screen(everything)
    measured = everything.keep(screening.usable)
    design = find_design(measured.irradiance_w_m2, measured.temperature_c) if len(measured) >= 3 else None
    if design is None or (design.irradiance_series is None and design.temperature_series is None):
        raise _undetermined(measured, design, screening.set_aside, len(everything))
    lines = None
    if design.joint and design.irradiance_series is not None and design.temperature_series is not None:
        lines, measured = coefficients.from_scatter(measured, known)
    by_light, by_heat = _families(measured, design)
    working = _stand_ins(measured, known)
    if by_heat is not None:
        lines = lines or coefficients.from_series(by_heat.curves, working, robust=design.joint)
        found = lines.fields()
        working = replace(working, **found)
        if "beta_v_per_k" not in found:
            by_heat = None
    fits: dict[Procedure, ProcedureFit] = {}
    for procedure in ("2", "2-2009", "1"):  # the law of Voc first: it scales beta for the others
        fits[procedure] = fit_procedure(working, procedure, by_light, by_heat)
        working = fits[procedure].parameters

    result = replace(
        _without_stand_ins(working, fits),
        **(lines.fields() if lines else {}),
        cells_in_series=known.cells_in_series,
        shunt=fit_shunt(measured) if by_light else None,
    )
    if result.beta_v_per_k is None and result.procedure_1.rs_ohm is None:
        raise _undetermined(measured, design, screening.set_aside, len(everything))

    set_aside = screening.set_aside
    if (agreeing := fits["1"].agreeing) is not None and not agreeing.all():
        # Procedure 1 alone must not condemn the curves that it merely suits badly.
        agreeing = agreeing if fits["2"].agreeing is None else agreeing | fits["2"].agreeing
        if not agreeing.all():
            set_aside = set_aside | {"scatter": int((~agreeing).sum())}
            measured = measured.keep(agreeing)
            design = replace(design, **{k: v[agreeing] for k, v in vars(design).items() if np.ndim(v)})
    for procedure in FITTED_PROCEDURES:
        if by_heat is not None and fits[procedure].determined == {RS, KAPPA}:
            result = validate(measured, by_heat, result, procedure)

    sentences = deviations.design_deviations(measured, design, result) + deviations.acceptance_deviations(
        result
    )
    if set_aside:
        sentences.append(describe_set_aside(set_aside, len(everything)))
    result = replace(
        _with_stc_values(measured, result, working, design),
        irradiance_range_w_m2=(float(measured.irradiance_w_m2.min()), float(measured.irradiance_w_m2.max())),
        temperature_range_c=(float(measured.temperature_c.min()), float(measured.temperature_c.max())),
        method="joint" if design.joint else "series",
        curves_used=len(measured),
        set_aside=set_aside,
        deviations=sentences,
        measure_next=deviations.what_to_measure(result),
    )
    return Fit(result, everything, by_light, by_heat, lines)


def _families(measured: Analysis, design: Design) -> tuple[Family | None, Family | None]:
    light, heat = design.irradiance_series, design.temperature_series
    if design.joint:
        family = Family.to_nearest_stc(measured, robust=True)
        return (None if light is None else family), (None if heat is None else family)
    return (
        None if light is None else Family.to_highest_irradiance(measured.keep(light)),
        None if heat is None else Family.to_lowest_temperature(measured.keep(heat)),
    )


def _stand_ins(measured: Analysis, known: Parameters) -> Parameters:
    """What the search starts from: the bright curves' own Rs, and any known alpha and beta."""
    bright = measured.irradiance_w_m2 >= 0.7 * measured.irradiance_w_m2.max()
    working = Parameters(
        alpha_a_per_k=known.alpha_a_per_k,
        alpha_pct_per_k=known.alpha_pct_per_k,
        beta_v_per_k=known.beta_v_per_k,
        beta_pct_per_k=known.beta_pct_per_k,
        coefficient_irradiance_w_m2=known.coefficient_irradiance_w_m2 or STC_W_M2,
    )
    for procedure in FITTED_PROCEDURES:
        working = working.with_changed(procedure, rs_ohm=_median(measured.diode.rs_ohm[bright]))
    return working


def _without_stand_ins(working: Parameters, fits: dict[Procedure, ProcedureFit]) -> Parameters:
    for procedure, fit in fits.items():
        working = working.with_changed(procedure, **dict.fromkeys({RS, KAPPA} - fit.determined))
    return Parameters(
        procedure_1=working.procedure_1,
        procedure_2=working.procedure_2,
        procedure_2_2009=working.procedure_2_2009,
    )


def _with_stc_values(
    measured: Analysis, result: Parameters, working: Parameters, design: Design
) -> Parameters:
    """From the curves nearest to STC, where the parameters can bridge the distance."""
    light = np.abs(np.log(measured.irradiance_w_m2 / STC_W_M2)) / SAME_IRRADIANCE
    heat = np.abs(measured.temperature_c - STC_C) / SAME_TEMPERATURE_K
    reachable = (light <= 1) | (result.procedure_1.rs_ohm is not None)
    reachable &= (heat <= 1) | (result.procedure_1.kappa_ohm_per_k is not None)
    if not reachable.any():
        return result
    distance = np.where(reachable, np.maximum(light, heat), np.inf)
    nearest = distance <= (np.median(distance[reachable]) if design.joint else max(1, distance.min()))
    key = Translation(measured.keep(nearest), working, "1", STC).result().key_points
    average = np.median if design.joint else np.mean
    isc, voc, pmax = (
        float(average(values[np.isfinite(values)])) if np.isfinite(values).any() else None
        for values in (key.isc_a, key.voc_v, key.pmax_w)
    )
    return replace(result, isc_stc_a=isc, voc_stc_v=voc, pmax_stc_w=pmax)


def _median(values: Floats) -> float:
    """Of the known values; 0 without any."""
    return float(np.nanmedian(values)) if np.isfinite(values).any() else 0.0


def _undetermined(
    measured: Analysis, design: Design | None, set_aside: dict[str, int], total: int
) -> InputError:
    if design is None:
        cause = f"only {len(measured)} of {total} can be used, and three is the least"
    elif design.confounded:
        cause = "temperature moves only together with irradiance, so their effects cannot be told apart"
    else:
        irradiance, temperature = measured.irradiance_w_m2, measured.temperature_c
        cause = (
            f"{irradiance.min():.0f} to {irradiance.max():.0f} W/m2 and {temperature.min():.1f} to "
            f"{temperature.max():.1f} degC are too few or too narrow conditions for their scatter"
        )
    aside = f" {describe_set_aside(set_aside, total)}" if set_aside else ""
    return InputError(
        f"The curves determine no parameter: {cause}.{aside} "
        f"Measure {IRRADIANCE_SERIES}, and {TEMPERATURE_SERIES}."
    )
