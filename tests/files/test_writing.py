import csv
import errno
import json
import os

import numpy as np
import openpyxl
import pytest

from labrig.curves.batch import Curves
from labrig.errors import InputError
from labrig.files import writing
from labrig.files.reading.curve_files import read_curves
from labrig.files.writing import atomic_output, check_output, write_curves

AWKWARD_IDS = ("=1+1", "007", "-5", "+a", "@b", "'=c", 'a,"b";c', "# 1", "电池", "1.50", "Total")
VOLTS, AMPS = np.array([0, 0.1 + 0.2, 1 / 3]), np.array([1e-9, np.nan, -2.5])
SUMMARY = [
    {"curve": "=1+1", "pmax_w": -1.5, "ff": None, "flags": ["steps", "outlier"], "measured": {"isc_a": 2.5}}
]


def batch(*ids):
    """The first curve's conditions are unknown."""
    conditions = [(np.nan, np.nan)] + [(800.5, 25.1)] * (len(ids) - 1)
    return Curves.join(
        [Curves.single(name, VOLTS, AMPS, *both) for name, both in zip(ids, conditions, strict=True)]
    )


def csv_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize(("name", "tolerance"), [("out.csv", 0), ("out.XLSX", 1e-15)])
def test_what_is_written_reads_back_whole(tmp_path, monkeypatch, name, tolerance):
    monkeypatch.setattr(writing, "SHEET_ROWS", 9)  # cuts curves in two
    curves = batch(*AWKWARD_IDS)
    write_curves(tmp_path / name, curves, SUMMARY, {})
    back = read_curves([tmp_path]).curves
    assert back.ids == AWKWARD_IDS
    for field in "voltage_v", "current_a", "irradiance_w_m2", "temperature_c":
        np.testing.assert_allclose(getattr(back, field), getattr(curves, field), rtol=tolerance)


def test_csv_is_the_plain_curve_file_with_a_summary_beside_it(tmp_path):
    points, summary = write_curves(tmp_path / "out.csv", batch("=1+1"), SUMMARY, {})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "out.summary.csv"]
    assert csv_rows(points)[:3] == [
        ["curve", "voltage_v", "current_a", "irradiance_w_m2", "temperature_c"],
        ["'=1+1", "0.0", "1e-09", "", ""],
        ["'=1+1", "0.30000000000000004", "", "", ""],
    ]
    assert csv_rows(summary) == [
        ["curve", "pmax_w", "ff", "flags", "measured_isc_a"],
        ["'=1+1", "-1.5", "", "steps; outlier", "2.5"],
    ]


def test_text_stays_text_in_a_workbook(tmp_path):
    (path,) = write_curves(tmp_path / "out.xlsx", batch("=1+1", "<r>&</r>"), SUMMARY, {})
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["summary", "points"]
    assert [cell.value for cell in book["summary"][2]] == ["=1+1", -1.5, None, "steps; outlier", 2.5]
    assert [sheet["A2"].data_type for sheet in book] == ["s", "s"]
    assert book["points"]["A5"].value == "<r>&</r>"


def test_json_is_the_document_with_the_points_and_no_nan(tmp_path):
    (path,) = write_curves(tmp_path / "out.json", batch("a", "b"), SUMMARY, {"gain": np.float64("nan")})
    document = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert document["gain"] is None
    assert document["points"][1] == {
        "curve": "b",
        "voltage_v": [0, 0.1 + 0.2, 1 / 3],
        "current_a": [1e-9, None, -2.5],
        "irradiance_w_m2": [800.5] * 3,
        "temperature_c": 25.1,
    }


@pytest.mark.parametrize(
    "name", ["in.csv", "IN.csv", "linked.csv", "sub/../in.csv", "in.summary.csv", "b.csv"]
)
def test_an_input_is_never_overwritten(tmp_path, name):
    inputs = [tmp_path / each for each in ("in.csv", "in.summary.csv", "b.summary.csv")]
    for path in inputs:
        path.write_text("data")
    (tmp_path / "sub").mkdir()
    os.link(inputs[0], tmp_path / "linked.csv")
    with pytest.raises(InputError, match="overwrite the input"):
        write_curves(tmp_path / name, batch("a"), SUMMARY, {}, inputs)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("no/out.csv", "does not exist"), ("", "is a folder"), ("out.doc", r"\.csv or \.xlsx")],
)
def test_an_impossible_output_is_refused_beforehand(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name, [])


def test_a_caller_may_name_its_own_extensions(tmp_path):
    check_output(tmp_path / "params.toml", [], [".toml"])
    with pytest.raises(InputError, match=r"\.toml"):
        check_output(tmp_path / "params.csv", [], [".toml"])


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure, raised):
    def write_half():
        with atomic_output(path) as temporary:
            temporary.write_text("half")
            raise failure

    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(raised):
        write_half()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_output_has_ordinary_permissions(tmp_path):
    with atomic_output(tmp_path / "a.csv") as temporary:
        assert temporary.suffix == ".csv"
    (tmp_path / "b.csv").write_text("")
    assert (tmp_path / "a.csv").stat().st_mode == (tmp_path / "b.csv").stat().st_mode
