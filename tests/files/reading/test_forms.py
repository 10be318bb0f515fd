"""Every form here holds the same three points."""

import numpy as np
import pytest

VOLTS, AMPS = [0, 0.5, 0.625], [0.035, 0.0325, -0.001]
ROWS = "0,0.035\n0.5,0.0325\n0.625,-0.001\n"
MILLIAMP_ROWS = "0,35\n0.5,32.5\n0.625,-1\n"
CLEAN = "voltage_v,current_a\n" + ROWS


def european(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "spaces, with units in the names": "Voltage (V) Current (mA)\n" + MILLIAMP_ROWS.replace(",", " "),
    "spaces, with units after a slash": "U / V I / mA\n" + MILLIAMP_ROWS.replace(",", " "),
    "spaces, with a row of units": "U I\n[V] [mA]\n" + MILLIAMP_ROWS.replace(",", " "),
    "spaces and decimal commas": european(CLEAN).replace(";", " "),
    "semicolons and decimal commas": european(CLEAN),
    "tabs and decimal commas": european(CLEAN).replace(";", "\t"),
    "quoted decimal commas": 'V,I (A)\n0,"0,035"\n"0,5","0,0325"\n"0,625","-0,001"\n',
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "Excel's separator line": "sep=;\n" + european(CLEAN),
    "a title": "Module 7, I-V curve, 2024\n\n" + CLEAN,
    "a title that names the quantities": "Voltage, current\nU (V),I (mA)\n" + MILLIAMP_ROWS,
    "a commented header": "# made by savetxt\n# V I\n" + ROWS.replace(",", " "),
    "comments and empty rows": "V,I\n0,0.035\n# lamp, 2\n\n,\n0.5,0.0325 # knee\n  \n0.625,-0.001\n",
    "trailing notes": CLEAN + "\nMeasured by Ana\nVoc,0.62\nEnd\n",
    "a row of totals": "name,V,I\na,0,0.035\na,0.5,0.0325\na,0.625,-0.001\nTotal,1.125,0.0665\n",
    "text in a side column": "V,I\n0,0.035,start\n0.5,0.0325\n0.625,-0.001,,see,3\n",
    "a side column longer than the table": "V,I,note\n0,0.035,a\n0.5,0.0325,\n0.625,-0.001,\n,,last\n",
    "a note of two lines": 'V,I,note\n0,0.035,"first\nsecond"\n0.5,0.0325,\n0.625,-0.001,\n',
    "ditto marks": 'V,I,note\n0,0.035,ok\n0.5,0.0325,"\n0.625,-0.001,"\n',
    "a heading of two lines": '"Voltage\n(V)","Current\n(mA)"\n' + MILLIAMP_ROWS,
    "a row of units": "Voltage,Current\nV,mA\n" + MILLIAMP_ROWS,
    "units above the names": "V,mA\nVoltage,Current\n" + MILLIAMP_ROWS,
    "units, remarks and a rule": "Voltage,Current\n(V),(mA)\nfirst,try\n---,---\n" + MILLIAMP_ROWS,
    "reversed columns": "I/mA,U/mV\n35,0\n32.5,500\n-1,625\n",
    "a typographic minus": CLEAN.replace("-", "\u2212"),
    "a page break": "V,I\n0,0.035\n0.5,0.0325\nV,I\n0.625,-0.001\n",
    "a setpoint beside the reading": "V set,V meas,I\n0,0,0.035\n0.6,0.5,0.0325\n0.7,0.625,-0.001\n",
    "time, power and a monitor": (
        "t,V,I,P (mW),I_ref (mA)\n1,0,0.035,0,9\n2,0.5,0.0325,16,9\n3,0.625,-0.001,-1,9\n"
    ),
    "KickStart": (
        '"Instrument","2450"\n"Source Function","Voltage"\n"Start (V)","0"\n"Current Limit","0.1"\n'
        '"Range","2","20"\n\nindex,Time (s),Voltage (V),Current (A)\n'
        "1,0,0,0.035\n2,0.1,0.5,0.0325\n3,0.2,0.625,-0.001\n"
    ),
    "results above the table": "Voc (V),Isc (A)\n0.62,0.035\n\n" + CLEAN,
}


def assert_same_points(result):
    assert result.curves.ids == ("cell",)
    assert result.curves.voltage_v == pytest.approx(VOLTS)
    assert result.curves.current_a == pytest.approx(AMPS)
    assert np.isnan([*result.curves.irradiance_w_m2, *result.curves.temperature_c]).all()


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_same_points_as_the_clean_file(read, form):
    assert_same_points(read(FORMS[form]))


@pytest.mark.parametrize(
    "header",
    [
        "U_raw[V];I_raw[mA]",
        "VOLTAGE_V;CURRENT_MA",
        "U/V;I/mA",
        "Ewe/V;<I>/mA",
        "Volts;mA",
        "Voltage.V.;Current.mA.",
        "V;ImA",
        "Vmeas;Imeas (milliamps)",
        "voltageV;currentMilliamps",
        "U in V;I in mA",
        "Spannung [V];Strom [mA]",
        "Modulspannung (V);Modulstrom (mA)",
        "Tensión (V);Intensidad (mA)",
        "Tension (V);Courant (mA)",
        "电压(V);电流\uff08mA\uff09",
        "Напряжение, \u0412;Ток, м\u0410",
        "Voltage (V);Current (mA) (forward)",
        "Voltage (V);I_mA_fwd",
    ],
)
def test_columns_are_known_by_the_names_that_people_use(read, header):
    assert_same_points(read(header + "\n" + european(MILLIAMP_ROWS)))


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("utf-8-sig", "Tensión (V);I (mA)"),
        ("utf-16", "电压 (V);电流 (mA)"),
        ("utf-16-be", "V;I (mA)"),
        ("utf-32", "V;I (mA)"),
        ("cp1252", "Tensión (V);Stromstärke (mA)"),
        ("cp1251", "Напряжение, \u0412;Ток, м\u0410"),
        ("cp1251", "U, \u0412;I, м\u0410"),
        ("gbk", "电压(V);电流(mA)"),
    ],
)
def test_the_encoding_is_detected(read, encoding, header):
    result = read((header + "\n" + european(MILLIAMP_ROWS)).encode(encoding))
    assert_same_points(result)
    assert result.understood[0]["encoding"] == encoding.removesuffix("-sig")


def test_options_name_what_detection_cannot(read):
    text = "電圧値,謎\n0,35\n500,32.5\n625,-1\n".encode("cp932")
    options = {"voltage_column": "1", "current_column": "謎", "voltage_unit": "mV", "current_unit": "mA"}
    assert_same_points(read(text, encoding="cp932", **options))


def test_a_table_without_names_is_read_by_column_numbers(read, refusal):
    assert "--voltage-column" in refusal(ROWS)
    assert_same_points(read("Cell 4\n" + european(ROWS), voltage_column="1", current_column="2"))


def test_the_account_says_how_the_file_was_understood(read):
    (account,) = read("Irradiance: 0,8 suns\nU/V;I/mA\n" + european(MILLIAMP_ROWS) + "The end\n").understood
    assert (account["separator"], account["decimal"], account["header_line"]) == ("semicolon", ",", 2)
    assert (account["rows"], account["lines_ignored"]) == (3, [6])
    assert account["columns"][1] == {"column": 2, "name": "I/mA", "role": "current", "unit": "mA"}
    assert account["header_values"]["irradiance_w_m2"] == {"value": 800, "key": "Irradiance", "line": 1}
    assert "'I/mA' in mA" in account["summary"]
