"""Nothing that may be a reading is passed over in silence."""

import pytest

HEADER = "Voltage (V),Current (A)\n"
ROWS = "".join(f"{k / 2},{9 - k / 4}\n" for k in range(8))


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (HEADER + ROWS + ROWS.replace(",", ";"), "lines 10, 11"),
        (HEADER + ROWS + (HEADER + ROWS).replace(",", "\t"), "lines 2, 3"),
        (HEADER + ROWS + "4.0V,7.0A\n", "line 10"),
        (HEADER + ROWS + "\nIsc,Voc,Pmax\n9.0,38.2,261.8\n", "line 12"),
    ],
)
def test_lines_that_look_like_rows_are_named(read, text, lines):
    result = read(text)
    assert len(result.curves.voltage_v) == 8
    assert any(f"no point is read from {lines}" in warning for warning in result.warnings)


@pytest.mark.parametrize(("name", "named"), [("", "column 3"), ("Reverse", "'Reverse'")])
def test_a_column_that_may_be_another_current_is_named(read, name, named):
    result = read(f"Voltage (V),Current (A),{name}\n" + ROWS.replace("\n", ",4.5\n"))
    assert any(f"numbers under {named} are not read" in warning for warning in result.warnings)


def test_a_unit_on_a_line_of_its_own_is_used(read):
    curves = read("Temperature: 77\nTemperature unit: F\nCurrent unit: mA\nV,I\n" + ROWS).curves
    assert (curves.temperature_c[0], curves.current_a[0]) == pytest.approx((25, 0.009))


def test_points_that_may_group_thousands_are_not_guessed(read, refusal):
    text = "U [mV];I [mA]\n186;8.998\n957;8.997\n1.342;8.996\n37.974;405\n"
    assert "line 4: the point in '1.342'" in refusal(text)
    assert read(text, decimal=",").curves.current_a[0] == pytest.approx(8.998)
