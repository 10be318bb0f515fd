"""One procedure's parameters, from the families that determine them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from labrig.correction.fitting.agreement import (
    ACCEPTANCE,
    KAPPA,
    RS,
    VOC_PARAMETERS,
    Family,
    characteristic_resistance_ohm,
    fit_resistances,
    fit_voc_law,
)
from labrig.correction.fitting.regression import Agreement
from labrig.correction.parameters import Parameters, Procedure
from labrig.curves.ragged import Bools

# Standard errors beyond these shares of Voc/Isc (per K for kappa) leave a parameter undetermined.
_VAGUEST = {RS: 0.015, KAPPA: 6e-4}
_FIELDS = {RS: ("rs_se_ohm", "rs_spread_pct"), KAPPA: ("kappa_se_ohm_per_k", "kappa_spread_pct")}


@dataclass(frozen=True, eq=False)
class ProcedureFit:
    parameters: Parameters
    """With stand-ins still in place of what is undetermined."""
    determined: frozenset[str]
    agreeing: Bools | None
    """In a robust fit, the curves that were not rejected."""


def fit_procedure(
    parameters: Parameters, procedure: Procedure, by_light: Family | None, by_heat: Family | None
) -> ProcedureFit:
    """First Voc's law, then Rs, then kappa; or Rs and kappa at once where one family gives both."""
    results: dict[str, Any] = {}
    spreads = []
    if by_light is not None and VOC_PARAMETERS[procedure]:
        parameters, voc = fit_voc_law(by_light, parameters, procedure)
        if np.isfinite(voc.parameters).all():
            results["voc_spread_pct"] = 100 * voc.spread
            spreads.append(voc.spread)

    stages = [(by_light, [RS]), (by_heat, [KAPPA]), (by_light, [RS])]
    if by_light is by_heat:
        stages = [(by_light, [RS, KAPPA])]
    elif by_heat is None:
        stages = stages[:1]
    agreements: dict[str, tuple[Family, Agreement, int]] = {}
    for family, names in stages:
        if family is not None:
            parameters, agreement = fit_resistances(family, parameters, procedure, names)
            agreements |= {name: (family, agreement, k) for k, name in enumerate(names)}

    determined, agreeing = set(), None
    for name, (family, agreement, k) in agreements.items():
        error = float(agreement.standard_errors[k])
        vague = error > _VAGUEST[name] * characteristic_resistance_ohm(family.curves)
        # In a series, a large error is the procedure's misfit, which the acceptance test reports.
        if np.isfinite(agreement.parameters[k]) and not (vague and family.robust):
            determined.add(name)
            error_field, spread_field = _FIELDS[name]
            results |= {
                error_field: error if np.isfinite(error) else None,
                spread_field: 100 * agreement.spread,
            }
            spreads.append(agreement.spread)
            if family.robust:
                agreeing = agreement.last_step.used | np.isnan(agreement.values)
    if determined:
        results["accepted"] = bool(max(spreads) <= ACCEPTANCE)
    return ProcedureFit(parameters.with_changed(procedure, **results), frozenset(determined), agreeing)
