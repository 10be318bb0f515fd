"""Points that stand off their curve."""

import numpy as np

from labrig.curves.ragged import Bools
from labrig.curves.shape import Shape

NOISE_MULTIPLE = 8.0
SMALLEST_SPIKE = 0.01


def find_spikes(shape: Shape) -> Bools:
    """The plainest spikes, alone or in pairs. Look again once they have gone."""
    layout = shape.layout
    at_ends = _end_spikes(shape)
    limit = layout.spread(np.maximum(NOISE_MULTIPLE * shape.noise, SMALLEST_SPIKE)) * shape.steepness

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
    spikes[last] = (rise > 2 * SMALLEST_SPIKE + 25 * noise) | cliff | stray_voltage
    return spikes
