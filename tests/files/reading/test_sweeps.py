import pytest


def test_a_current_density_needs_an_area(read, refusal):
    text = "V,J [mA/cm2]\n0,20\n1,0\n"
    assert "--area" in refusal(text)
    assert "--area" in refusal("Area: 0.5\n" + text)
    assert "--area" in refusal("Area (cm2):,0.5,0.6\n" + text)
    assert read(text, area_m2=0.5e-4).curves.current_a[0] == pytest.approx(0.01)
    assert read("Area: 0.5 cm2\n" + text).curves.current_a[0] == pytest.approx(0.01)


def test_a_density_without_a_unit_is_refused(read, refusal):
    text = "Area: 1 cm2\nV,J\n0,20\n1,0\n"
    assert "--current-unit" in refusal(text)
    assert read(text, current_unit="mA/cm2").curves.current_a[0] == pytest.approx(0.02)


@pytest.mark.parametrize(
    "names",
    ["I (A),Current (mA)", "I_raw (A),I_corr (A)", "I (A),I (A)", "current_a,current2_a", "I (A),J (A/m2)"],
)
def test_rival_currents_that_disagree_need_the_option(read, refusal, names):
    text = f"Area: 1 m2\nV,{names}\n0,2,3\n1,1,2\n"
    assert "--current-column" in refusal(text)
    assert read(text, current_column="2").curves.current_a.tolist() == [2, 1]


def test_rival_currents_that_agree_are_one_curve(read):
    text = "Area: 2 cm2\nV,I (A),I (mA),J (mA/cm2)\n0,0.04,40,-20\n1,0.01,10,-5\n"
    assert read(text).curves.current_a.tolist() == [0.04, 0.01]


def test_rival_voltages_that_disagree_are_refused(refusal):
    assert "--voltage-column" in refusal("U_raw[V],U_corr[V],I[A]\n0,0.1,2\n1,1.2,0\n")


@pytest.mark.parametrize("names", ["I1 (mA),I2 (mA)", "I_fwd/mA,I_rev/mA", "Cell A [mA],Cell B [mA]"])
def test_labelled_current_columns_are_several_curves(read, names):
    result = read(f"V (V),{names}\n0,20,30\n1,10,15\n2,0,\n")
    assert result.curves.ids == tuple(names.split(","))
    assert result.curves.voltage_v.tolist() == [0, 1, 2, 0, 1]
    assert result.curves.current_a == pytest.approx([0.02, 0.01, 0, 0.03, 0.015])
    assert not result.warnings


@pytest.mark.parametrize("names", ["V1,I1,V2,I2", "V,I,V,I"])
def test_pairs_of_columns_are_several_curves(read, names):
    curves = read(f"{names}\n0,2,0.1,3\n1,0,1.1,0.5\n").curves
    assert curves.voltage_v.tolist() == [0, 1, 0.1, 1.1]
    assert curves.current_a.tolist() == [2, 0, 3, 0.5]


def test_the_option_takes_several_current_columns(read):
    assert read("V,east,west\n0,2,3\n1,0,1\n", current_column="West, 2").curves.ids == ("west", "east")
    by_light = read("V,200,400\n0,2,3\n1,0,1\n", voltage_column="V", current_column="2,3")
    assert by_light.curves.ids == ("200", "400")


@pytest.mark.parametrize(
    "text",
    [
        "Isc (mA): 20.1\nV,I\n0,20\n1,0\n",
        "Area: 2 cm2\nV,J (mA/cm2),I\n0,10,20\n1,0,0\n",
        "Area: 2 cm2\nJsc (mA/cm2): 10\nV,J\n0,10\n1,0\n",
        "Voc (V): 1\nV,I (A)\n0,0.02\n1000,0\n",
    ],
)
def test_the_files_own_results_settle_a_missing_unit(read, text):
    curves = read(text).curves
    assert [curves.current_a[0], curves.voltage_v[1]] == pytest.approx([0.02, 1])


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("V,I\n0,35\n0.6,0\n", "--current-unit"),
        ("Area: 0.16 cm2\nV,I\n0,3.8\n1,0\n", "--current-unit"),
        ("V,J (mA/cm2),I\n0,10,20\n1,0,0\n", "--current-unit"),
        ("V,I (a.u.)\n0,1\n1,0\n", "--current-unit"),
        ("V,I (A) x1000\n0,1\n1,0\n", "--current-unit"),
        ("V,I (%)\n0,1\n1,0\n", "--current-unit"),
        ("V,I (A)\n0,1\n38000,0\n", "--voltage-unit"),
    ],
)
def test_a_doubtful_unit_is_refused(refusal, text, option):
    assert option in refusal(text)


def test_bare_numbers_are_volts_and_amperes_with_a_warning(read):
    result = read("V,I\n0,8.5\n38,0\n")
    assert result.curves.current_a[0] == 8.5
    assert "--current-unit" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"current_column": "amps"}, "'V' and 'I'"),
        ({"current_column": "3"}, "--current-column"),
        ({"current_column": "1", "voltage_column": "V"}, "named twice"),
        ({"current_unit": "V"}, "no unit of current"),
        ({"current_unit": "9**9**9"}, "no unit of current"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"decimal": ";"}, "--decimal"),
        ({"area_m2": 0.0}, "--area"),
    ],
)
def test_a_wrong_option_is_named(refusal, options, words):
    assert words in refusal("V,I\n0,1\n1,0\n", **options)
