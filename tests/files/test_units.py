import pint
import pytest

from labrig.errors import InputError
from labrig.files import units

Q = pint.UnitRegistry().Quantity


@pytest.mark.parametrize(
    ("given", "kind", "expected"),
    [
        ("10 mohm", units.RESISTANCE, 0.01),
        ("10\N{NO-BREAK SPACE}mΩ", units.RESISTANCE, 0.01),
        ("77 degF", units.TEMPERATURE, 25),
        ("298.15 K", units.TEMPERATURE, 25),
        ("5 °C", units.TEMPERATURE_STEP, 5),
        ("9 degF", units.TEMPERATURE_STEP, 5),
        ("\N{MINUS SIGN}0.28 %/°C", units.PER_KELVIN, -0.0028),
        ("100 mW/cm²", units.IRRADIANCE, 1000),
        ("0.6 K/min", units.TEMPERATURE_RATE, 0.01),
        (Q(16, "cm**2"), units.AREA, 0.0016),
        (Q(77, "degF"), units.TEMPERATURE, 25),
        (0.3, units.RESISTANCE, 0.3),
    ],
)
def test_a_quantity_is_converted(given, kind, expected):
    assert units.to_float(given, kind, "here") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("given", "kind", "cause"),
    [
        ("0,3 ohm", units.RESISTANCE, "has a comma"),
        ("3 V", units.RESISTANCE, "is not a resistance"),
        ("1 ohm*9**9**9", units.RESISTANCE, "is not a resistance"),
        ("nan", units.VOLTAGE, "not a finite number"),
        (True, units.VOLTAGE, "not a finite number"),
        (16, units.AREA, "needs a unit"),
    ],
)
def test_a_doubtful_quantity_is_refused(given, kind, cause):
    with pytest.raises(InputError, match=f"^here: .*{cause}"):
        units.to_float(given, kind, "here")
