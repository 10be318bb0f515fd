import numpy as np
import pytest

TABLE = "V (V),I (A)\n0,0.03\n0.5,0.02\n0.6,0\n"


def conditions(result):
    return result.curves.irradiance_w_m2[0], result.curves.temperature_c[0], result.area_m2[0]


def with_column(heading, value):
    return f"V (V);I (A);{heading}\n0;3;{value}\n1;0;{value}\n"


@pytest.mark.parametrize(
    "block",
    [
        "Irradiance: 800 W/m2\nTemperature: 45 °C\nArea: 2.5 cm²",
        "# irradiance_w_m2 = 800\n# temperature_c = 45\n# area_cm2 = 2.5",
        "Intensity [mW/cm2]:,80\nCell temp (K),318.15\nActive area (mm2),250,250",
        '"Irradiance","0.8","suns"\n"Module temperature","113","F"\n"Area","2.5","cm^2"',
        "Irradiance,W/m2,800\nTemperature,°C,45\nArea,cm2,2.5",
        "G = 800 W/m2, T = 45 C, area = 2.5 cm2",
        "G=800W/m2 T=45°C Area=2.5cm2",
        "Irradiance 800 W/m2\nTemperature 45 ± 1 °C\nArea 2.5 cm2",
        "Einstrahlung: 800,0 W/m²\nModultemperatur: 45,0 °C\nFläche: 2,5 cm²",
        "Einstrahlung;800\nTemperatur;45\nFläche [cm2];2,5",
        "辐照度\uff1a800 W/m2\n组件温度\uff1a45 ℃\n面积\uff1a2.5 cm2",
        "Облученность, Вт/м2: 800\nТемпература, °C: 45\nПлощадь, см2: 2.5",  # noqa: RUF001
        "Sample,Irradiance (W/m2),Temperature (C),Area (cm2)\nA1,800,45,2.5\n",
        "Ambient temperature: 20 C\nTemperature coefficient: -0.3 %/K\nTarget irradiance: 1000 W/m2\n"
        "Temperature (set): 44\nDate: 2024-05-01 12:30\nG: 800\nTcell: 45\nArea: 2.5 cm2\nP [mW/cm2]: 17",
    ],
)
def test_conditions_come_from_the_header_block(read, block):
    assert conditions(read(f"{block}\n{TABLE}")) == pytest.approx((800, 45, 2.5e-4))


@pytest.mark.parametrize(
    "block",
    [
        "Module T 25",
        "Temperature sensor: 2",
        "Intensity [%]: 100",
        "t: 30 s",
        "Area: 3",
        "Temperature 2: n/a",
        "STC: irradiance 1000 W/m2, temperature 25 C",
        "[Reference cell]\nTemperature: 22 C\nArea: 4 cm2",
        "Temperature,77,Fahr",
        "Area (cm2),0,16",
        "Cells in series: 60\nCell area: 243 cm2",
    ],
)
def test_what_only_resembles_a_condition_is_not_taken(read, block):
    assert np.isnan(conditions(read(f"{block}\n{TABLE}"))).all()


def test_conditions_come_from_a_side_column(read):
    text = "V,I,,\n0,3,Irradiance (W/m2),800\n0.5,2,45,Temperature (°C)\n0.6,0,Area: 200 cm2,\n0.7,-1,,\n"
    assert conditions(read(text)) == pytest.approx((800, 45, 0.02))


def test_options_outrank_the_header_block(read):
    text = "Irradiance: 1\nTemperature: 300\nArea: 1 cm2\n" + TABLE
    assert conditions(read(text, irradiance_w_m2=900, temperature_c=30, area_m2=0.5)) == (900, 30, 0.5)


def test_a_column_outranks_the_option_with_a_warning(read):
    result = read(with_column("G", 800), irradiance_w_m2=900.0)
    assert conditions(result)[0] == 800
    assert "--irradiance" in result.warnings[0]


@pytest.mark.parametrize(
    ("heading", "value", "expected"),
    [
        ("T (K)", 123, -150.15),
        ("temperature_f", 77, 25),
        ("Temp", 45, 45),
        ("T/°C", 105, 105),
        ("Tmod", 9, 9),
    ],
)
def test_a_temperature_column_is_converted(read, heading, value, expected):
    assert conditions(read(with_column(heading, value)))[1] == pytest.approx(expected)


@pytest.mark.parametrize(("heading", "value"), [("Suns", 0.8), ("E [mW/cm²]", 80), ("POA (kW/m2)", 0.8)])
def test_an_irradiance_column_is_converted(read, heading, value):
    assert conditions(read(with_column(heading, value)))[0] == pytest.approx(800)


@pytest.mark.parametrize(
    "text", [with_column("T", 298), with_column("temperature_c", 298), "Temperature= 298\n" + TABLE]
)
def test_a_temperature_that_may_be_kelvin_needs_the_option(read, refusal, text):
    assert "--temperature-unit" in refusal(text)
    assert conditions(read(text, temperature_unit="K"))[1] == pytest.approx(24.85)


def test_the_file_name_can_mark_the_same_number_as_kelvin(read, refusal):
    text = "Temperature= 123\n" + TABLE
    assert conditions(read(text, name="a3_123K.txt"))[1] == pytest.approx(-150.15)
    assert "kelvin" in refusal(text, name="a3_300K.txt")


@pytest.mark.parametrize("value", [1, 100])
def test_an_irradiance_that_may_be_suns_or_milliwatts_needs_the_option(read, refusal, value):
    assert "--irradiance-unit" in refusal(with_column("Irradiance", value))
    assert conditions(read(with_column("Irradiance", value), irradiance_unit="suns"))[0] == 1000 * value


def test_the_air_temperature_is_not_the_devices(read):
    result = read(with_column("Ambient temperature (C)", 20))
    assert np.isnan(conditions(result)[1])
    assert "--temperature-column" in result.warnings[0]


def test_the_light_on_the_rear_is_not_the_irradiance(read):
    assert conditions(read(with_column("G_rear;G_front", "200;800")))[0] == 800


def test_rival_temperatures_are_refused(refusal):
    assert "--temperature-column" in refusal(with_column("T1 (C);T2 (C)", "40;45"))
    assert "lines 1 and 2" in refusal("Temperature: 25 C\nTemperature: 45 C\n" + TABLE)
    assert "lines 1 and 6" in refusal("# Temperature: 25 C\n" + TABLE + "# Temperature: 45 C\n0,1\n1,0\n")


def test_a_failed_thermometer_does_not_spoil_the_mean(read):
    result = read("V (V),I (A),T (C)\n0,3,25\n1,2,9.9e37\n2,1,-999\n3,0,27\n")
    assert conditions(result)[1] == 26
    assert "lines 3 and 4" in result.warnings[0]


def test_stacked_tables_each_have_their_own_header_block(read):
    text = "Area: 2 cm2\n" + "\n".join(f"Irradiance,{light},W/m2\n{TABLE}" for light in (400, 800))
    result = read(text)
    assert result.curves.ids == ("cell:1", "cell:2")
    assert result.curves.mean_irradiance_w_m2.tolist() == [400, 800]
    assert result.area_m2 == pytest.approx([2e-4, 2e-4])


def test_conditions_below_stacked_tables_are_not_given_to_the_next_one(refusal):
    assert "several tables" in refusal(f"{TABLE}Irradiance: 400\n{TABLE}Irradiance: 800\n")
