"""Any sign convention in, the generator convention out."""

import numpy as np

from labrig.curves.batch import Curves
from labrig.curves.ragged import Floats


def orient(curves: Curves) -> Curves:
    """Flip signs so that a lit device lies in the first quadrant and current falls with voltage."""
    layout, voltage, current = curves.layout, curves.voltage_v, curves.current_a
    # Signs and ranks vote, rather than sums, so that one wild reading cannot turn a curve over.
    distance = np.abs(voltage)
    nearest = layout.min(distance)
    near_zero = distance <= layout.spread(nearest + 0.3 * (layout.mean(distance) - nearest))
    sign_at_zero = np.where(layout.mean(np.sign(current), near_zero) < 0, -1.0, 1.0)
    level = layout.mean(np.abs(current), near_zero)

    size = np.abs(current)
    second_largest = layout.max(size, size < layout.spread(layout.max(size)))
    is_dark = (layout.at_max(size, -distance) < 0.01 * second_largest) & (level < 0.1 * second_largest)
    forward_sign = np.sign(layout.at_max(current, voltage))
    current = current * layout.spread(np.where(is_dark, np.where(forward_sign > 0, -1.0, 1.0), sign_at_zero))

    def past_the_knee(side: Floats) -> Floats:
        return layout.sum(((side > 0) & (current < layout.spread(0.7 * level))).astype(float))

    mostly_negative = layout.max(voltage) < -0.5 * layout.min(voltage)
    leads_swapped = ~is_dark & mostly_negative & (past_the_knee(-voltage) > past_the_knee(voltage))
    if leads_swapped.any():
        voltage = voltage * layout.spread(np.where(leads_swapped, -1.0, 1.0))
    return curves.with_points(voltage, current)
