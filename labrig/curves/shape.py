"""The rough size and the noise of curves sorted by voltage, robust to spikes."""

from dataclasses import dataclass

import numpy as np

from labrig.curves.ragged import Bools, Floats, Ragged


@dataclass(frozen=True)
class Shape:
    """Per curve: `top_a`, `width_v`, `noise`. Per point: the rest, in units of those two scales."""

    layout: Ragged
    top_a: Floats
    """About Isc."""
    width_v: Floats
    """About Voc, or where the sweep ends."""
    noise: Floats
    """One standard deviation, across the curve's own direction."""
    x: Floats
    y: Floats
    smooth_y: Floats
    """A running median, which leaves a falling curve exactly as it is."""
    bump: Floats
    """Height above the chord between the two neighbours."""
    steepness: Floats
    """sqrt(1 + slope**2): a vertical distance over the distance across the curve."""


def measure_shape(layout: Ragged, voltage_v: Floats, current_a: Floats) -> Shape:
    smooth_a = _running_median(layout, current_a)
    # An end point is its own running median, so the scales come from the points inside.
    top = layout.max(np.minimum(smooth_a, layout.neighbour(smooth_a, 2)), layout.neighbour(voltage_v, 2) >= 0)
    top = np.where(top > 0, top, np.nan)
    lit_so_far = layout.neighbour(smooth_a, -1) > layout.spread(0.02 * top)
    width = layout.max(voltage_v, lit_so_far)
    width = np.where(width > 0, width, np.nan)
    x, y = voltage_v / layout.spread(width), current_a / layout.spread(top)
    smooth_y = smooth_a / layout.spread(top)

    x_before, x_after = layout.neighbour(x, -1), layout.neighbour(x, 1)
    run = x_after - x_before
    share = np.where(run > 0, (x - x_before) / run, 0.5)
    bump = y - (1 - share) * layout.neighbour(y, -1) - share * layout.neighbour(y, 1)
    fall = layout.neighbour(smooth_y, -1) - layout.neighbour(smooth_y, 1)
    # Between close points the slope is noise; a cell's steepest is some 25, and its flat part has none.
    slope = np.where(run > 0.004, np.abs(fall) / run, 25 * np.clip(1 - smooth_y, 0, 1))
    steepness = np.sqrt(1 + np.minimum(slope, 25) ** 2)

    across = np.abs(bump) / steepness
    flat = smooth_y > 0.9
    steep = ~flat & (y > -0.5)
    # On a coarse grid the steep part's bumps are curvature, which has one sign, rather than noise.
    noisy = (layout.count(steep) >= 10) & (layout.mean((bump < 0).astype(float), steep) > 0.3)
    noise = np.fmax(
        _robust_size(layout, across, flat), np.where(noisy, _robust_size(layout, across, steep), 0)
    )
    return Shape(layout, top, width, noise, x, y, smooth_y, bump, steepness)


def _robust_size(layout: Ragged, size: Floats, where: Bools) -> Floats:
    """A geometric mean: nearly as deaf to spikes as a median, without the sort."""
    where = where & (size > 1e-12)
    inside = layout.subset(where)
    # For Gaussian noise the geometric mean of |bump| is 0.53 * sqrt(1.5) standard deviations.
    return np.where(inside.counts >= 4, np.exp(inside.mean(np.log(size[where]))) / 0.65, 0.0)


def _running_median(layout: Ragged, values: Floats) -> Floats:
    """Of five points."""
    a, b, c, d = (layout.neighbour(values, offset) for offset in (-2, -1, 1, 2))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.clip(values, np.minimum(low, high), np.maximum(low, high))
