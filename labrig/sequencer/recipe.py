"""The recipe file: which conditions to measure at, and when a temperature has settled."""

import math
from dataclasses import dataclass

import numpy as np

from labrig.files import units
from labrig.files.sections import Section
from labrig.station.device import TEMPERATURES_C

FEWEST_LEVELS = 5
LEAST_SPAN_K = 30.0
LEAST_IRRADIANCE_RATIO = 1.4
_STEPS_K = (1.0, 10.0)
_IRRADIANCES_W_M2 = (10.0, 2000.0)
_REPEATS = (1, 100)


@dataclass(frozen=True)
class Series:
    """Every irradiance at every temperature. The keys say where in the file they came from."""

    name: str
    section: Section
    irradiances_w_m2: tuple[float, ...]
    irradiance_key: str
    temperatures_c: tuple[float, ...]
    """Empty to leave the temperature alone."""
    temperature_keys: tuple[str, str]
    """Of the first and of the last."""
    repeats: int


@dataclass(frozen=True)
class Settling:
    band_k: float
    drift_k_per_s: float
    spread_k: float
    window_s: float
    time_limit_s: float


@dataclass(frozen=True)
class Recipe:
    series: tuple[Series, ...]
    settling: Settling


def read_recipe(top: Section) -> Recipe:
    readers = {"iv": _iv, "irradiance_series": _irradiance_series, "temperature_series": _temperature_series}
    series = tuple(read(top.section(key)) for key, read in readers.items() if top.has(key))
    if not series:
        top.complain("iv", f"the recipe measures nothing; give it one of the tables {', '.join(readers)}")
    return Recipe(series, _settling(top.section("settling")))


def _iv(section: Section) -> Series:
    held = section.has("temperature")
    return Series(
        "iv",
        section,
        (section.quantity("irradiance", units.IRRADIANCE, _IRRADIANCES_W_M2),),
        "irradiance",
        (section.quantity("temperature", units.TEMPERATURE, TEMPERATURES_C),) if held else (),
        ("temperature", "temperature"),
        section.integer("repeats", _REPEATS, default=1),
    )


def _irradiance_series(section: Section) -> Series:
    levels = section.quantities("irradiances", units.IRRADIANCE, _IRRADIANCES_W_M2)
    if len(set(levels)) < FEWEST_LEVELS and not any(map(math.isnan, levels)):
        section.complain("irradiances", f"has {len(set(levels))} levels; give at least {FEWEST_LEVELS}")
    elif max(levels) < LEAST_IRRADIANCE_RATIO * min(levels):
        section.complain(
            "irradiances", f"is too narrow to give Rs; span a factor of {LEAST_IRRADIANCE_RATIO} or more"
        )
    return Series(
        "irradiance",
        section,
        tuple(sorted(set(levels), reverse=True)),
        "irradiances",
        (section.quantity("temperature", units.TEMPERATURE, TEMPERATURES_C),),
        ("temperature", "temperature"),
        section.integer("repeats", _REPEATS, default=1),
    )


def _temperature_series(section: Section) -> Series:
    start, stop = (section.quantity(key, units.TEMPERATURE, TEMPERATURES_C) for key in ("start", "stop"))
    span, step = abs(stop - start), section.quantity("step", units.TEMPERATURE_STEP, _STEPS_K)
    if span < LEAST_SPAN_K - 1e-6:
        section.complain(
            "stop", f"is {span:.4g} K from start; IEC 60891 asks for a range of at least {LEAST_SPAN_K:g} K"
        )
    temperatures = [start, stop]
    if math.isfinite(span / step):
        temperatures = np.linspace(start, stop, max(round(span / step), 4) + 1).round(2).tolist()
    return Series(
        "temperature",
        section,
        (section.quantity("irradiance", units.IRRADIANCE, _IRRADIANCES_W_M2),),
        "irradiance",
        tuple(temperatures),
        ("start", "stop"),
        section.integer("repeats", _REPEATS, default=1),
    )


def _settling(section: Section) -> Settling:
    settling = Settling(
        band_k=section.quantity("band", units.TEMPERATURE_STEP, (0.01, 2)),
        drift_k_per_s=section.quantity("drift", units.TEMPERATURE_RATE),
        spread_k=section.quantity("spread", units.TEMPERATURE_STEP),
        window_s=section.quantity("window", units.TIME, (1, 86_400)),
        time_limit_s=section.quantity("time_limit", units.TIME),
    )
    if settling.time_limit_s <= settling.window_s:
        section.complain("time_limit", "must be longer than the window")
    return settling
