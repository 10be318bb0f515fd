"""Irradiance, temperature and area: from a column, an option or the header block, in that order."""

import math
import re

import numpy as np

from labrig.curves.ragged import Floats
from labrig.errors import InputError
from labrig.files.reading.context import Reading, agree, convert, sound
from labrig.files.reading.facts import Fact
from labrig.files.reading.headings import Heading
from labrig.files.reading.numbers import OVERFLOW
from labrig.files.reading.remarks import name_lines, quoted
from labrig.files.reading.units import BASE, Kind, Unit, everyday_unit, find_unit
from labrig.files.reading.vocabulary import OF_SOMETHING_ELSE, meaning_of

# Without a unit, more than this may be kelvin, and less than this may be suns or mW/cm2.
WARMEST_UNMARKED_C, DIMMEST_UNMARKED_W_M2 = 100.0, 150.0
HOTTEST_C, ABSOLUTE_ZERO_C = 150.0, -273.15
CONDITIONS: dict[Kind, str] = {
    "irradiance": "irradiance_w_m2",
    "temperature": "temperature_c",
    "area": "area_m2",
}


def read_condition(reading: Reading, kind: Kind, columns: list[int]) -> Floats | float:
    """One value a row, or one for the whole table; NaN where it is unknown."""
    given: float | None = getattr(reading.options, CONDITIONS[kind])
    values = {k: reading.rows.numbers[k] for k in columns if not np.isnan(reading.rows.numbers[k]).all()}
    if given is not None:  # it stands in for a column in a unit such as lux
        values = {k: v for k, v in values.items() if _has_usable_unit(reading, reading.heading(k), kind)}
    if values:
        if given is not None:
            reading.warn(f"the {kind} column is used, not --{kind}.")
        return _from_columns(reading, kind, values)
    if given is not None:
        return given
    value = _from_facts(reading, kind)
    if math.isnan(value) and getattr(reading.options, f"{kind}_column") is None:
        _warn_of_unused_columns(reading, kind, columns)
    return value


def read_area(reading: Reading, needed: bool) -> float:
    """A doubtful area stops the reading only where a current depends on it."""
    if reading.options.area_m2 is not None:
        return reading.options.area_m2
    try:
        return _from_facts(reading, "area")
    except InputError:
        if needed:
            raise
        reading.warn("the stated area is unclear and is left unknown; --area would give it.")
        return math.nan


def facts_about(facts: list[Fact], kind: Kind) -> list[Fact]:
    found, preferred = [], []
    for fact in facts:
        key, meaning = fact.key, meaning_of(fact.key)
        if not meaning or meaning.role != kind or not meaning.is_of_the_device or not key.words:
            continue
        # A lone letter means too many things: "t: 30" and "T: 5 s" are times.
        is_doubtful = not key.unit and len(key.words[0]) == 1 and (meaning.unit_text or key.text in "teE")
        if not is_doubtful and OF_SOMETHING_ELSE.isdisjoint(fact.topic):
            found.append(fact)
            preferred += [fact] * (("cell" if kind == "temperature" else "active") in meaning.others)
    return preferred or found


def _is_one_cell_of_many(reading: Reading, area: Fact) -> bool:
    counts = (fact.cells[0] for fact in reading.facts if "cells" in fact.key.words)
    return "cell" in area.key.words and any(count.isdecimal() and int(count) > 1 for count in counts)


def _warn_of_unused_columns(reading: Reading, kind: Kind, used: list[int]) -> None:
    for column, meaning in enumerate(map(meaning_of, reading.table.headings)):
        related = meaning and meaning.role == kind and (meaning.by_name or kind == "temperature")
        if related and column not in used and reading.heading(column).words != ("t",):
            name = reading.table.column_name(column)
            reading.warn(f"{name} is not taken for the device's {kind}; --{kind}-column would take it.")


def _has_usable_unit(reading: Reading, heading: Heading, kind: Kind) -> bool:
    if heading.unit_text is None or getattr(reading.options, f"{kind}_unit", None) is not None:
        return True
    return find_unit(heading.unit_text, (kind,)) is not None


def _from_columns(reading: Reading, kind: Kind, columns: dict[int, Floats]) -> Floats:
    line = reading.table.header_line
    units = {k: _unit(reading, kind, reading.heading(k), line, values) for k, values in columns.items()}
    converted = {k: convert(values, units[k]) for k, values in columns.items()}
    reading.require_agreement(converted, kind)
    column, values = next(iter(converted.items()))
    reading.note_column(column, kind, units[column])
    if kind == "temperature":
        hottest = (
            HOTTEST_C if units[column].name == "degC" and not reading.options.temperature_unit else OVERFLOW
        )
        impossible = (values > hottest) | (values < ABSOLUTE_ZERO_C)
        if impossible.any():
            lines = name_lines(reading.rows.lines[impossible].tolist())
            reading.warn(f"the temperature on {lines} cannot be a device's, and counts as unknown.")
            return np.where(impossible, np.nan, values)
    return values


def _from_facts(reading: Reading, kind: Kind) -> float:
    place, found = reading.table.place, []
    for fact in facts_about(reading.facts, kind):
        if kind != "area" and not _has_usable_unit(reading, fact.key, kind):
            reading.warn(f"{quoted(fact.key.text)} is in no known unit of {kind}; --{kind} would give it.")
            continue
        try:
            values = np.array(fact.values(reading.rows.notation))
        except ValueError:
            raise InputError(
                f"{place}, line {fact.line}: the mark in {quoted(fact.cells[0])} may stand for decimals "
                f"or thousands; give --{kind}, or --decimal."
            ) from None
        values = convert(values, _unit(reading, kind, fact.key, fact.line, values))
        if kind == "area" and _is_one_cell_of_many(reading, fact):
            raise InputError(
                f"{place}, line {fact.line}: this is the area of one cell of several; give --area."
            )
        if kind != "area" or (values > 0).any():  # programs write 0 for an area that no one entered
            found += [(value, fact) for value in sound(values).tolist()]
    if not found:
        return math.nan
    value, fact = found[0]
    later = facts_about(reading.later_facts, kind)
    for other, rival in found[1:]:
        if other != value and not agree(np.array([value]), np.array([other])):
            later.append(rival)
    if later:
        lines = name_lines(sorted({fact.line, later[0].line}))
        raise InputError(
            f"{place}, {lines}: more than one {kind} is stated; give --{kind}, or one file for each curve."
        )
    reading.stated[CONDITIONS[kind]] = {"value": value, "key": fact.key.text, "line": fact.line}
    return float(value)


def _unit(reading: Reading, kind: Kind, heading: Heading, line: int, values: Floats) -> Unit:
    unit, values = reading.unit_of(heading, line, kind), sound(values)
    base = Unit(BASE[kind], kind)
    if getattr(reading.options, f"{kind}_unit", None) is not None or not len(values):
        return unit or base
    where = f"{reading.table.place}, line {line}: {quoted(heading.text)}"
    if kind == "area" and unit is None:
        raise InputError(f'{where} has no unit; give the area with one, as in --area "{values[0]:g} cm2".')
    if kind == "irradiance":
        highest = values.max()
        if unit is None and 0 < highest <= DIMMEST_UNMARKED_W_M2:
            raise InputError(
                f"{where} has no unit, and {highest:g} may be W/m2, mW/cm2 or suns; give --irradiance-unit."
            )
        if unit == base and 0 < highest <= 2:
            reading.warn("the irradiance is under 2 W/m2; if it is in suns, give --irradiance-unit suns.")
    if kind == "temperature" and unit in (None, base):
        limit = WARMEST_UNMARKED_C if unit is None else HOTTEST_C
        if unit is None and (in_name := _unit_in_file_name(reading.file_name, values)):
            return in_name
        if 2 * np.count_nonzero(values > limit) >= len(values):
            raise InputError(
                f"{where} reads {np.median(values):g}, which may be kelvin or Fahrenheit; "
                "give --temperature-unit K, degF or degC."
            )
        if unit is None and values.max() > limit:
            reading.warn(f"{quoted(heading.text)} has no unit and is read in degC; see --temperature-unit.")
    return unit or base


def _unit_in_file_name(name: str, values: Floats) -> Unit | None:
    """A name such as "cell_123K.txt" marks the unit of the same number inside."""
    for number, letter in re.findall(r"(?<![\d.])(\d+(?:\.\d+)?)[ _]?(?:°|deg)?([KC])(?![A-Za-z])", name):
        if np.abs(values - float(number)).max() <= 2:
            return everyday_unit(letter)
    return None
