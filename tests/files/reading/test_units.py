import pint
import pytest

from labrig.files.reading.units import BASE, EVERYDAY_UNITS, everyday_unit, find_unit


@pytest.mark.parametrize(
    "unit", [unit for unit in EVERYDAY_UNITS if unit.name != "suns"], ids=lambda u: u.name
)
def test_the_everyday_units_agree_with_pint(unit):
    given, base = (name.replace("2", "**2") for name in (unit.name, BASE[unit.kind]))
    expected = pint.get_application_registry().Quantity(7.0, given).to(base).magnitude
    assert 7 * unit.scale + unit.offset == pytest.approx(expected, rel=1e-12)
    assert everyday_unit(unit.name) == unit


@pytest.mark.parametrize("text", ["mA/cm²", "mA cm-2", "mA·cm⁻²", "mA.cm^-2", "ma_per_cm2", "mA/sq cm"])
def test_a_unit_has_many_spellings(text):
    assert everyday_unit(text).name == "mA/cm2"


def test_an_unusual_unit_is_left_to_pint():
    assert find_unit("in²", ("area",)).scale == pytest.approx(0.0254**2)
    assert find_unit("degR", ("temperature",)).scale == pytest.approx(5 / 9)
    assert find_unit("lux", ("irradiance",)) is None
