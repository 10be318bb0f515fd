"""Sweeps that go there and back."""

import numpy as np

from labrig.curves.batch import Curves
from labrig.curves.ragged import Bools, Floats


def sweep_legs(curves: Curves) -> Floats:
    """Per point, in the order measured: +1 on a rising leg, -1 on a falling one, 0 without two legs."""
    legs = _there_and_back(curves)
    return np.where(curves.layout.spread(curves.layout.any(legs != 0)), legs, _several_turns(curves))


def _several_turns(curves: Curves) -> Floats:
    """Repeated cycles, or a way back that stops early: long runs of steps in one direction."""
    layout, voltage = curves.layout, curves.voltage_v
    step = layout.neighbour(voltage, 1) - voltage
    fewest = np.maximum(8, 0.1 * layout.counts)
    both_ways = (layout.count(step > 0) >= fewest) & (layout.count(step < 0) >= fewest)
    if not both_ways.any():
        return np.zeros(len(voltage))
    both_ways &= layout.count(step * layout.neighbour(step, 1) < 0) <= layout.counts / 15
    shorter_v = np.minimum(layout.sum(np.maximum(step, 0)), layout.sum(np.maximum(-step, 0)))
    both_ways &= shorter_v > 0.2 * (layout.max(voltage) - layout.min(voltage))
    return np.where(
        layout.spread(both_ways), np.sign(np.where(step == 0, layout.neighbour(step, -1), step)), 0.0
    )


def _there_and_back(curves: Curves) -> Floats:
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
    """Replace each chosen curve by the mean of its two sorted legs, as far up as both reach.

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
            legs.sort(key=lambda each: each[0].voltage_v[each[1]][0])
            longer, shorter = (leg.voltage_v[part] for leg, part in legs)
            voltage = np.unique(np.r_[longer, shorter])
            # Where one leg stops well short of 0 V, the other alone gives Isc.
            start = shorter[0] if shorter[0] < 0.05 * voltage[-1] else longer[0]
            voltage = voltage[(voltage >= start) & (voltage <= min(longer[-1], shorter[-1]))]
            values = [
                [
                    np.interp(voltage, leg.voltage_v[part], y[part])
                    for y in (leg.current_a, leg.irradiance_w_m2)
                ]
                for leg, part in legs
            ]
            current, light = np.where(voltage < shorter[0], values[0], np.mean(values, axis=0))
        pieces.append(Curves.single(curves.ids[k], voltage, current, light, curves.temperature_c[k]))
    return Curves.join(pieces)
