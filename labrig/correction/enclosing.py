"""Procedure 3's geometry: weights w, summing to 1, with sum(w * G) and sum(w * T) at the target.

Equations (6) to (9) are linear, so the standard's one, two or three steps come to such a weighted sum.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from labrig.correction.conditions import Conditions
from labrig.curves.ragged import Floats, Ints
from labrig.errors import InputError

# How near the reached conditions must come to the target when the curves span only a line.
ON_LINE_SHARE, ON_LINE_K = 0.005, 0.5
# Conditions in units that change a curve about equally: 250 W/m2 and 25 K.
_SCALE = np.array([250.0, 25.0])
# Weights beyond this sum of magnitudes would multiply the readings' errors past any use.
WILDEST = 12.0
_PMAX_PER_K = 0.004


def find_weights(irradiance: Floats, temperature: Floats, target: Conditions, scatter: float) -> Floats:
    """One weight a curve. Up to four curves are all used if they can be; of more, those that do best.

    `scatter` is the relative error of one curve, which large weights multiply.
    """
    offsets = (
        np.column_stack([irradiance - target.irradiance_w_m2, temperature - target.temperature_c]) / _SCALE
    )
    tolerance = np.array([ON_LINE_SHARE * target.irradiance_w_m2, ON_LINE_K]) / _SCALE
    options = [
        (members, weights)
        for members, weights in _options(offsets, tolerance)
        if np.abs(weights).sum() <= WILDEST
    ]
    if not options:
        raise _out_of_reach(irradiance, temperature, target)

    def rank(option: tuple[Ints, Floats]) -> tuple[bool, bool, float]:
        members, weights = option
        away = offsets[members] * _SCALE
        miss = np.abs(weights @ away) @ [1 / target.irradiance_w_m2, _PMAX_PER_K]
        risk = miss + weighting_error(away, weights, target, scatter)
        return is_extrapolation(weights), len(offsets) <= 4 and len(members) < len(offsets), float(risk)

    members, weights = min(options, key=rank)
    everyone = np.zeros(len(offsets))
    everyone[members] = weights
    return everyone


def is_extrapolation(weights: Floats) -> bool:
    return bool(weights.min() < -0.005)


def weighting_error(offsets: Floats, weights: Floats, target: Conditions, scatter: float) -> float:
    """A standard uncertainty of Pmax, as a share: what a weighted sum misses, and the scatter that it adds.

    `offsets` holds G and T less the target's, one row a curve. The second-order terms are silicon's.
    """
    light, heat = offsets[:, 0] / target.irradiance_w_m2, offsets[:, 1]
    missed = np.array([0.001 * light**2, 7e-4 * light * heat, 2e-6 * heat**2])
    # Misses of opposite sign cancel only as far as the device is as smooth as that.
    curvature = np.linalg.norm(np.abs(missed @ weights) + 0.15 * np.abs(missed) @ np.abs(weights))
    return float(np.sqrt(curvature**2 + scatter**2 * max(float(weights @ weights) - 1, 0)))


def _options(offsets: Floats, tolerance: Floats) -> Iterator[tuple[Ints, Floats]]:
    shortlist, corners = _shortlist(offsets)
    for a, b in combinations(shortlist, 2):
        step = (offsets[b] - offsets[a]) / tolerance
        if np.abs(step).max() > 0:
            axis = np.argmax(np.abs(step))
            share = -offsets[a, axis] / (offsets[b, axis] - offsets[a, axis])
            if (np.abs(offsets[a] + share * (offsets[b] - offsets[a])) <= tolerance).all():
                yield np.array([a, b]), np.array([1 - share, share])
    for members in combinations(shortlist, 3):
        a, b, c = offsets[list(members)]
        areas = np.array([_cross(b, c), _cross(c, a), _cross(a, b)])
        if abs(areas.sum()) > 1e-9:
            yield np.array(members), areas / areas.sum()
    if len(corners) == 4:
        first, second, third, fourth = corners
        for order in (
            [first, second, third, fourth],
            [first, second, fourth, third],
            [first, third, fourth, second],
        ):
            for weights in _four_curve_weights(offsets[order]):
                yield np.array(order), weights


def _four_curve_weights(offsets: Floats) -> Iterator[Floats]:
    """a and b give l, c and d give m with the same constant, and the target lies on the line from l to m."""
    a, b, c, d = offsets
    polynomial = np.array([_cross(b - a, d - c), _cross(a, d - c) + _cross(b - a, c), _cross(a, c)])
    for root in np.roots(np.where(np.abs(polynomial) > 1e-12, polynomial, 0)):
        if abs(root.imag) < 1e-9:
            first = root.real
            near, far = a + first * (b - a), c + first * (d - c)
            if (length := (far - near) @ (far - near)) > 1e-12:
                second = -near @ (far - near) / length
                yield np.outer([1 - second, second], [1 - first, first]).ravel()


def _shortlist(offsets: Floats) -> tuple[list[int], list[int]]:
    """The curves worth trying (nearest and outermost in each direction), and the nearest in each quadrant."""
    if len(offsets) <= 4:
        return list(range(len(offsets))), list(range(len(offsets)))
    distance = np.linalg.norm(offsets, axis=1)
    angle = np.arctan2(offsets[:, 1], offsets[:, 0]) / (2 * np.pi)

    def nearest_in(sectors: int, turn: float) -> list[int]:
        sector = np.floor(angle * sectors + turn) % sectors
        return [int(np.argmin(np.where(sector == k, distance, np.inf))) for k in np.unique(sector)]

    directions = np.exp(2j * np.pi * np.arange(8) / 8)
    outermost = np.argmax(offsets @ np.array([directions.real, directions.imag]), axis=0).tolist()
    shortlist = {*nearest_in(12, 0.5), *np.argsort(distance)[:4].tolist(), *outermost}
    return sorted(shortlist), nearest_in(4, 0)


def _cross(a: Floats, b: Floats) -> float:
    return float(a[0] * b[1] - a[1] * b[0])


def _out_of_reach(irradiance: Floats, temperature: Floats, target: Conditions) -> InputError:
    start = f"Procedure 3 cannot reach {target} from these curves: "
    points = np.column_stack([irradiance, temperature]) / _SCALE
    _, sizes, directions = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    if sizes[0] < 0.02:
        return InputError(start + "they were all measured at the same conditions. Add a curve at others.")
    if len(points) > 2 and sizes[1] > 0.1 * sizes[0]:
        return InputError(
            start + "it lies too far outside them. Add a curve nearer to it, or use parameters."
        )
    run, rise = directions[0] * _SCALE
    hints = []
    if abs(directions[0, 0]) > 0.05:
        reached = temperature.mean() + (target.irradiance_w_m2 - irradiance.mean()) * rise / run
        hints.append(f"at {target.irradiance_w_m2:g} W/m2 it has --to-temperature {reached:.4g}")
    if abs(directions[0, 1]) > 0.05:
        reached = irradiance.mean() + (target.temperature_c - temperature.mean()) * run / rise
        if reached > 0:
            hints.append(f"at {target.temperature_c:g} degC it has --to-irradiance {reached:.4g}")
    return InputError(
        start + "they reach only the line through their own conditions, and not far beyond them "
        f"({'; '.join(hints)}). Add a curve off that line to reach any target."
    )
