"""A sweep's voltage in V and its current in A, whatever the columns were in."""

import math

import numpy as np

from labrig.curves.ragged import Floats
from labrig.errors import InputError
from labrig.files.reading.conditions import read_area
from labrig.files.reading.context import Reading, agree, convert, sound
from labrig.files.reading.facts import Fact
from labrig.files.reading.numbers import OVERFLOW
from labrig.files.reading.units import Kind, Unit
from labrig.files.reading.vocabulary import meaning_of

VOLT, MILLIVOLT = Unit("V", "voltage"), Unit("mV", "voltage", 1e-3)
CURRENT_UNITS = Unit("A", "current"), Unit("mA", "current", 1e-3), Unit("uA", "current", 1e-6)
# Past these, a number without a unit is more likely mV or mA: no string, module or cell gives so much.
HIGHEST_UNMARKED_V, HIGHEST_UNMARKED_A, HIGHEST_UNMARKED_A_M2 = 1600.0, 25.0, 1000.0


def read_voltage(reading: Reading, columns: list[int]) -> Floats:
    units = {column: _voltage_unit(reading, column) for column in columns}
    values = {column: convert(reading.rows.numbers[column], unit) for column, unit in units.items()}
    reading.require_agreement(values, "voltage")
    reading.note_column(columns[0], "voltage", units[columns[0]])
    return values[columns[0]]


def read_current(reading: Reading, columns: list[int], voltage_v: Floats) -> tuple[Floats, float]:
    """The current, and the device's area or NaN."""
    numbers, line = reading.rows.numbers, reading.table.header_line
    columns = [k for k in columns if not np.isnan(numbers[k]).all()] or columns[:1]
    kinds = {k: _kind(reading, k) for k in columns}
    if reading.options.current_unit is not None and "current" in kinds.values():
        columns = [k for k in columns if kinds[k] == "current"]  # one unit cannot suit both I and J
    units = {k: reading.unit_of(reading.heading(k), line, "current", "density") for k in columns}
    densities = [k for k, unit in units.items() if (unit.kind if unit else kinds[k]) == "density"]
    currents = [k for k in columns if k not in densities]
    area = read_area(reading, needed=not currents)
    for k in densities:
        units[k] = units[k] or _density_unit(reading, k, voltage_v)
    from_density = {
        k: convert(numbers[k], unit._replace(scale=unit.scale * area))
        for k in densities
        if (unit := units[k]) and not math.isnan(area)
    }
    if not currents and not from_density:
        raise _density_refusal(reading, densities[0], units[densities[0]])
    values = {}
    for k in currents:
        units[k] = unit = units[k] or _current_unit(reading, k, voltage_v, area, list(from_density.values()))
        values[k] = convert(numbers[k], unit)
    for k, current in from_density.items():
        first = next(iter(values.values()), current)
        values[k] = (
            current if agree(first, current) else -current
        )  # programs often print J with the other sign
    if currents and reading.options.area_m2 is not None:
        values = {k: values[k] for k in currents}  # the file's J was worked out with another area
    reading.require_agreement(values, "current")
    column = next(iter(values))
    reading.note_column(column, "current", units[column])
    return values[column], area


def _kind(reading: Reading, column: int) -> Kind:
    heading = reading.heading(column)
    meaning = meaning_of(heading)
    kind = heading.unit.kind if heading.unit else meaning.role if meaning else None
    return "density" if kind == "density" else "current"


def _density_refusal(reading: Reading, column: int, unit: Unit | None) -> InputError:
    where = f"{reading.table.header_place}: {reading.table.column_name(column)} is a current density"
    if unit is None:
        return InputError(f"{where} without a unit; give --current-unit, such as mA/cm2, and --area.")
    return InputError(f'{where}, and the file states no area; give one, as in --area "1 cm2".')


def _stated(reading: Reading, *names: str) -> list[tuple[Unit, float]]:
    """The measuring program's own results of these names, in base units."""

    def size(fact: Fact) -> float:
        try:
            return abs(fact.values(reading.rows.notation)[0])
        except ValueError:
            return math.nan

    return [
        (fact.key.unit, size(fact) * fact.key.unit.scale)
        for fact in reading.facts
        if fact.key.unit and "".join(fact.key.words) in names
    ]


def _near(first: float, second: float) -> bool:
    """Loosely: the units to choose from are a factor of ten or more apart."""
    return 0.5 * second < first < 2 * second


def _at_zero_volts(values: Floats, voltage_v: Floats) -> float:
    distance = np.where((np.abs(values) < OVERFLOW) & np.isfinite(voltage_v), np.abs(voltage_v), np.inf)
    nearest = distance.argmin()
    return abs(float(values[nearest])) if np.isfinite(distance[nearest]) else 0.0


def _voltage_unit(reading: Reading, column: int) -> Unit:
    heading, name = reading.heading(column), reading.table.column_name(column)
    if unit := reading.unit_of(heading, reading.table.header_line, "voltage"):
        return unit
    highest = float(np.abs(sound(reading.rows.numbers[column])).max(initial=0))
    for _, voc in _stated(reading, "voc", "uoc"):
        if 0 < 200 * voc < highest < 5000 * voc:
            return MILLIVOLT
    if highest > HIGHEST_UNMARKED_V:
        raise InputError(
            f"{reading.table.header_place}: {name} has no unit, and {highest:g} may be mV; "
            "give --voltage-unit mV or V."
        )
    if highest > 100:
        reading.warn(f"{name} has no unit and is read in V; if it is in mV, give --voltage-unit mV.")
    return VOLT


def _density_unit(reading: Reading, column: int, voltage_v: Floats) -> Unit | None:
    """The unit of the file's own Jsc, unless the column contradicts it. A dark curve's Jsc is 0."""
    at_zero = _at_zero_volts(reading.rows.numbers[column], voltage_v)
    for unit, jsc in _stated(reading, "jsc"):
        if unit.kind == "density" and (jsc == 0 or _near(at_zero * unit.scale, jsc)):
            return unit
    return None


def _current_unit(
    reading: Reading, column: int, voltage_v: Floats, area: float, rivals: list[Floats]
) -> Unit:
    """For a column without one: the unit in which it matches the file's own J or Isc, else amperes."""
    values, name = reading.rows.numbers[column], reading.table.column_name(column)
    at_zero = _at_zero_volts(values, voltage_v)
    stated = _stated(reading, "isc", "jsc")
    expected = [size * (area if unit.kind == "density" else 1) for unit, size in stated]
    for unit in CURRENT_UNITS:
        if any(agree(np.abs(convert(values, unit)), np.abs(rival)) for rival in rivals):
            return unit
        if any(_near(at_zero * unit.scale, isc) for isc in expected):
            return unit
    beside_density = any(_kind(reading, k) == "density" for k in range(len(reading.table.headings)))
    too_high = at_zero > HIGHEST_UNMARKED_A or at_zero > HIGHEST_UNMARKED_A_M2 * area
    if too_high or (beside_density and math.isnan(area)) or any(size > 0 for _, size in stated):
        raise InputError(
            f"{reading.table.header_place}: {name} has no unit, and its {at_zero:g} near 0 V may not be "
            "amperes; give --current-unit, such as A, mA or mA/cm2."
        )
    reading.warn(f"{name} has no unit and is read in A; otherwise give --current-unit.")
    return CURRENT_UNITS[0]
