import pytest

from labrig.errors import InputError
from labrig.files.toml_text import load_toml

TEXT = '# Prüfstand\nname = "Größe µ"\n[limits]\nhottest = "85 °C"\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_toml_loads_however_notepad_saved_it(tmp_path, encoding, line_end):
    path = tmp_path / "a.toml"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert load_toml(path) == {"name": "Größe µ", "limits": {"hottest": "85 °C"}}


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("b = 0,5", "decimal point"),
        ("b = \u201cx\u201d", "curly quotes"),
        ("b = 25 degC", "with its unit in quotes"),
        (r'b = "C:\data"', "single quotes"),
        ("b = True", "lower case"),
        ("a = 2", "only once"),
        ("b = [1,", "correct the line"),
    ],
)
def test_a_slip_is_named_with_its_file_line_and_remedy(tmp_path, line, remedy):
    path = tmp_path / "a.toml"
    path.write_text(f"a = 1\n{line}\n", "utf-8")
    with pytest.raises(InputError, match=rf"a\.toml, line 2: .*{remedy}"):
        load_toml(path)


def test_another_code_page_is_refused_in_a_value_but_not_in_a_comment(tmp_path):
    path = tmp_path / "a.toml"
    path.write_bytes("a = 1 # модуль\n".encode("cp1251"))
    assert load_toml(path) == {"a": 1}
    path.write_bytes('a = 1\nb = "модуль"\n'.encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2: .*UTF-8"):
        load_toml(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"none\.toml cannot be read"):
        load_toml(tmp_path / "none.toml")
