"""What the conditions of a set of curves can determine."""

from dataclasses import dataclass

import numpy as np

from labrig.correction.conditions import SAME_TEMPERATURE_K, STC_C, STC_W_M2
from labrig.correction.fitting.regression import regress
from labrig.curves.analysis import Analysis
from labrig.curves.ragged import Bools, Floats, Ints

# Wider than the standard's 1 %, since a flash varies from shot to shot and each curve is corrected anyway.
SAME_IRRADIANCE = 0.04
NARROWEST_IRRADIANCE_RATIO = 1.25
NARROWEST_TEMPERATURE_SPAN_K = 8.0
# Temperature must move this much (one standard deviation) by itself, apart from following the light.
LEAST_OWN_MOVEMENT_K = 0.8
_MOST_CENTRES = 400


@dataclass(frozen=True, eq=False)
class Design:
    """Which curves give the irradiance parameters and which the temperature ones; None if none can."""

    irradiance_series: Bools | None
    temperature_series: Bools | None
    joint: bool
    """The curves form no series, so all are fitted at once and robustly."""
    confounded: bool = False
    """Temperature only follows irradiance, so neither effect can be told from the other."""


def find_design(irradiance: Floats, temperature: Floats) -> Design:
    light = np.log(irradiance / STC_W_M2)
    by_light = _best_series(
        light, np.log(NARROWEST_IRRADIANCE_RATIO), 0.08, temperature - STC_C, SAME_TEMPERATURE_K
    )
    by_heat = _best_series(temperature, NARROWEST_TEMPERATURE_SPAN_K, 2.0, light, SAME_IRRADIANCE)
    in_series = np.zeros(len(light), dtype=bool)
    for series in (by_light, by_heat):
        in_series |= False if series is None else series
    both = by_light is not None and by_heat is not None
    is_grid = both and _has_levels(light, SAME_IRRADIANCE) and _has_levels(temperature, SAME_TEMPERATURE_K)
    if in_series.mean() >= (0.7 if both else 0.9) or is_grid:
        return Design(by_light, by_heat, joint=False)

    everything = np.ones(len(light), dtype=bool)
    light_moves = _span(light) >= np.log(NARROWEST_IRRADIANCE_RATIO)
    heat_moves = _span(temperature) >= NARROWEST_TEMPERATURE_SPAN_K
    if light_moves and heat_moves:
        own = regress([light, light**2, irradiance], temperature, robust=False).residuals
        if len(light) < 7 or not np.std(own) >= LEAST_OWN_MOVEMENT_K:
            if in_series.mean() < 0.5:  # a few neighbours along the drift are no series
                return Design(None, None, joint=True, confounded=True)
            return Design(by_light, by_heat, joint=False)
    return Design(everything if light_moves else None, everything if heat_moves else None, joint=True)


def distances_from_stc(measured: Analysis) -> tuple[Floats, Floats]:
    """In irradiance and in temperature, each in units of what counts as the same."""
    light = np.abs(np.log(measured.irradiance_w_m2 / STC_W_M2)) / SAME_IRRADIANCE
    return light, np.abs(measured.temperature_c - STC_C) / SAME_TEMPERATURE_K


def condition_cells(irradiance: Floats, temperature: Floats) -> Ints:
    """A number for each curve, shared by those within one cell of 10 % by 3 K."""
    cells = np.round(np.log(irradiance / STC_W_M2) / 0.1) * 1000 + np.round((temperature - STC_C) / 3)
    return np.unique(cells, return_inverse=True)[1]


def independent_share(measured: Analysis) -> float:
    """Outdoor curves at like conditions share their errors, so each cell of conditions counts once."""
    cells = condition_cells(measured.irradiance_w_m2, measured.temperature_c)
    return (int(cells.max()) + 1) / len(measured)


def count_levels(values: Floats, step: float) -> int:
    """How many values at least `step` apart there are."""
    ordered, levels, position = np.sort(values), 0, 0
    while position < len(ordered):
        levels += 1
        position = int(np.searchsorted(ordered, ordered[position] + step))
    return levels


def _best_series(varied: Floats, least_span: float, step: float, held: Floats, band: float) -> Bools | None:
    """The curves within a band of `held` that have most levels of `varied`; nearest to 0 among equals."""
    best, best_score = None, 0.0
    starts = np.unique(held)
    for start in starts[:: len(starts) // _MOST_CENTRES + 1]:
        inside = (held >= start) & (held <= start + 2 * band * (1 + 1e-9))
        levels = count_levels(varied[inside], step)
        if levels < 3 or np.ptp(varied[inside]) < least_span:
            continue
        # In whole bands, so that a part of a series cannot win by lying a hair nearer.
        remoteness = round(abs(float(np.mean(held[inside]))) / band)
        score = levels + 0.5 / (1 + remoteness) + 0.4 * inside.mean()
        if score > best_score:
            best, best_score = inside, score
    return best


def _has_levels(values: Floats, band: float) -> bool:
    ordered = np.sort(values)
    levels = np.split(ordered, np.flatnonzero(np.diff(ordered) > band) + 1)
    return len(levels) <= len(values) / 2 and all(np.ptp(level) <= 2 * band for level in levels)


def _span(values: Floats) -> float:
    """In a large set, a few stray readings make no range."""
    trim = len(values) // 50
    ordered = np.sort(values)
    return float(ordered[-1 - trim] - ordered[trim])
