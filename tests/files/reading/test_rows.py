import math

import pytest

HEADER = "curve,voltage_v,current_a,irradiance_w_m2,temperature_c\n"


def long_file(changes=None):
    """Several chunks long. Line n has the voltage n."""
    lines = {n: f"c.{n // 100},{n},1.5,800.5,25.5" for n in range(2, 15_000)} | (changes or {})
    return HEADER + "\n".join(lines.values()) + "\n"


@pytest.mark.parametrize("line", [2, 3, 9_999, 14_999])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("c,1,oops,800,25", "'oops' under 'current_a' is not a number"),
        ("c,1,1_0,800,25", "is not a number"),
        ("c,1,1,#DIV/0!,25", "is not a number"),
        ("c,1,5,2,800,25", "more numbers"),
        ("c,1,800,25", "only 4 of 5 cells"),
    ],
)
def test_a_bad_row_is_refused_by_line(refusal, line, row, cause):
    message = refusal(long_file({line: row}))
    assert f"cell.csv, line {line}:" in message
    assert cause in message


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        ("x,1\n1,1\n2,1\n3,1\n", 2),
        ("0,1\n1,1\nx,1\n", 4),
        ("0,1\nbreak\n1,1\n", 3),
        ("0,1\n#REF!,1\n2,1\n", 3),
    ],
)
def test_text_in_the_first_column_is_not_taken_for_a_title_or_a_note(refusal, rows, line):
    assert f"line {line}:" in refusal("V,I\n" + rows)


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "9.9e37"])
def test_a_failed_reading_stays_in_its_curve_with_a_warning(read, cell):
    result = read(long_file({40: "", 12_345: f"c.123,12345,{cell},800.5,25.5"}))
    (current,) = result.curves.current_a[result.curves.voltage_v == 12_345]
    assert not abs(current) < 1e30
    assert len(result.warnings) == 1
    assert "line 12345" in result.warnings[0]


def test_a_long_file_with_decimal_commas_keeps_its_names_and_every_row(read):
    text = long_file().replace(",", ";").replace(".5", ",5")
    curves = read(text).curves
    assert curves.ids[:2] == ("c.0", "c.1")
    assert curves.voltage_v.tolist() == list(range(2, 15_000))
    assert set(curves.current_a) == {1.5}
    assert set(curves.irradiance_w_m2) == {800.5}


def test_a_comma_as_both_separator_and_decimal_mark_is_refused(refusal):
    assert "semicolons" in refusal("V,I\n0,0,4,5\n0,5,4,25\n0,6,0,1\n")


def test_a_comma_that_may_group_thousands_needs_the_option(read, refusal):
    text = "U (mV)\tI (mA)\n0\t1,250\n600\t1,100\n"
    assert "--decimal" in refusal(text)
    assert read(text, decimal=".").curves.current_a.tolist() == [1.25, 1.1]
    assert read(text, decimal=",").curves.current_a == pytest.approx([0.00125, 0.0011])


def test_a_point_among_decimal_commas_is_not_guessed(read, refusal):
    text = "V;I;G (W/m2)\n0,5;4,5;1.000\n0,6;4,1;1.000\n"
    assert "line 2: '1.000'" in refusal(text)
    assert read(text, decimal=",").curves.irradiance_w_m2.tolist() == [1000, 1000]


@pytest.mark.parametrize("cell", ["1.000,5", "1 000,5", "1\u00a0000,5"])
def test_unmistakable_thousands_are_read(read, cell):
    assert read(f"V;I;G\n0,5;4,5;{cell}\n0,6;4,1;{cell}\n").curves.irradiance_w_m2[0] == 1000.5


def test_a_row_that_is_commented_out_or_a_note_with_numbers_earns_a_warning(read):
    result = read("V (V),I (A)\n0,1\n#0.5,1\n1,0\n\nVoc,1\n")
    assert result.curves.voltage_v.tolist() == [0, 1]
    assert "lines 3 and 6" in result.warnings[0]


def test_text_between_the_header_and_the_rows_earns_a_warning(read):
    assert "line 2" in read("V (V),I (A)\nerror,error\n0,1\n1,0\n").warnings[0]


def test_ids_are_kept_as_written_and_rows_need_not_be_adjacent(read):
    curves = read(HEADER + "007,0,1,800,20\n7,0,2,900,30\n#1,0,3,,\n007,1,4,810,22\n1.50,0,5,900,30\n").curves
    assert curves.ids == ("007", "7", "#1", "1.50")
    assert curves.current_a.tolist() == [1, 4, 2, 3, 5]
    assert curves.irradiance_w_m2[:3].tolist() == [800, 810, 900]
    assert curves.temperature_c[:2].tolist() == [21, 30]
    assert math.isnan(curves.temperature_c[2])


def test_names_and_conditions_typed_only_on_a_curves_first_row_hold_for_the_curve(read):
    curves = read(HEADER + "a,0,1,800,20\n,1,0,,\nb,0,2,900,30\n,1,0,,\n").curves
    assert curves.ids == ("a", "b")
    assert curves.irradiance_w_m2.tolist() == [800, 800, 900, 900]
    assert curves.temperature_c.tolist() == [20, 30]


def test_a_column_called_id_names_curves_only_where_it_repeats(read):
    assert read("id,V,I\n" + "".join(f"{k},{k},1\n" for k in range(12))).curves.ids == ("cell",)
    assert read("id,V,I\n" + "".join(f"{k // 6},{k % 6},1\n" for k in range(12))).curves.ids == ("0", "1")


def test_sweep_numbers_that_restart_for_each_module_stay_apart(read):
    rows = "".join(f"{module},{sweep},{k},1\n" for module in "ab" for sweep in (1, 2) for k in range(6))
    assert read("module,sweep,V,I\n" + rows).curves.ids == ("1:a", "2:a", "1:b", "2:b")


def test_several_sweeps_without_a_curve_column_earn_a_warning_and_the_option_divides_them(read):
    text = "V (V),I (A),G\n" + "".join(f"{k},1,{light}\n" for light in (400, 800) for k in range(9))
    assert "--curve-column" in read(text).warnings[0]
    curves = read(text, curve_column="G").curves
    assert curves.ids == ("400", "800")
    assert curves.mean_irradiance_w_m2.tolist() == [400, 800]
