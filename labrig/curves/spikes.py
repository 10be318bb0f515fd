"""Points that stand off their curve."""

import numpy as np

from labrig.curves.ragged import Bools, Floats, Ints
from labrig.curves.shape import Shape

NOISE_MULTIPLE = 8.0
SMALLEST_SPIKE = 0.01


def find_spikes(shape: Shape) -> Bools:
    """The plainest spikes, alone or in pairs. Look again once they have gone."""
    layout = shape.layout
    at_ends = _end_spikes(shape)
    # Past the knee, noise in the voltage can make the local slope look gentler than it is.
    steepness = np.maximum(shape.steepness, 10 * np.clip(1 - shape.smooth_y, 0, 1))
    limit = np.maximum(
        NOISE_MULTIPLE * layout.spread(shape.noise) * steepness, SMALLEST_SPIKE * shape.steepness
    )

    # A spike bends both neighbours the other way; a knee or a step does not.
    bump = shape.bump
    before, after = layout.neighbour(bump, -1), layout.neighbour(bump, 1)
    upward = (bump > limit) & (np.maximum(before, after) < -0.05 * bump)
    downward = (bump < -limit) & (np.minimum(before, after) > -0.25 * bump)
    kink = np.abs(bump - (before + after) / 2)
    lone = (upward | downward) & (kink >= np.maximum(layout.neighbour(kink, -1), layout.neighbour(kink, 1)))

    offset = np.abs(shape.y - shape.smooth_y)
    out_of_order = (offset > 2 * limit) & ~layout.neighbour(lone, -1) & ~layout.neighbour(lone, 1)
    out_of_order &= offset > 0.5 * layout.spread(layout.max(offset))
    return np.where(layout.spread(layout.any(at_ends)), at_ends, lone | out_of_order)


def _end_spikes(shape: Shape) -> Bools:
    layout, x, y = shape.layout, shape.x, shape.y
    spikes = np.zeros(len(x), dtype=bool)
    long_enough = layout.counts >= 5
    first, last = layout.starts[long_enough], layout.ends[long_enough] - 1
    noise = NOISE_MULTIPLE * shape.noise[long_enough]
    limit = np.maximum(noise, 2 * SMALLEST_SPIKE)

    # Across a long gap the first point is the only witness of Isc, and a real step may hide in the gap.
    gap = x[first + 1] - x[first]
    following = np.array([y[first + 1], y[first + 2], y[first + 3]])
    jump = y[first] - np.median(following, axis=0)
    plateau_follows = np.ptp(following, axis=0) < 0.5 * np.abs(jump)
    spikes[first] = plateau_follows & ((jump < -limit) | ((jump > limit + 0.3 * gap) & (gap < 0.07)))

    run, fall = x[last] - x[last - 1], y[last - 1] - y[last]
    rise = y[last] - np.maximum(y[last - 1], y[last - 2])
    cliff = (y[last - 1] > 0.5) & (fall > 0.1 + 60 * run)
    stray_voltage = (run > 0.1) & (y[last - 1] < 0.5) & (fall < 0.7 * run)
    plain = (rise > 2 * SMALLEST_SPIKE + 25 * noise) | cliff | stray_voltage
    at_last, before_last = _coarse_tail_spikes(x, y, last, noise)
    spikes[last] = (plain | at_last) & ~before_last
    spikes[last - 1] = before_last
    return spikes


def _coarse_tail_spikes(x: Floats, y: Floats, last: Ints, noise: Floats) -> tuple[Bools, Bools]:
    """On a coarse, steep tail a spike leaves the points in order. But a sound tail never flattens much."""
    index = last + np.arange(-3, 1)[:, None]
    run, fall = np.diff(x[index], axis=0), -np.diff(y[index], axis=0)
    earlier, middle, final = fall / run
    coarse = (run.min(axis=0) > 0.008) & (earlier > 2)
    margin = (3 * SMALLEST_SPIKE + 10 * noise) / run.min(axis=0)
    too_high = middle < 0.6 * earlier - margin
    flattens = final < 0.6 * middle - margin
    too_low = flattens & (middle > 1.7 * earlier) & (y[last - 2] < 0.6)
    steep_between = (y[last - 2] - y[last]) / (run[1] + run[2]) > 0.9 * earlier
    return coarse & flattens & ~too_low, coarse & (too_high | too_low) & steep_between
