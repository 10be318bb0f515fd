"""The steps that conducting bypass diodes leave in a curve."""

import numpy as np

from labrig.curves.ragged import Bools
from labrig.curves.shape import Shape

SMALLEST_SAG = 0.012


def find_steps(shape: Shape) -> Bools:
    """Curves that sag below their own chords. An evenly lit device is concave."""
    layout = shape.layout
    stepped = np.zeros(len(layout), dtype=bool)
    known = np.isfinite(shape.x) & np.isfinite(shape.smooth_y)
    if not known.any():
        return stepped
    low, high = layout.min(shape.x), layout.max(shape.x)
    start = np.maximum(low, 0)
    end = layout.max(shape.x, shape.smooth_y > layout.spread(np.minimum(0.002 + 4 * shape.noise, 0.02)))
    grid = start[:, None] + (end - start)[:, None] * np.linspace(0, 1, 41)
    keys = np.arange(len(layout))[:, None] + 0.5 * (grid - low[:, None]) / (high - low)[:, None]
    y = np.interp(keys, layout.sort_key(shape.x)[known], shape.smooth_y[known])

    for reach in (2, 4, 8):
        left, right = y[:, : -2 * reach], y[:, 2 * reach :]
        sag = (left + right) / 2 - y[:, reach:-reach]
        slope = (left - right) * 20 / reach
        noise = 5 * shape.noise[:, None] * np.sqrt(1 + slope**2)
        stepped |= (sag > np.maximum(SMALLEST_SAG, noise)).any(axis=1)
    return stepped
