"""A workbook's sheets as tab-separated text, one line a row, so that one table reader serves both."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import IO, Any

from labrig.errors import InputError
from labrig.files.reading.numbers import may_be_thousands
from labrig.files.reading.remarks import NotATableError, listed, quoted

LARGEST_UNPACKED_BYTES = 2 * 10**9
# Real workbooks unpack to about ten times their size.
GREATEST_EXPANSION, ALWAYS_UNPACKED_BYTES = 100, 10**8
MOST_CELLS = 30_000_000
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_COMMENT_LIKE = re.compile(r"[#%!/](?![-\d])")
_COMMA_NUMBER = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_workbook(start: bytes) -> bool:
    """By content, because instruments name their text files .xls."""
    return start.startswith((_ZIP, _OLD_OFFICE))


def read_sheets(
    data: bytes, place: str, wanted: str | None, decimal: str | None
) -> Iterator[tuple[str, bytes]]:
    """The name and text of the sheet asked for, or of every visible sheet."""
    import zipfile
    import zlib

    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if data.startswith(_ZIP):
            _check_expansion(data, place)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            if wanted is None:
                names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
            else:
                names = [_find_sheet([sheet.name for sheet in sheets], wanted, place)]
            for name in names:
                rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                rows = rows if decimal else _with_decimal_points(rows)
                yield name, "\n".join(_as_line(row, decimal or ".") for row in rows).encode()
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        refusal = InputError if data.startswith(_ZIP) else NotATableError  # the other may be a Word file
        raise refusal(
            f"{place} does not open as a workbook ({error}); save it again as xlsx, without a password."
        ) from error


def _find_sheet(names: list[str], wanted: str, place: str) -> str:
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    choices = listed([quoted(name) for name in names])
    raise InputError(f"{place} has no sheet {quoted(wanted)}; give --sheet one of {choices}.")


def _with_decimal_points(rows: list[list[Any]]) -> list[list[Any]]:
    """Numbers typed as text with a decimal comma may stand among true numbers, which have no mark."""
    texts = (
        cell for row in rows[:200] for cell in row if type(cell) is str and _COMMA_NUMBER.fullmatch(cell)
    )
    if all(map(may_be_thousands, texts)):
        return rows
    return [
        [c.replace(",", ".") if type(c) is str and _COMMA_NUMBER.fullmatch(c) else c for c in row]
        for row in rows
    ]


def _as_line(row: Sequence[object], decimal: str) -> str:
    cells = [
        repr(cell).removesuffix(".0").replace(".", decimal) if type(cell) is float else _as_text(cell)
        for cell in row
    ]
    if cells and _COMMENT_LIKE.match(cells[0]) and sum(type(cell) is float for cell in row) > 1:
        cells[0] = f'"{cells[0]}"'  # beside numbers, "# 1" is a name
    return "\t".join(cells)


def _as_text(cell: object) -> str:
    text = str(cell).replace("\n", " ").replace("\r", "")
    return '"' + text.replace('"', '""') + '"' if '"' in text or "\t" in text else text


def _check_expansion(data: bytes, place: str) -> None:
    import zipfile

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
            raise NotATableError(f"{place} is an archive, not a workbook; unpack it and name its files.")
        limit = min(LARGEST_UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, GREATEST_EXPANSION * len(data)))
        if sum(part.file_size for part in archive.infolist()) > limit:
            raise InputError(
                f"{place} unpacks to more than its limit of {limit / 1e6:.0f} MB; save it as CSV."
            )
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                with archive.open(name) as sheet:
                    if _cells_spanned(sheet) > MOST_CELLS:
                        raise InputError(
                            f"{place} has a sheet that spans more than the limit of {MOST_CELLS:,} cells; "
                            "delete stray cells far from the table, or save it as CSV."
                        )


def _cells_spanned(sheet: IO[bytes]) -> int:
    """The workbook library allots the whole rectangle, so one far cell could exhaust the memory."""
    rows, columns, tail = 0, 26, b""
    while piece := sheet.read(2**22):
        text, tail = tail + piece, piece[-200:]
        # Only cells with content count: formatting often reaches to the sheet's edge.
        for letters in set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', text)):
            columns = max(columns, sum((code - 64) * 26**k for k, code in enumerate(reversed(letters))))
        last = text.rfind(b"c>")
        numbers = re.findall(rb' r="[A-Z]+(\d{1,9})"', text[max(last - 20_000, 0) : max(last, 0)])
        rows = max([rows, *map(int, numbers)])
    return rows * columns
