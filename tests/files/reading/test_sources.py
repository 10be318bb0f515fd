import io
import subprocess
import sys

import pytest

from labrig.errors import InputError
from labrig.files.reading import sources
from labrig.files.reading.curve_files import read_curves

ONE_CURVE = "voltage_v,current_a\n0,1\n1,0\n"


def named(*ids):
    return "curve,voltage_v,current_a\n" + "".join(f"{name},0,1\n{name},1,0\n" for name in ids)


def save(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return [folder / name for name in files]


def test_a_folder_is_read_in_natural_order_and_other_files_are_skipped(tmp_path):
    save(tmp_path, {"s10.csv": ONE_CURVE, "s2.csv": ONE_CURVE, "s2.summary.csv": "", "README": "Our cells"})
    (tmp_path / "photo.png").write_bytes(bytes(range(256)))
    progress = []
    result = read_curves([tmp_path], on_file=lambda *step: progress.append(step))
    assert result.curves.ids == ("s2", "s10")
    assert result.paths == [tmp_path / "s2.csv", tmp_path / "s10.csv"]
    assert "README" in result.warnings[0]
    assert "summary" not in result.warnings[0]
    assert progress == [(1, 4), (2, 4), (3, 4), (4, 4)]
    with pytest.raises(InputError, match="README holds no table"):
        read_curves([tmp_path / "README"])


@pytest.mark.parametrize("text", ["V,J (mA/cm2)\n0,1\n1,0\n", "V,I\n0 V,1 A\n1 V,0 A\n"])
def test_a_doubtful_curve_table_in_a_folder_is_an_error(tmp_path, text):
    save(tmp_path, {"a.csv": ONE_CURVE, "b.csv": text})
    with pytest.raises(InputError, match=r"b\.csv, line"):
        read_curves([tmp_path])


def test_a_wildcard_is_expanded_and_each_file_read_once(tmp_path):
    first, *_ = save(tmp_path, {f"run [1]/{name}": ONE_CURVE for name in ("a.csv", "b.csv", "c.txt")})
    assert read_curves([first, first.with_name("*.csv")]).curves.ids == ("a", "b")


@pytest.mark.parametrize(
    ("name", "cause"), [("no.csv", "does not exist"), ("*.csv", "No file matches"), ("", "holds no files")]
)
def test_a_source_that_gives_no_file_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_curves([tmp_path / name])


def test_standard_input_is_read(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(ONE_CURVE.encode("utf-16"))))
    result = read_curves(["-"])
    assert (result.curves.ids, result.paths) == (("stdin",), [])


def test_ids_get_their_files_name_only_where_they_clash(tmp_path):
    files = {
        "a.csv": named(1, 2),
        "b.csv": named(1),
        "c.csv": named(3),
        "x/d.csv": ONE_CURVE,
        "y/d.csv": ONE_CURVE,
    }
    assert read_curves(save(tmp_path, files)).curves.ids == ("a:1", "a:2", "b:1", "3", "x/d", "y/d")


def test_a_file_over_the_limit_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(sources, "LARGEST_FILE_BYTES", 10)
    assert "over the limit" in refusal(ONE_CURVE)


def test_a_plain_file_loads_no_heavy_library(tmp_path):
    (path,) = save(tmp_path, {"a.csv": named(1)})
    script = (
        "import sys, labrig.files.writing; from labrig.files.reading.curve_files import read_curves;"
        "read_curves(sys.argv[1:]); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, path], text=True).split()
    assert {"pint", "pandas", "pydantic", "scipy", "python_calamine", "xlsxwriter"}.isdisjoint(loaded)
