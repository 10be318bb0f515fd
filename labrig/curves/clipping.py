"""Points held at a source's current limit."""

import numpy as np

from labrig.curves.ragged import Bools, Floats, Ragged
from labrig.curves.shape import Shape

# A diode's current grows e-fold in nkT/q, and no solar cell's knee lies this many of those above 0 V.
SHARPEST_KNEE = 55.0
# Series resistance slows that growth from one point to the next by less than this factor.
_FASTEST_SLOWING = 1.9


def find_clipping(shape: Shape) -> Bools:
    at_the_top = _exact_plateau(shape) | _cornered_plateau(shape) | _stuck_at_one_voltage(shape)
    return at_the_top | _flat_tail(shape) | _floor_at_zero(shape)


def _exact_plateau(shape: Shape) -> Bools:
    """Identical currents at the top of a curve, where rounding does not explain them."""
    layout = shape.layout
    deficit = layout.spread(layout.max(shape.y)) - shape.y
    at_top = deficit < 2e-6
    end = layout.max(shape.x, at_top)
    on_plateau = shape.x <= layout.spread(end)
    count = layout.count(at_top)
    flat = (count >= 4) & (count >= 0.9 * layout.count(on_plateau)) & (end - layout.min(shape.x) > 0.1)
    flat &= layout.count(~on_plateau) >= 2
    if not flat.any():
        return np.zeros(len(deficit), dtype=bool)

    first_after = (layout.starts + layout.count(on_plateau))[flat]
    falls = deficit[np.minimum(first_after + np.arange(5)[:, None], layout.ends[flat] - 1)]
    in_quanta = falls / falls[0] * np.arange(1, 5)[:, None, None]
    rounded = (np.abs(in_quanta - np.round(in_quanta)) < 0.03).all(axis=1).any(axis=0) & (falls[1] < 0.04)
    # With no shunt at all, a computed curve leaves its plateau too gently to see.
    gentle = falls[1] < 2e-4
    flat[flat] = ~rounded & ~gentle
    return on_plateau & layout.spread(flat)


def _cornered_plateau(shape: Shape) -> Bools:
    """A diode leaves its plateau exponentially, in equal voltage steps per decade; a limit has a corner."""
    layout, x = shape.layout, shape.x
    deficit = layout.spread(layout.mean(shape.y, x < 0.3)) - shape.smooth_y
    slight = np.maximum(0.002, 3 * shape.noise)
    last_flat = layout.max(x, deficit <= layout.spread(slight))
    on_plateau = x <= layout.spread(last_flat)
    # A limit is level, where changing light tilts or bends the plateau.
    level = layout.max(np.abs(deficit), on_plateau) <= 1.3 * slight
    candidate = (last_flat > 0.5) & (slight < 0.03) & level
    if not candidate.any():
        return np.zeros(len(x), dtype=bool)

    leaves, middle, deep = (
        _crossing(layout, x, deficit, depth)
        for depth in (slight, np.sqrt(0.2 * slight), np.full_like(slight, 0.2))
    )
    uneven = middle - leaves < 0.33 * (deep - middle)
    growth = np.log(deficit / layout.spread(slight))
    distance = x / layout.spread(last_flat) - 1 + layout.spread(2 * shape.noise)
    too_sharp = layout.any((growth > 1) & (growth > SHARPEST_KNEE * distance))
    hidden = _corner_between_coarse_points(shape, deficit) | _too_straight_for_a_diode(
        shape, deficit, candidate
    )
    cornered = candidate & (uneven | too_sharp | hidden)
    return np.where(layout.spread(cornered), on_plateau, False)


def _too_straight_for_a_diode(shape: Shape, deficit: Floats, candidate: Bools) -> Bools:
    """Fit x = c + m * ln(deficit) + r * deficit. Where noise hides the corner, m is still too small."""
    layout = shape.layout
    doubt = layout.spread(0.001 + 2 * shape.noise)
    clear = deficit > 3 * doubt
    used = layout.spread(candidate) & layout.neighbour(clear, 1) & (shape.y > -0.5)
    # The plateau's last point counts too, as low as its noise allows.
    inside, deficit = layout.subset(used), np.where(clear, deficit, np.maximum(deficit, 0) + doubt)[used]
    weight = 1 / (1 + (0.03 / deficit) ** 2)
    fits = inside.fit([np.ones(len(deficit)), np.log(deficit), deficit], shape.x[used], weight)
    slope = fits.coefficients[:, 1]
    error = shape.noise * np.sqrt(np.linalg.inv(fits.normal_matrices)[:, 1, 1])
    return np.asarray((inside.counts >= 3) & (slope > -0.005) & (slope + error < 1 / SHARPEST_KNEE))


def _corner_between_coarse_points(shape: Shape, deficit: Floats) -> Bools:
    """A point whose deficit is less than the next two allow, however fast Rs lets it shrink backwards."""
    layout = shape.layout
    (x1, deficit1), (x2, deficit2) = (
        (layout.neighbour(shape.x, k), layout.neighbour(deficit, k)) for k in (1, 2)
    )
    noise = layout.spread(shape.noise)
    least = deficit1 * (deficit1 / deficit2) ** (_FASTEST_SLOWING * (x1 - shape.x) / (x2 - x1))
    coarse = np.minimum(x1 - shape.x, x2 - x1) > 0.008 + 10 * noise
    return layout.any(
        coarse & (deficit1 < 0.5) & (deficit2 > deficit1) & (least > deficit + 0.001 + 6 * noise)
    )


def _stuck_at_one_voltage(shape: Shape) -> Bools:
    """A source that reads its voltage back stays on the curve, at the point where the limit cuts it."""
    layout = shape.layout
    start = layout.min(shape.x)
    stuck = (shape.x < layout.spread(start + 0.003)) & (shape.y > 0.997)
    piled_up = layout.count(stuck) >= np.maximum(4, 0.1 * layout.counts)
    return np.where(layout.spread(piled_up & (start > 0.3)), stuck, False)


def _flat_tail(shape: Shape) -> Bools:
    """The same beyond Voc: one current over a range of voltages, or a pile of points at its end."""
    layout = shape.layout
    lowest = layout.min(shape.y)
    held = shape.y < layout.spread(lowest * 0.998)
    extent = layout.max(shape.x, held) - layout.min(shape.x, held)
    repeats = layout.count(shape.x < layout.spread(layout.min(shape.x) + 0.003))
    piled_up = layout.count(held) >= np.maximum(4 * repeats, 0.03 * layout.counts)
    clipped = (lowest < -0.05) & ((extent > 0.004 + 8 * shape.noise) | piled_up)
    return np.asarray(held & layout.spread(clipped))


def _floor_at_zero(shape: Shape) -> Bools:
    """A load that cannot source current reads 0 A from Voc on. A device falls at least as a resistor does."""
    layout = shape.layout
    band = 0.001 + 4 * shape.noise
    last_lit = layout.max(shape.x, np.abs(shape.smooth_y) > layout.spread(band))
    held = shape.x > layout.spread(last_lit)
    extent = layout.max(shape.x) - layout.min(shape.x, held)
    # A deeply shaded substring creeps down to 0 A instead.
    creeps = last_lit - layout.min(shape.x, shape.smooth_y < 0.02) > 0.02 + 2 * band
    return np.asarray(held & layout.spread((extent > 0.002 + 2 * band) & ~creeps))


def _crossing(layout: Ragged, x: Floats, rising: Floats, level: Floats) -> Floats:
    """Where `rising` last passes `level`."""
    target = layout.spread(level)
    following = layout.neighbour(rising, 1)
    passes = (rising <= target) & (following > target)
    share = (target - rising)[passes] / (following - rising)[passes]
    return layout.subset(passes).max(x[passes] + share * (layout.neighbour(x, 1) - x)[passes])
