"""Sweeps that go there and back."""

import numpy as np

from labrig.curves.batch import Curves
from labrig.curves.ragged import Bools, Floats


def sweep_legs(curves: Curves) -> Floats:
    """Per point, in the order measured: +1 on a rising leg, -1 on a falling one, 0 without two legs."""
    layout, voltage = curves.layout, curves.voltage_v
    position = np.arange(len(voltage)) - layout.spread(layout.starts).astype(float)
    low, high = layout.min(voltage), layout.max(voltage)
    first, last = layout.at_max(voltage, -position), layout.at_max(voltage, position)
    returns = np.abs(first - last) < 0.4 * (high - low)
    if not returns.any():
        return np.zeros(len(voltage))

    direction = np.where(first < (low + high) / 2, 1.0, -1.0)
    outward = position < layout.spread(layout.at_max(position, voltage * layout.spread(direction)))
    legs = np.where(outward, 1.0, -1.0) * layout.spread(direction)
    # Shuffled rows also start and end anywhere, so each leg has to run its own way.
    for leg in (1.0, -1.0):
        on_leg = legs == leg
        time, volts = (
            np.where(on_leg, values - layout.spread(layout.mean(values, on_leg)), 0.0)
            for values in (position, voltage)
        )
        correlation = layout.sum(time * volts) / np.sqrt(layout.sum(time**2) * layout.sum(volts**2))
        returns &= (leg * correlation > 0.8) & (layout.count(on_leg) >= 8)
    return np.where(layout.spread(returns), legs, 0.0)


def average_legs(curves: Curves, forward: Curves, reverse: Curves, chosen: Bools) -> Curves:
    """Replace each chosen curve by the mean of its two sorted legs, over the voltages that both cover.

    Capacitance adds to one leg the current that it takes from the other.
    """
    pieces = []
    for k, (whole, *parts) in enumerate(
        zip(curves.slices(), forward.slices(), reverse.slices(), strict=True)
    ):
        voltage, current = curves.voltage_v[whole], curves.current_a[whole]
        light = curves.irradiance_w_m2[whole]
        if chosen[k]:
            legs = list(zip((forward, reverse), parts, strict=True))
            grids = [leg.voltage_v[part] for leg, part in legs]
            voltage = np.unique(np.concatenate(grids))
            voltage = voltage[(voltage >= max(g[0] for g in grids)) & (voltage <= min(g[-1] for g in grids))]
            current, light = np.mean(
                [
                    [
                        np.interp(voltage, leg.voltage_v[part], y[part])
                        for y in (leg.current_a, leg.irradiance_w_m2)
                    ]
                    for leg, part in legs
                ],
                axis=0,
            )
        pieces.append(Curves.single(curves.ids[k], voltage, current, light, curves.temperature_c[k]))
    return Curves.join(pieces)
