"""The parameters that make corrected curves agree (clauses 5 and 6), and the 0.5 % acceptance test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labrig.correction.conditions import STC, Conditions
from labrig.correction.fitting.design import independent_share
from labrig.correction.fitting.regression import Agreement, make_agree, spread
from labrig.correction.parameters import Parameters, Procedure
from labrig.correction.translation import Translation
from labrig.curves.analysis import Analysis
from labrig.curves.ragged import Floats

ACCEPTANCE = 0.005
RS, KAPPA = "rs_ohm", "kappa_ohm_per_k"
VOC_PARAMETERS: dict[Procedure, tuple[str, ...]] = {"1": (), "2-2009": ("a",), "2": ("b1", "b2")}


@dataclass(frozen=True, eq=False)
class Family:
    """Curves that must agree once corrected to the target."""

    curves: Analysis
    target: Conditions
    robust: bool = False

    @classmethod
    def to_highest_irradiance(cls, series: Analysis) -> "Family":
        return cls(
            series, Conditions(float(series.irradiance_w_m2.max()), float(series.temperature_c.mean()))
        )

    @classmethod
    def to_lowest_temperature(cls, series: Analysis) -> "Family":
        return cls(
            series, Conditions(float(series.irradiance_w_m2.mean()), float(series.temperature_c.min()))
        )

    @classmethod
    def to_nearest_stc(cls, curves: Analysis, *, robust: bool = False) -> "Family":
        """STC, or as near as the curves come."""
        irradiance, temperature = curves.irradiance_w_m2, curves.temperature_c
        target = Conditions(
            float(np.clip(STC.irradiance_w_m2, irradiance.min(), irradiance.max())),
            float(np.clip(STC.temperature_c, temperature.min(), temperature.max())),
        )
        return cls(curves, target, robust)

    def corrected_pmax(self, parameters: Parameters, procedure: Procedure) -> Floats:
        return Translation(self.curves, parameters, procedure, self.target).peak.pmax_w

    def corrected_voc(self, parameters: Parameters, procedure: Procedure) -> Floats:
        return Translation(self.curves, parameters, procedure, self.target).voc[0]


def fit_voc_law(family: Family, parameters: Parameters, procedure: Procedure) -> tuple[Parameters, Agreement]:
    """`a`, or B1 and B2, from the agreement of the corrected Voc."""
    names = VOC_PARAMETERS[procedure]
    if np.ptp(np.log(family.curves.irradiance_w_m2)) < np.log(1.9):
        names = names[:1]  # too short an arc to show its curvature
    return _fit(family, parameters, procedure, names, [0.04, 0.0][: len(names)], [1e-5] * len(names))


def fit_resistances(
    family: Family, parameters: Parameters, procedure: Procedure, names: Sequence[str]
) -> tuple[Parameters, Agreement]:
    """Rs, kappa or both, from the agreement of the corrected Pmax."""
    ohm = characteristic_resistance_ohm(family.curves)
    start = [getattr(parameters.of(procedure), name) or 0.0 for name in names]
    steps = [ohm * (1e-3 if name == RS else 1e-5) for name in names]
    return _fit(family, parameters, procedure, names, start, steps)


def characteristic_resistance_ohm(measured: Analysis) -> float:
    """Voc/Isc of the brightest curve: the scale of Rs for a cell, a module or a string."""
    brightest = np.argmax(measured.irradiance_w_m2)
    return float(measured.key_points.voc_v[brightest] / measured.key_points.isc_a[brightest])


def _fit(
    family: Family,
    parameters: Parameters,
    procedure: Procedure,
    names: Sequence[str],
    start: Sequence[float],
    steps: Sequence[float],
) -> tuple[Parameters, Agreement]:
    """Find the optimum for correcting to STC, and then test it at the family's own target."""

    def with_values(values: Floats) -> Parameters:
        return parameters.with_changed(procedure, **dict(zip(names, values.tolist(), strict=True)))

    def corrected(to: Family) -> Callable[[Floats], Floats]:
        key_point = to.corrected_pmax if names[0] in (RS, KAPPA) else to.corrected_voc
        return lambda values: key_point(with_values(values), procedure)

    share = independent_share(family.curves) if family.robust else 1.0
    to_stc = corrected(Family.to_nearest_stc(family.curves))
    best = make_agree(to_stc, start, steps, robust=family.robust, independent_share=share)
    if not np.isfinite(best.parameters).all():
        return parameters, best
    if not family.robust:
        best = replace(best, values=corrected(family)(best.parameters))
        if len(names) == 1 and best.spread > ACCEPTANCE:
            best = _narrowest_if_accepted(best, corrected(family), steps[0])
    return with_values(best.parameters), best


def _narrowest_if_accepted(best: Agreement, corrected: Callable[[Floats], Floats], step: float) -> Agreement:
    """The standard accepts any value that passes its test, and least squares may just miss one."""
    slope = (corrected(best.parameters + step) - best.values) / step
    reach = np.nanmean(best.values) * best.spread * 4 / (np.nanmax(slope) - np.nanmin(slope))
    change = min(np.linspace(-reach, reach, 201), key=lambda change: spread(best.values + change * slope))
    narrowest = replace(best, parameters=best.parameters + change, values=corrected(best.parameters + change))
    return narrowest if narrowest.spread <= ACCEPTANCE else best
