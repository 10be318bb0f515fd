"""Results to CSV, xlsx and JSON, written whole or not at all."""

import errno
import json
import math
import os
import re
import stat
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from labrig.curves.batch import Curves
from labrig.curves.ragged import Floats
from labrig.errors import InputError

CURVE_SUFFIXES = (".csv", ".xlsx", ".json")
POINT_COLUMNS = ("curve", "voltage_v", "current_a", "irradiance_w_m2", "temperature_c")
SHEET_ROWS = 1_048_576
# What a spreadsheet would run as a formula. With apostrophes before it too, so that reading can undo it.
_FORMULA = re.compile(r"'*[\t\r]*[-=+@]")
_REMEDIES = {
    errno.ENOSPC: "free some space, or write to another disk",
    errno.EACCES: "close it if it is open in Excel or another program, or write to another place",
}

Cell = str | float | int | bool | None


def check_output(path: Path, inputs: Sequence[Path], suffixes: Sequence[str] | None = None) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    suffixes = CURVE_SUFFIXES if suffixes is None else suffixes
    try:
        if path.is_dir():
            raise InputError(
                f"{path} is a folder; name a file in it, such as {path / 'result'}{suffixes[0]}."
            )
        if path.suffix.lower() not in suffixes:
            raise InputError(f"{path} has no known extension; end its name in {' or '.join(suffixes)}.")
        if not path.parent.is_dir():
            raise InputError(f"The folder of {path} does not exist; create it, or write to another.")
        for target in _files_for(path):
            _check_target(target, inputs)
    except OSError as error:
        raise _refusal(path, error) from error


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    """A temporary path beside `path`, which takes its place if the block succeeds."""
    target = Path(os.path.realpath(path))  # through a link, so that the link survives
    temporary = target.with_name(f".labrig-{os.urandom(6).hex()}{path.suffix}")
    try:
        temporary.touch(exist_ok=False)  # unlike tempfile's, with the user's usual permissions
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        temporary.replace(target)
    except OSError as error:
        raise _refusal(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_curves(
    path: Path,
    curves: Curves,
    summary: Sequence[Mapping[str, Any]],
    document: Mapping[str, Any],
    inputs: Sequence[Path] = (),
) -> list[Path]:
    """Write in the form that the extension names, and return the files written."""
    check_output(path, inputs)
    files = _files_for(path)
    if path.suffix.lower() == ".csv":
        with atomic_output(files[1]) as for_summary, atomic_output(path) as for_points:
            _write_summary_csv(for_summary, summary)
            _write_points_csv(for_points, curves)
    else:
        with atomic_output(path) as temporary:
            if path.suffix.lower() == ".xlsx":
                _write_workbook(temporary, curves, summary)
            else:
                _write_json(temporary, curves, document)
    return files


def _files_for(path: Path) -> list[Path]:
    return [path, path.with_suffix(".summary.csv")] if path.suffix.lower() == ".csv" else [path]


def _check_target(target: Path, inputs: Sequence[Path]) -> None:
    for source in inputs:
        # Names that differ only in case are one file on Windows and macOS, where this may be copied.
        if target.exists() or source.name.casefold() == target.name.casefold():
            same_name = os.path.realpath(source).casefold() == os.path.realpath(target).casefold()
            if same_name or (target.exists() and source.exists() and target.samefile(source)):
                raise InputError(f"Writing {target} would overwrite the input {source}; choose another name.")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not an ordinary file; choose another name.")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"{target} or its folder is read-only; write to another place.")


def _refusal(path: Path, error: OSError) -> InputError:
    remedy = _REMEDIES.get(error.errno or 0, "check the name and the folder")
    return InputError(f"{path} cannot be written ({error.strerror or error}); {remedy}.")


def _plain(value: Any) -> Any:
    """Python's own types throughout, with None for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _flatten(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Cell]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}_")
        else:
            yield f"{prefix}{key}", "; ".join(map(str, value)) if isinstance(value, list) else value


def _summary_table(summary: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[list[Cell]]]:
    records = [dict(_flatten(_plain(record))) for record in summary]
    names = list(dict.fromkeys(name for record in records for name in record)) or ["curve"]
    return names, [[record.get(name) for name in names] for record in records]


def _csv_cell(value: Cell) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = "'" + value if _FORMULA.match(value) else value
    # Quoted also where a spreadsheet in another language would split, and where a comment would start.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]|^[#%!/ ]', text) else text


def _write_summary_csv(path: Path, summary: Sequence[Mapping[str, Any]]) -> None:
    names, rows = _summary_table(summary)
    table: list[Sequence[Cell]] = [names, *rows]
    text = "".join(",".join(map(_csv_cell, row)) + "\n" for row in table)
    # Excel needs the mark to recognise UTF-8.
    path.write_text(text, "utf-8" if text.isascii() else "utf-8-sig", "backslashreplace", newline="")


def _digits(values: Floats) -> Iterable[str]:
    if len(values) > 1 and (values == values[0]).all():
        return repeat(repr(float(values[0])))
    texts = map(repr, values.tolist())
    return ["" if text == "nan" else text for text in texts] if np.isnan(values).any() else texts


def _write_points_csv(path: Path, curves: Curves) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(",".join(POINT_COLUMNS) + "\n")
        for name, part, heat in zip(curves.ids, curves.slices(), _digits(curves.temperature_c), strict=False):
            start, end = f"{_csv_cell(name)},", f",{heat}\n"
            columns = map(
                _digits, (curves.voltage_v[part], curves.current_a[part], curves.irradiance_w_m2[part])
            )
            rows = zip(range(part.stop - part.start), *columns, strict=False)
            file.write("".join([f"{start}{v},{i},{g}{end}" for _, v, i, g in rows]))


def points_by_curve(curves: Curves) -> Iterator[dict[str, Any]]:
    """Each curve's points, ready for JSON."""

    def listed(values: Floats) -> Any:
        return values.tolist() if np.isfinite(values).all() else _plain(values)

    for k, part in enumerate(curves.slices()):
        columns = curves.voltage_v[part], curves.current_a[part], curves.irradiance_w_m2[part]
        values = curves.ids[k], *map(listed, columns), _plain(curves.temperature_c[k])
        yield dict(zip(POINT_COLUMNS, values, strict=True))


def _write_json(path: Path, curves: Curves, document: Mapping[str, Any]) -> None:
    rest = {key: value for key, value in document.items() if key != "points"}
    with path.open("w", encoding="ascii", newline="") as file:
        # A curve at a time, so that a year of curves is never held as text.
        file.write(json.dumps(_plain(rest) | {"points": []}, allow_nan=False).removesuffix("]}"))
        for k, points in enumerate(points_by_curve(curves)):
            file.write((",\n" if k else "\n") + json.dumps(points))
        file.write("\n]}\n")


def _point_rows(curves: Curves) -> Iterator[Sequence[Cell]]:
    for name, part, heat in zip(curves.ids, curves.slices(), curves.temperature_c.tolist(), strict=True):
        columns = curves.voltage_v[part], curves.current_a[part], curves.irradiance_w_m2[part]
        yield from zip(repeat(name), *(column.tolist() for column in columns), repeat(heat))


def _write_workbook(path: Path, curves: Curves, summary: Sequence[Mapping[str, Any]]) -> None:
    import xlsxwriter  # type: ignore[import-untyped]

    book = xlsxwriter.Workbook(str(path), {"constant_memory": True, "use_zip64": True})
    _write_sheets(book, "summary", *_summary_table(summary))
    _write_sheets(book, "points", POINT_COLUMNS, _point_rows(curves))
    try:
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None  # the OSError that it wraps


def _write_sheets(book: Any, title: str, names: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    def new_sheet(number: int) -> Any:
        sheet = book.add_worksheet(title if number == 1 else f"{title} {number}")
        sheet.freeze_panes(1, 1)
        for column, name in enumerate(names):
            sheet.set_column(column, column, max(len(name) + 3, 12))
            sheet.write_string(0, column, name, bold)
        return sheet

    bold = book.add_format({"bold": True})
    sheet = new_sheet(1)
    for count, cells in enumerate(rows):
        filled, row = divmod(count, SHEET_ROWS - 1)
        if filled and not row:
            sheet = new_sheet(filled + 1)
        for column, cell in enumerate(cells):
            if isinstance(cell, bool):
                sheet.write_boolean(row + 1, column, cell)
            elif isinstance(cell, int | float) and math.isfinite(cell):
                sheet.write_number(row + 1, column, cell)
            elif isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
                sheet.write_rich_string(row + 1, column, "<", "r", cell[2:])  # whole, it would pass for XML
            elif cell and (isinstance(cell, str) or math.isinf(cell)):
                sheet.write_string(row + 1, column, str(cell))  # never `write`, which makes formulas
