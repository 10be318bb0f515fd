"""From raw points to key points and flags."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labrig.curves import key_points
from labrig.curves.batch import Curves
from labrig.curves.clipping import find_clipping
from labrig.curves.diode import Diode, fit_diode
from labrig.curves.flags import Flags
from labrig.curves.hysteresis import average_legs, sweep_legs
from labrig.curves.key_points import KeyPoints, relative_light
from labrig.curves.orientation import orient
from labrig.curves.ragged import Bools, Floats
from labrig.curves.shape import Shape, measure_shape
from labrig.curves.spikes import find_padding, find_spikes
from labrig.curves.steps import find_steps

OVERFLOW = 1e30  # instruments send +/-9.9e37
NOISIEST_USABLE = 0.05
FEWEST_POINTS = 5
SPIKE_PASSES = 6
HYSTERESIS_LIMIT = 0.005
# How far Isc may stray from what the irradiance predicts: a share, plus a sensor's offset.
MISMATCH_SHARE, MISMATCH_W_M2 = 0.06, 5.0
TYPICAL_ALPHA_PER_K = 0.0005


@dataclass(frozen=True, eq=False)
class Analysis:
    points: Curves
    """The sound points, oriented and sorted, each still under its own light."""
    irradiance_w_m2: Floats
    """What the key points belong to: the mean, where the light varied."""
    key_points: KeyPoints
    r_sc_ohm: Floats
    r_oc_ohm: Floats
    hysteresis: Floats
    flags: Flags
    noise: Floats
    width_v: Floats
    normalising_rs_ohm: Floats

    def __len__(self) -> int:
        return len(self.points)

    @property
    def temperature_c(self) -> Floats:
        return self.points.temperature_c

    @cached_property
    def steady(self) -> Curves:
        return hold_light_steady(self.points, self.key_points.isc_a, self.normalising_rs_ohm)

    @cached_property
    def diode(self) -> Diode:
        with np.errstate(all="ignore"):
            isc = np.where(self.flags["steps"], np.nan, self.key_points.isc_a)
            return fit_diode(self.points, isc, self.width_v)

    def keep(self, keep: Bools) -> "Analysis":
        key = self.key_points
        return Analysis(
            self.points.keep_curves(keep),
            self.irradiance_w_m2[keep],
            KeyPoints(key.isc_a[keep], key.voc_v[keep], key.imp_a[keep], key.vmp_v[keep], key.pmax_w[keep]),
            self.r_sc_ohm[keep],
            self.r_oc_ohm[keep],
            self.hysteresis[keep],
            {flag: raised[keep] for flag, raised in self.flags.items()},
            self.noise[keep],
            self.width_v[keep],
            self.normalising_rs_ohm[keep],
        )


def hold_light_steady(curves: Curves, isc_a: Floats, rs_ohm: Floats) -> Curves:
    """IEC 60891 equations (3) and (2), from each point's irradiance G' to its curve's mean G.

    I2 = I1 + Isc * (1 - G'/G) and V2 = V1 - Rs * (I2 - I1), where Isc belongs to G.
    """
    if not curves.light_varies.any():
        return curves
    layout = curves.layout
    shift = layout.spread(np.nan_to_num(isc_a)) * (1 - relative_light(curves))
    return replace(
        curves,
        voltage_v=curves.voltage_v - layout.spread(np.nan_to_num(rs_ohm)) * shift,
        current_a=curves.current_a + shift,
        irradiance_w_m2=layout.spread(curves.mean_irradiance_w_m2),
    )


@np.errstate(all="ignore")  # a bad curve turns to NaN and gets its flag; the rest of the batch goes on
def analyse_curves(
    curves: Curves, rs_ohm: Floats | float | None = None, isc_stc_a: float | None = None
) -> Analysis:
    """Key points and diagnoses of every curve, as measured.

    `rs_ohm` serves equation (3) where light varies during a sweep; by default each curve gives its own.
    `isc_stc_a` is what Isc is checked against; by default the batch's median.
    """
    readable = _readable(curves)
    padding = find_padding(curves)
    points, hysteresis, leg_flags = _one_way(orient(curves.keep_points(readable & ~padding)), rs_ohm)
    points, shape, flags = _sound_points(points)
    flags = {flag: raised | flags.get(flag, False) for flag, raised in leg_flags.items()}
    flags["overflow"] = curves.layout.any(~readable)
    flags["outlier"] |= curves.layout.any(padding)
    stepped = find_steps(shape)
    isc = key_points.short_circuit(points, shape.width_v)
    plateau = np.where(np.isfinite(isc.value), isc.value, shape.top_a)

    rs = np.full(len(curves), np.nan if rs_ohm is None else rs_ohm)
    if rs_ohm is None and points.light_varies.any():
        rs = fit_diode(points, np.where(stepped, np.nan, isc.value), shape.width_v).rs_ohm
    steady = hold_light_steady(points, plateau, rs)
    # Without Rs, a change of light under 1 % moves the voltages by less than 0.1 %.
    light_moves = points.layout.max(np.abs(relative_light(points) - 1)) > 0.01
    rs_unknown = light_moves & (np.isnan(rs) | np.isnan(isc.value))

    # What is left for the diode near Voc: the lowest step, or else Isc less the shunt's current.
    last_step = points.layout.max(shape.smooth_y, shape.x > 0.8) * shape.top_a * 1.05
    shunted = plateau - np.clip(np.nan_to_num(0.9 * shape.width_v / isc.resistance_ohm), 0, 0.5 * plateau)
    voc = key_points.open_circuit(
        steady, np.where(stepped, np.fmin(last_step, plateau), shunted), shape.noise
    )
    peak = key_points.maximum_power(steady, shape.noise, stepped)

    # A stepped curve that stops short may have its highest hump beyond the end.
    pmax_known = ~rs_unknown & ~(stepped & np.isnan(voc.value))
    peak = key_points.Peak(*(np.where(pmax_known, value, np.nan) for value in (peak.vmp_v, peak.pmax_w)))
    key = KeyPoints(isc.value, np.where(rs_unknown, np.nan, voc.value), peak.imp_a, peak.vmp_v, peak.pmax_w)
    dark = _is_dark(points)
    usable = _is_usable(points, shape, key, flags["compliance"]) & ~dark
    key = key.only(usable)

    irradiance = np.where(points.layout.counts > 0, points.mean_irradiance_w_m2, curves.mean_irradiance_w_m2)
    flags |= {
        "isc_not_reached": ~(isc.shortfall <= key_points.ISC_REACHED) | np.isnan(isc.value),
        "voc_not_reached": np.isnan(voc.value),
        "voc_extrapolated": np.isfinite(key.voc_v)
        & (voc.shortfall > key_points.VOC_REACHED + 15 * shape.noise),
        "pmax_not_reached": np.isnan(key.pmax_w) & ~rs_unknown,
        "steps": stepped,
        "rs_unknown": rs_unknown,
        "isc_irradiance_mismatch": _disagrees_with_light(
            key.isc_a, irradiance, curves.temperature_c, isc_stc_a
        ),
    }
    for flag in flags.keys() - {"overflow", "compliance"}:
        flags[flag] = flags[flag] & usable
    flags = {"unusable": ~usable, "dark": dark, **flags}
    r_sc = np.where(np.isfinite(key.isc_a) & (isc.resistance_ohm > 0), isc.resistance_ohm, np.nan)
    r_oc = np.where(np.isfinite(key.voc_v), voc.resistance_ohm, np.nan)
    return Analysis(points, irradiance, key, r_sc, r_oc, hysteresis, flags, shape.noise, shape.width_v, rs)


def _readable(curves: Curves) -> Bools:
    layout = curves.layout
    light_read = np.abs(curves.irradiance_w_m2) < OVERFLOW
    if curves.light_varies.any():  # a dropout of the light sensor
        bright = layout.mean(curves.irradiance_w_m2, light_read) > 50
        light_read &= (curves.irradiance_w_m2 > 0) | ~layout.spread(bright)
    readable = (np.abs(curves.voltage_v) < OVERFLOW) & (np.abs(curves.current_a) < OVERFLOW)
    return readable & (light_read | ~layout.spread(layout.any(light_read)))


def _one_way(points: Curves, rs_ohm: Floats | float | None) -> tuple[Curves, Floats, Flags]:
    """Compare the legs of each sweep that goes there and back, and average those that differ."""
    legs = sweep_legs(points)
    if not legs.any():
        none = np.zeros(len(points), dtype=bool)
        return points, np.full(len(points), np.nan), {"outlier": none, "compliance": none, "hysteresis": none}
    forward, reverse = (analyse_curves(points.keep_points(legs == leg), rs_ohm) for leg in (1, -1))
    # Under a flash the two legs have different light; Pmax per irradiance still compares them closely.
    light_ratio = np.nan_to_num(reverse.irradiance_w_m2 / forward.irradiance_w_m2, nan=1)
    ratio = reverse.key_points.pmax_w / forward.key_points.pmax_w / light_ratio
    difference = 2 * (ratio - 1) / (ratio + 1)
    chance = 5 * forward.noise / np.sqrt(np.maximum(0.025 * forward.points.layout.counts, 1))
    differ = np.abs(difference) > np.maximum(HYSTERESIS_LIMIT, chance) + 0.05 * np.abs(np.log(light_ratio))
    flags: Flags = {
        "outlier": differ & (forward.flags["outlier"] | reverse.flags["outlier"]),
        "compliance": differ & (forward.flags["compliance"] | reverse.flags["compliance"]),
        "hysteresis": differ,
    }
    if differ.any():
        points = average_legs(points, forward.points, reverse.points, differ)
    return points, difference, flags


def _sound_points(points: Curves) -> tuple[Curves, Shape, Flags]:
    """Sort, and drop spikes and clipped points."""
    points = points.reorder_points(np.argsort(points.layout.sort_key(points.voltage_v), kind="stable"))
    shape = _shape_in_steady_light(points)
    spiked = np.zeros(len(points), dtype=bool)
    for _ in range(SPIKE_PASSES):
        spikes = find_spikes(shape)
        if not spikes.any():
            break
        spiked |= points.layout.any(spikes)
        points = points.keep_points(~spikes)
        shape = _shape_in_steady_light(points)

    # A current limit is flat in the raw current, whatever the light does.
    raw = (
        measure_shape(points.layout, points.voltage_v, points.current_a)
        if points.light_varies.any()
        else shape
    )
    clipped = find_clipping(raw)
    flags: Flags = {"outlier": spiked, "compliance": points.layout.any(clipped)}
    if clipped.any():
        points = points.keep_points(~clipped)
        shape = _shape_in_steady_light(points)
    return points, shape, flags


def _shape_in_steady_light(points: Curves) -> Shape:
    current = points.current_a
    if points.light_varies.any():
        layout, light = points.layout, relative_light(points)
        early = points.voltage_v < layout.spread(0.5 * layout.max(points.voltage_v))
        current = current + layout.spread(np.nan_to_num(layout.mean(current / light, early))) * (1 - light)
    return measure_shape(points.layout, points.voltage_v, current)


def _is_dark(points: Curves) -> Bools:
    """Forward current flows, and next to none at 0 V."""
    layout = points.layout
    forward = -layout.min(points.current_a)
    at_zero = layout.at_max(points.current_a, -np.abs(points.voltage_v))
    reaches_zero = layout.min(points.voltage_v) < 0.3 * layout.max(points.voltage_v)
    power = layout.max(points.voltage_v * points.current_a, points.voltage_v > 0)
    delivers = power > np.fmax(0.3 * np.abs(at_zero), 1e-3 * forward) * 0.5 * layout.max(points.voltage_v)
    return reaches_zero & (forward > 0) & (np.abs(at_zero) < 0.005 * forward) & ~delivers


def _is_usable(points: Curves, shape: Shape, key: KeyPoints, clipped: Bools) -> Bools:
    has_a_value = np.isfinite(key.isc_a) | np.isfinite(key.voc_v) | np.isfinite(key.pmax_w)
    # A falling curve travels its own height once; noise, or many curves in one, travels it again and again.
    layout = points.layout
    climbs = layout.max(layout.neighbour(shape.smooth_y, 2) - shape.smooth_y, shape.y > 0.5) > 0.3
    impossible = (key.isc_a <= 0) | (key.voc_v <= 0) | (key.ff > 0.97) | (key.ff < 0.1) & ~clipped
    impossible |= key.imp_a > key.isc_a * (1 + 3 * shape.noise)
    sound = (shape.noise < NOISIEST_USABLE) & (layout.counts >= FEWEST_POINTS)
    return has_a_value & sound & ~impossible & ~climbs


def _disagrees_with_light(
    isc_a: Floats, irradiance_w_m2: Floats, temperature_c: Floats, isc_stc_a: float | None
) -> Bools:
    at_25 = isc_a / (1 + TYPICAL_ALPHA_PER_K * np.nan_to_num(temperature_c - 25))
    lit = np.isfinite(at_25) & (irradiance_w_m2 > 0)
    unlit = np.isfinite(at_25) & (irradiance_w_m2 <= 0)
    by_batch = isc_stc_a is None
    if isc_stc_a is None:
        if lit.sum() < 3:
            return unlit
        # Dusk readings are mostly sensor offset, so they get no say in what is normal.
        bright = lit & (irradiance_w_m2 >= 0.1 * np.quantile(irradiance_w_m2[lit], 0.9))
        isc_stc_a = 1000 * float(np.median((at_25 / irradiance_w_m2)[bright]))
    implied = 1000 * at_25 / isc_stc_a
    astray = np.abs(implied - irradiance_w_m2) > MISMATCH_SHARE * irradiance_w_m2 + MISMATCH_W_M2
    # Under one and the same light, curves that agree on no Isc are those of several devices.
    if by_batch and astray.sum() >= lit.sum() / 2 and np.ptp(np.log(irradiance_w_m2[lit])) < 0.03:
        return unlit
    return unlit | astray
