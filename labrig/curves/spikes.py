"""Points that stand off their curve."""

import numpy as np

from labrig.curves.batch import Curves
from labrig.curves.ragged import Bools, Floats, Ints, Ragged
from labrig.curves.shape import Shape

NOISE_MULTIPLE = 8.0
SMALLEST_SPIKE = 0.01
LONGEST_RUN = 7


def find_spikes(shape: Shape) -> Bools:
    """The plainest spikes. Look again once they have gone."""
    runs = _runs(shape)
    return np.where(shape.layout.spread(shape.layout.any(runs)), runs, _lone_and_paired(shape))


def _runs(shape: Shape) -> Bools:
    """Several bad samples in a row make the current rise abruptly. A wide median finds which they are."""
    layout, y = shape.layout, shape.y
    higher = layout.neighbour(shape.smooth_y, 2)
    rises = higher - shape.smooth_y > 2 * SMALLEST_SPIKE
    runs = np.zeros(len(y), dtype=bool)
    if not rises.any():
        return runs
    noise = NOISE_MULTIPLE * layout.spread(shape.noise)
    rises &= higher - shape.smooth_y > noise * (1 + 25 * np.clip(1 - higher, 0, 1))
    rises &= layout.neighbour(shape.x, 2) < layout.spread(layout.max(shape.x))  # the end has its own tests
    suspect = layout.any(rises) & (layout.counts > 2 * LONGEST_RUN)
    points = np.flatnonzero(layout.spread(suspect))
    first, last = (ends[layout.owner[points], None] for ends in (layout.starts, layout.ends - 1))
    window = points[:, None] + np.arange(-LONGEST_RUN, LONGEST_RUN + 1)
    # Before its start, a curve is at least as high as further on.
    lead_in = np.maximum(y[first], y[first + LONGEST_RUN])
    median = np.median(np.where(window < first, lead_in, y[np.clip(window, first, last)]), axis=1)
    offset = np.abs(y[points] - median)
    inside = Ragged(layout.counts[suspect])
    limit = np.maximum(2 * SMALLEST_SPIKE, noise[points] * (1 + 25 * np.clip(1 - median, 0, 1)))
    runs[points] = (offset > limit) & (offset > 0.5 * inside.spread(inside.max(offset)))
    return runs


def _lone_and_paired(shape: Shape) -> Bools:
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


def find_padding(curves: Curves) -> Bools:
    """Rows of exactly 0 V and 0 A, with which tracers fill a lit curve's table."""
    layout, size = curves.layout, np.abs(curves.current_a)
    origin = (curves.voltage_v == 0) & (size == 0)
    if not origin.any():
        return np.asarray(origin)
    nearest_a = layout.at_max(size, np.where(origin, np.nan, -np.abs(curves.voltage_v)))
    return np.asarray(origin & layout.spread(nearest_a > 0.1 * layout.max(size)))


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
    too_high = (jump > limit + 0.3 * gap) & (gap < 0.07) & (x[first] > -0.015)  # below, bypass diodes conduct
    spikes[first] = plateau_follows & ((jump < -limit) | too_high)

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
