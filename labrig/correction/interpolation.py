"""Procedure 3 (clause 3.4): a curve at the target from measured curves alone."""

from dataclasses import dataclass

import numpy as np

from labrig.correction.accuracy import COVERAGE_FACTOR
from labrig.correction.conditions import Conditions
from labrig.correction.correct import Correction
from labrig.correction.enclosing import find_weights, is_extrapolation, weighting_error
from labrig.correction.fitting.regression import regress
from labrig.correction.requirements import check_conditions_known
from labrig.curves import key_points
from labrig.curves.analysis import Analysis
from labrig.curves.batch import Curves
from labrig.curves.diode import fit_diode
from labrig.curves.flags import Flag, Flags
from labrig.curves.key_points import KeyPoints
from labrig.curves.ragged import Bools, Floats
from labrig.errors import InputError

_INHERITED: tuple[Flag, ...] = (
    "compliance",
    "overflow",
    "outlier",
    "steps",
    "hysteresis",
    "isc_irradiance_mismatch",
)
# Below this share of Isc the shunt carries the current, and V is linear in it rather than logarithmic.
_LINEAR_BELOW = 0.003
_LEAST_SCATTER = 0.001


@dataclass(frozen=True, eq=False)
class Interpolation:
    correction: Correction
    weights: Floats
    """One a measured curve; 0 for those not used."""


@np.errstate(all="ignore")
def interpolate_curves(measured: Analysis, target: Conditions) -> Interpolation:
    """V3 = sum(w * V) and I3 = sum(w * I), over points paired so that Isc - I is the same on every curve."""
    check_conditions_known(measured)
    eligible = _eligible(measured)
    weights = np.zeros(len(measured))
    irradiance = np.where(measured.flags["dark"], 0.0, measured.irradiance_w_m2)
    scatter = _scatter(measured.keep(eligible))
    weights[eligible] = find_weights(irradiance[eligible], measured.temperature_c[eligible], target, scatter)
    used = np.abs(weights) > 1e-9
    weights[~used] = 0
    sources, w, irradiance = measured.keep(used), weights[used], irradiance[used]
    reached = Conditions(round(float(w @ irradiance), 9), round(float(w @ sources.temperature_c), 9))

    source_isc = np.where(sources.flags["dark"], 0.0, sources.key_points.isc_a)
    isc = float(w @ source_isc)
    branches = [
        _Branch(sources.steady.voltage_v[part], own_isc - sources.steady.current_a[part], _LINEAR_BELOW * isc)
        for part, own_isc in zip(sources.steady.slices(), source_isc, strict=True)
    ]
    lit = np.where(sources.flags["dark"], 0, np.abs(w))
    deficit = branches[int(np.argmax(lit))].deficit_a
    last = min(branch.deficit_a[-1] for branch in branches)
    deficit = np.append(deficit[deficit < last], last)
    voltage = w @ np.array([branch.voltage_at(deficit) for branch in branches])
    order = np.argsort(voltage, kind="stable")
    name = "+".join(sources.points.ids)
    points = Curves.single(
        name, voltage[order], isc - deficit[order], reached.irradiance_w_m2, reached.temperature_c
    )

    noise = np.array([np.linalg.norm(w * np.nan_to_num(sources.noise * source_isc)) / isc])
    stepped = np.array([sources.flags["steps"].any()])
    peak = key_points.maximum_power(points, noise, stepped)
    local = key_points.open_circuit(points, np.array([isc]), noise)
    voc_reached = bool(local.shortfall[0] <= key_points.VOC_REACHED + 15 * noise[0])
    voc = local.value if voc_reached else np.array([w @ _continued_voltages(sources, branches, isc)])
    voc = np.where(np.isnan(voc), local.value, voc)
    key = KeyPoints(np.array([isc]), voc, peak.imp_a, peak.vmp_v, peak.pmax_w)

    offsets = np.column_stack(
        [irradiance - reached.irradiance_w_m2, sources.temperature_c - reached.temperature_c]
    )
    u95 = COVERAGE_FACTOR * np.hypot(weighting_error(offsets, w, reached, scatter), 1e-4 + 0.5 * noise)
    beyond = is_extrapolation(w)
    flags: Flags = {flag: np.array([sources.flags[flag].any()]) for flag in _INHERITED}
    flags |= {
        "voc_not_reached": np.isnan(voc),
        "voc_extrapolated": np.isfinite(voc) & (not voc_reached),
        "pmax_not_reached": np.isnan(peak.pmax_w),
        "extrapolated": np.array([beyond]),
        "outside_validity": np.array([beyond]),
    }
    notes = [f"Procedure 3 extrapolates: {target} lies outside the measured curves."] if beyond else []
    u95 = np.where(np.isfinite(peak.pmax_w), u95, np.nan)
    return Interpolation(Correction(reached, points, key, flags, ["3"], ["asked for"], u95, notes), weights)


class _Branch:
    """A curve's voltage against its deficit, Isc - I, which is the current of its diode and shunt."""

    def __init__(self, voltage_v: Floats, deficit_a: Floats, linear_below_a: float) -> None:
        # Sorting each on its own makes a noisy plateau monotonic, and leaves a clean curve as it is.
        self.voltage_v, self.deficit_a = np.sort(voltage_v), np.sort(deficit_a)
        self._linear_below_a = linear_below_a

    def voltage_at(self, deficit_a: Floats) -> Floats:
        wanted, known = (np.arcsinh(values / self._linear_below_a) for values in (deficit_a, self.deficit_a))
        return np.interp(wanted, known, self.voltage_v)


def _eligible(measured: Analysis) -> Bools:
    dark = measured.flags["dark"]
    lit = np.isfinite(measured.key_points.isc_a + measured.key_points.pmax_w) & (measured.irradiance_w_m2 > 0)
    eligible = (lit | dark) & np.isfinite(measured.temperature_c)
    sound = eligible & ~np.any(
        [measured.flags[flag] for flag in ("steps", "hysteresis", "isc_irradiance_mismatch")], axis=0
    )
    if eligible.sum() > 4 and sound.sum() >= 3:
        eligible = sound
    if eligible.sum() < 2 or not (eligible & ~dark).any():
        raise InputError(
            f"Procedure 3 needs at least two usable curves with known conditions, one of them lit; "
            f"{eligible.sum()} of the {len(measured)} given are usable. Add curves, or use another procedure."
        )
    return np.asarray(eligible)


def _scatter(measured: Analysis) -> float:
    """How well Isc follows the irradiance readings; a good laboratory's figure where too few curves tell."""
    per_w_m2 = np.log(measured.key_points.isc_a / measured.irradiance_w_m2)
    if np.isfinite(per_w_m2).sum() < 6:
        return _LEAST_SCATTER
    residuals = regress([measured.temperature_c], per_w_m2, robust=False).residuals
    return max(float(np.nanstd(residuals)), _LEAST_SCATTER)


def _continued_voltages(sources: Analysis, branches: list[_Branch], deficit_a: float) -> Floats:
    """Each source's voltage at that deficit, by its diode law where its sweep ends sooner."""
    isc, own = sources.key_points.isc_a, sources.diode
    # The brightest curve shows Rs best.
    rs = np.full(len(sources), own.rs_ohm[np.argmax(np.where(np.isfinite(own.rs_ohm), isc, -np.inf))])
    diode = fit_diode(sources.points, np.where(sources.flags["steps"], np.nan, isc), sources.width_v, rs)
    continued = diode.voltage_at(isc - deficit_a)
    for k, branch in enumerate(branches):
        if branch.deficit_a[-1] >= deficit_a:
            continued[k] = branch.voltage_at(np.array([deficit_a]))[0]
    return continued
