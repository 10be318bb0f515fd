"""Points held at a source's current limit."""

import numpy as np

from labrig.curves.ragged import Bools, Floats, Ragged
from labrig.curves.shape import Shape

# A diode's current grows e-fold in nkT/q, and no solar cell's knee lies this many of those above 0 V.
SHARPEST_KNEE = 55.0
# Series resistance slows that growth from one point to the next by less than this factor.
_FASTEST_SLOWING = 1.9


def find_clipping(shape: Shape) -> Bools:
    return _exact_plateau(shape) | _cornered_plateau(shape) | _stuck_at_one_voltage(shape) | _flat_tail(shape)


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
    cornered = candidate & (uneven | too_sharp | _corner_between_coarse_points(shape, deficit))
    return np.where(layout.spread(cornered), on_plateau, False)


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


def _crossing(layout: Ragged, x: Floats, rising: Floats, level: Floats) -> Floats:
    """Where `rising` last passes `level`."""
    target = layout.spread(level)
    following = layout.neighbour(rising, 1)
    passes = (rising <= target) & (following > target)
    share = (target - rising)[passes] / (following - rising)[passes]
    return layout.subset(passes).max(x[passes] + share * (layout.neighbour(x, 1) - x)[passes])
