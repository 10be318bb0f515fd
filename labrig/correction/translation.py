"""One procedure applied to a batch, and the key points of what it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labrig.correction import equations
from labrig.correction.conditions import Conditions
from labrig.correction.equations import Points, Terms
from labrig.correction.parameters import Parameters, Procedure
from labrig.correction.terms import terms_for
from labrig.curves import key_points
from labrig.curves.analysis import Analysis
from labrig.curves.batch import Curves
from labrig.curves.diode import Diode, fit_diode
from labrig.curves.key_points import KeyPoints, Peak
from labrig.curves.ragged import Bools, Floats, Ragged

EQUATIONS: dict[Procedure, Callable[[Curves, Terms, Conditions], Points]] = {
    "1": equations.procedure_1,
    "2": equations.procedure_2,
    "2-2009": equations.procedure_2_2009,
    "4": equations.procedure_4,
}
ADDS_CURRENT: tuple[Procedure, ...] = ("1", "4")
"""These shift the current, and so take each point's own irradiance. The others scale it."""
# A local fit continues a curve well for this share of Isc; beyond it a law of Voc does better.
_SHORT_GAP = 0.03
# The law of Voc is a diode's, and fails once the shunt takes this share of Isc at Voc.
_SHUNT_DOMINATES = 0.3
# The diode law is followed to at most this many times the current at which it was seen.
_FARTHEST_KNEE = 4.0


@dataclass(frozen=True, eq=False)
class Corrected:
    points: Curves
    key_points: KeyPoints
    voc_extrapolated: Bools
    pmax_extrapolated: Bools


class Translation:
    """Each part is worked out when it is first asked for."""

    def __init__(
        self, measured: Analysis, parameters: Parameters, procedure: Procedure, target: Conditions
    ) -> None:
        self.measured = measured
        self.parameters = parameters
        self.procedure = procedure
        self.target = target
        self.terms = terms_for(measured, parameters, procedure, target)

    def result(self) -> Corrected:
        peak, beyond = self.peak, np.zeros(len(self.measured), dtype=bool)
        if (
            self.procedure in ADDS_CURRENT
            and (np.isnan(peak.pmax_w) & np.isfinite(self.measured.key_points.ff)).any()
        ):
            continued = self._peak_past_the_end()
            beyond = np.isnan(peak.pmax_w) & np.isfinite(continued.pmax_w)
            peak = Peak(
                np.where(beyond, continued.vmp_v, peak.vmp_v), np.where(beyond, continued.pmax_w, peak.pmax_w)
            )
        voc, extrapolated = self.voc
        key = KeyPoints(self.isc_a, voc, peak.imp_a, peak.vmp_v, peak.pmax_w)
        return Corrected(self.points, key, extrapolated & np.isfinite(voc), beyond)

    @cached_property
    def points(self) -> Curves:
        source = self.measured.points if self.procedure in ADDS_CURRENT else self.measured.steady
        voltage, current = EQUATIONS[self.procedure](source, self.terms, self.target)
        irradiance = np.full(len(voltage), float(self.target.irradiance_w_m2))
        temperature = np.full(len(source), float(self.target.temperature_c))
        return Curves(source.ids, source.layout, voltage, current, irradiance, temperature)

    @cached_property
    def peak(self) -> Peak:
        stepped = self.measured.flags["steps"]
        peak = key_points.maximum_power(self.points, self.measured.noise, stepped)
        # A stepped curve that was cut short may have lost its highest hump.
        trusted = np.isfinite(self.measured.key_points.pmax_w) | ~stepped
        return Peak(np.where(trusted, peak.vmp_v, np.nan), np.where(trusted, peak.pmax_w, np.nan))

    @cached_property
    def isc_a(self) -> Floats:
        """The equation's own Isc. Read off the moved curve, it would gain the shunt's current."""
        return self._move(np.zeros(len(self.measured)), self.terms.isc_a)[1]

    @cached_property
    def voc(self) -> tuple[Floats, Bools]:
        """Voc, and where it is extrapolated."""
        measured = self.measured
        voc1 = measured.key_points.voc_v
        if self.procedure not in ADDS_CURRENT:
            return self._move(voc1, np.zeros(len(voc1)))[0], measured.flags["voc_extrapolated"]

        # More light lifts the curve's end off the axis, and over a long gap a straight line is wrong.
        layout = self.points.layout
        last_step = layout.max(self.points.current_a, measured.points.voltage_v > layout.spread(0.8 * voc1))
        plateau = np.where(measured.flags["steps"], np.fmin(1.05 * last_step, self.isc_a), self.isc_a)
        local = key_points.open_circuit(self.points, plateau, measured.noise)
        voc = local.value
        if self.procedure == "1" and self.parameters.procedure_2.b1 is not None:
            by_law = voc1 + equations.voc_rise(measured.points, self.terms, self.target)
            by_law[voc1 / measured.r_sc_ohm > _SHUNT_DOMINATES * self.terms.isc_a] = np.nan
            voc = np.where((local.shortfall <= _SHORT_GAP) & np.isfinite(voc) | np.isnan(by_law), voc, by_law)
        if (np.isnan(voc) & np.isfinite(voc1)).any():
            current = self.terms.isc_a - self.isc_a
            # Anchored at the measured Voc, so that only the diode's slope is extrapolated.
            voltage = voc1 + self._diode.voltage_at(current) - self._diode.voltage_at(0 * current)
            voc = np.where(np.isnan(voc), self._move(voltage, current)[0], voc)
        return voc, ~(local.shortfall <= key_points.VOC_REACHED + 15 * measured.noise)

    @cached_property
    def _diode(self) -> Diode:
        measured = self.measured
        isc = np.where(measured.flags["steps"], np.nan, self.terms.isc_a)
        return fit_diode(measured.points, isc, measured.width_v, self.terms.rs_ohm)

    def _peak_past_the_end(self) -> Peak:
        """From very low light, the target's knee lies a little beyond the sweep. Follow the diode there."""
        points, diode = self.measured.steady, self._diode
        shunt_a = points.voltage_v * points.layout.spread(diode.conductance_s)
        seen_a = diode.isc_a - points.layout.min(points.current_a + shunt_a)
        diode_a = np.geomspace(0.005, 0.3, 50)[:, None] * self.isc_a
        voltage, current = diode.point_at(np.where(diode_a < _FARTHEST_KNEE * seen_a, diode_a, np.nan))
        moved = np.array([self._move(*point) for point in zip(voltage, current, strict=True)])
        layout = Ragged(np.full(len(points), len(moved)))
        flat_v, flat_a = moved[:, 0].T.ravel(), moved[:, 1].T.ravel()
        knee = Curves(points.ids, layout, flat_v, flat_a, np.ones(len(flat_v)), points.temperature_c)
        return key_points.maximum_power(knee.keep_points(np.isfinite(flat_v)), np.zeros(len(points)))

    def _move(self, voltage: Floats, current: Floats) -> Points:
        """One point of each curve, at its mean irradiance."""
        measured = self.measured
        layout = Ragged(np.ones(len(measured), dtype=np.intp))
        point = Curves(
            measured.points.ids, layout, voltage, current, measured.irradiance_w_m2, measured.temperature_c
        )
        return EQUATIONS[self.procedure](point, self.terms, self.target)
