import pytest

import labrig
from labrig.files.parameter_file import read_parameters


def test_the_file_corrects_as_the_record_does_also_after_notepad(workdir, series_file):
    path = workdir / "params.toml"
    expected = labrig.correct(series_file, params=labrig.fit(series_file, out=path))["curves"]
    assert labrig.correct(series_file, params=path)["curves"] == expected
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert labrig.correct(series_file, params=path)["curves"] == expected


def test_a_few_typed_lines_are_enough(workdir):
    path = workdir / "params.toml"
    path.write_text("alpha_pct_per_k = 0.05\nbeta_v_per_k = -0.12\n[procedure_1]\nrs_ohm = 0.3\n")
    parameters = read_parameters(path)
    assert (parameters.beta_v_per_k, parameters.procedure_1.rs_ohm) == (-0.12, 0.3)
    assert parameters.procedure_1.kappa_ohm_per_k is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("beta_v_per_K = -0.12", "did you mean beta_v_per_k"),
        ("beta_v_per_k = nan", "not a finite number"),
        ("format_version = 2", "upgrade labrig"),
        ("[procedure_1.error_model]\nmean = [1]\ncovariance = [[1]]", "damaged"),
        (
            "beta_v_per_k = -0.2\nbeta_pct_per_k = -0.3\nvoc_stc_v = 40\ncoefficient_irradiance_w_m2 = 1000",
            "keep only one",
        ),
    ],
)
def test_a_mistake_is_named(workdir, text, cause):
    (workdir / "params.toml").write_text(text)
    with pytest.raises(labrig.InputError, match=cause):
        read_parameters(workdir / "params.toml")
