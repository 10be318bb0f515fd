import json

import numpy as np
import pytest

from labrig.curves.batch import Curves
from pv_models import MODULE, batch, dark_curve, one_curve, shaded_sweep, write_plain

KEY_POINTS = {"isc_a", "voc_v", "imp_a", "vmp_v", "pmax_w", "ff"}
CURVE_RECORD = {"curve", "irradiance_w_m2", "temperature_c", "flags", *KEY_POINTS}
STC_W = MODULE.truth()["pmax_w"]


@pytest.fixture
def warm(workdir):
    return write_plain(workdir / "warm.csv", batch(MODULE, [(800, 50)], seed=3))


@pytest.fixture
def params(cli, series_file):
    assert cli("fit", series_file, "--out", "params.toml").exit_code == 0
    return "params.toml"


def corrected(cli, *arguments):
    result = cli("correct", *arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return result.document["curves"][0]


def test_analyse_gives_a_curve_record_with_the_efficiency(cli, warm):
    (record,) = cli("analyse", warm, "--area", "1.6 m2", "--json").document["curves"]
    assert record.keys() >= CURVE_RECORD
    truth = MODULE.truth(800, 50)["pmax_w"]
    assert record["efficiency_pct"] == pytest.approx(100 * truth / 800 / 1.6, rel=0.001)


def test_the_table_says_how_the_file_was_understood(cli, warm):
    text = cli("analyse", "-", stdin=warm.read_bytes()).stdout
    assert "voltage 'voltage_v' in V" in text
    assert f"{MODULE.truth(800, 50)['voc_v']:.1f}" in text


def test_a_bad_curve_gets_nulls_and_the_rest_go_on(cli, workdir):
    broken = one_curve([0, 1], [1, 1], 1000, name="broken")
    path = write_plain(workdir / "mixed.csv", Curves.join([broken, batch(MODULE, [(1000, 25)])]))
    first, second = cli("analyse", path, "--json").document["curves"]
    assert (first["pmax_w"], "unusable" in first["flags"], second["flags"]) == (None, True, [])
    assert cli("analyse", write_plain(path, broken)).exit_code == 2


def test_fit_gives_the_parameter_record(cli, series_file):
    record = cli("fit", series_file, "--cells", 60, "--json").document
    found = [record[key] for key in ("alpha_a_per_k", "beta_v_per_k", "delta_w_per_k")]
    assert found == pytest.approx(MODULE.coefficients(), rel=0.01)
    assert record["procedure_2_2009"].keys() >= {"a", "rs_ohm", "kappa_ohm_per_k", "accepted"}
    assert record["procedure_2"].keys() >= {"b1", "b2", "rs_ohm", "kappa_ohm_per_k", "accepted"}
    assert record["deviations"] == []


@pytest.mark.parametrize("procedure", ["auto", "1", "2", "2-2009", "4"])
def test_correct_by_each_procedure(cli, warm, params, procedure):
    record = corrected(cli, warm, "--params", params, "--procedure", procedure)
    assert record.keys() >= CURVE_RECORD | {"procedure", "measured", "correction_u95_pct"}
    assert record["pmax_w"] == pytest.approx(STC_W, rel=record["correction_u95_pct"] / 100)
    assert record["measured"]["temperature_c"] == 50


def test_datasheet_values_may_be_absolute_or_relative(cli, warm):
    (alpha, beta, _), truth = MODULE.coefficients(), MODULE.truth()
    absolute = corrected(cli, warm, "--alpha", alpha, "--beta", f"{1000 * beta} mV/K", "--rs", "300 mohm")
    relative = corrected(
        cli,
        warm,
        *("--alpha", f"{100 * alpha / truth['isc_a']} %/K", "--beta", f"{100 * beta / truth['voc_v']} %/°C"),
        *("--rs", 0.3),
    )
    assert relative["pmax_w"] == pytest.approx(absolute["pmax_w"], rel=0.001)
    assert absolute["pmax_w"] == pytest.approx(STC_W, rel=absolute["correction_u95_pct"] / 100)


def test_module_parameters_scale_to_an_array(cli, workdir, params):
    path = write_plain(workdir / "array.csv", batch(MODULE.scaled(12, 3), [(700, 55)]))
    assert "outside_validity" in corrected(cli, path, "--params", params)["flags"]
    record = corrected(cli, path, "--params", params, "--series", 12, "--parallel", 3)
    assert record["pmax_w"] == pytest.approx(36 * STC_W, rel=0.002)


def test_a_missing_irradiance_comes_from_isc_or_from_the_reference_cell(cli, workdir, params):
    path = workdir / "bare.csv"
    np.savetxt(path, np.column_stack(MODULE.sweep(800, 50)), delimiter=",", header="V,I", comments="")
    common = path, "--params", params, "--temperature", "122 degF"
    assert "--irradiance" in cli("correct", *common).stderr
    for way in (
        ["--irradiance", "0.8 sun"],
        ["--irradiance-from-isc"],
        ["--reference-current", "120 mA", "--to-reference-current", "150 mA"],
    ):
        assert corrected(cli, *common, *way)["pmax_w"] == pytest.approx(STC_W, rel=0.002)


def test_procedure_3_gives_one_record(cli, workdir):
    curves = Curves.join([batch(MODULE, [(1100, 20), (1100, 60)]), dark_curve(MODULE, 20)])
    path = write_plain(workdir / "three.csv", curves)
    (record,) = cli("correct", path, "--procedure", 3, "--json").document["curves"]
    assert record["pmax_w"] == pytest.approx(STC_W, rel=0.003)
    assert "Made from" in cli("correct", path, "--procedure", 3).stdout


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_the_written_points_read_back_at_the_target(cli, warm, params, name):
    corrected(cli, warm, "--params", params, "--to-irradiance", 700, "--to-temperature", 45, "--out", name)
    (record,) = cli("analyse", name, "--json").document["curves"]
    assert (record["irradiance_w_m2"], record["temperature_c"]) == pytest.approx((700, 45))
    assert record["pmax_w"] == pytest.approx(MODULE.truth(700, 45)["pmax_w"], rel=0.003)


def test_the_json_file_holds_the_printed_document(cli, workdir, warm):
    printed = cli("analyse", warm, "--out", "out.json", "--json").document
    assert json.loads((workdir / "out.json").read_text())["curves"] == printed["curves"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["analyse", "absent.csv"], "absent.csv"),
        (["analyse", "warm.csv", "--out", "warm.csv"], "input"),
        (["analyse", "warm.csv", "--plot", "plot.docx"], ".png"),
        (["correct", "warm.csv", "--procedure", "1"], "--beta"),
        (["correct", "warm.csv", "--beta", "-0.3 V"], "--beta"),
        (["correct", "warm.csv", "--to-irradiance", "0"], "--to-irradiance"),
        (["fit", "warm.csv"], "curve"),
    ],
)
def test_bad_input_exits_2_with_a_sentence(cli, warm, arguments, cause):
    before = warm.read_bytes()
    result = cli(*arguments, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert "Traceback" not in result.stderr
    assert warm.read_bytes() == before


@pytest.mark.parametrize(
    ("command", "labels"),
    [
        (["analyse"], ["As measured", "Power"]),
        (["fit"], ["before and after Rs", "Temperature coefficients", "Pmax (W)"]),
        (["correct", "--params", "params.toml"], ["Corrected Pmax"]),
    ],
)
def test_plots_hold_their_panels(cli, workdir, series_file, params, command, labels):
    assert cli(*command, series_file, "--plot", "plot.svg").exit_code == 0
    drawing = (workdir / "plot.svg").read_text()
    assert [label for label in labels if label not in drawing] == []


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--alpha", 0.004, "--beta", 0.12], "beta"),
        (["--alpha", 0.004, "--beta", "-2.1 mV/K"], "beta"),
        (["--alpha", 0.05, "--beta", -0.12], "alpha"),
        (["--alpha", 0.004, "--beta", -0.12, "--rs", 320], "Rs"),
    ],
)
def test_a_value_that_no_device_has_is_called_out(cli, warm, options, named):
    result = cli("correct", warm, *options, "--json")
    assert "outside_validity" in result.document["curves"][0]["flags"]
    assert f"Warning: {named} is" in result.stderr


def test_a_shaded_curve_is_scaled_and_claims_no_accuracy(cli, workdir, params):
    voltage, current, _ = shaded_sweep(MODULE, (0.5, 0.5, 0.25))
    path = write_plain(workdir / "shaded.csv", one_curve(voltage, current, 500))
    record = corrected(cli, path, "--params", params)
    assert record["pmax_w"] == pytest.approx(shaded_sweep(MODULE, (1, 1, 0.5))[2], rel=0.03)
    assert (record["correction_u95_pct"], "outside_validity" in record["flags"]) == (None, True)


def test_a_known_isc_replaces_a_wrong_irradiance_reading(cli, workdir):
    path = write_plain(workdir / "off.csv", one_curve(*MODULE.sweep(600), 630))
    record = corrected(cli, path, "--irradiance-from-isc", "--isc-stc", MODULE.truth()["isc_a"])
    assert record["pmax_w"] == pytest.approx(STC_W, rel=0.005)


def test_coefficients_given_to_fit_are_kept_for_correct(cli, workdir, warm):
    (alpha, beta, _), path = MODULE.coefficients(), workdir / "levels.csv"
    write_plain(path, batch(MODULE, [(g, 45) for g in (200, 400, 600, 800, 1000)]))
    result = cli("fit", path, "--alpha", alpha, "--beta", beta, "--out", "p.toml", "--json")
    assert "beta is as given, not measured." in result.document["deviations"]
    assert corrected(cli, warm, "--params", "p.toml")["pmax_w"] == pytest.approx(STC_W, rel=0.015)


def test_parameters_never_replace_a_configuration_file(cli, edited, series_file):
    path = edited("devices/cell-small")
    assert cli("fit", series_file, "--out", path).exit_code == 2
    assert "620 mA" in path.read_text()


def test_an_absolute_alpha_far_from_one_sun_is_questioned(cli, workdir):
    path = write_plain(workdir / "dim.csv", batch(MODULE, [(300, 55)]))
    result = cli("correct", path, "--alpha", MODULE.alpha, "--beta", -0.13, "--to-irradiance", 300, "--json")
    (record,) = result.document["curves"]
    assert "give that one in %/K" in result.stderr
    assert record["pmax_w"] == pytest.approx(
        MODULE.truth(300)["pmax_w"], rel=record["correction_u95_pct"] / 100
    )
