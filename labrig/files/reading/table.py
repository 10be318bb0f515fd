"""Any file to its tables: named columns, the lines above them, and the text of their rows."""

from collections.abc import Iterator
from typing import NamedTuple

from labrig.errors import InputError
from labrig.files.reading.cells import SEPARATORS, is_blank, join_quoted_lines
from labrig.files.reading.decoding import to_utf8
from labrig.files.reading.headings import Heading, words_of
from labrig.files.reading.layout import Layout, Recogniser, find_layout
from labrig.files.reading.options import ReadOptions
from labrig.files.reading.remarks import NotATableError, listed, quoted
from labrig.files.reading.sources import Source
from labrig.files.reading.workbook import is_workbook, read_sheets

MOST_LINES_ABOVE = 2000
_HEAD_BYTES = 2**22

Lines = dict[int, str]
"""Text by line number, counted from 1."""


class Table(NamedTuple):
    place: str
    """The file, and the sheet, as a message names them."""
    encoding: str | None
    sheet: str | None
    layout: Layout
    above: Lines
    """The header block, and any remarks between the names and the rows."""
    text: bytes
    """The whole file, as UTF-8."""
    header: range
    """Where in `text` the header lies. The rows follow it, up to `end`."""
    end: int
    header_line: int

    @property
    def headings(self) -> tuple[Heading, ...]:
        return self.layout.headings

    @property
    def first_row_line(self) -> int:
        return self.header_line + self.text.count(b"\n", self.header.start, self.header.stop)

    @property
    def header_place(self) -> str:
        return f"{self.place}, line {self.header_line}"

    def column_name(self, column: int) -> str:
        text = self.headings[column].text if column < len(self.headings) else ""
        return quoted(text) if text else f"column {column + 1}"

    def column_names(self) -> str:
        return listed([self.column_name(column) for column in range(len(self.headings))])

    def find_column(self, wanted: str, option: str) -> int:
        matches = match_columns(self.headings, wanted)
        if not matches and wanted.strip().isdecimal():
            width = max(len(self.headings), self.layout.number_width)
            matches = [int(wanted) - 1] if 1 <= int(wanted) <= width else []
        if len(matches) != 1:
            raise InputError(
                f"{self.header_place}: {'several columns are' if matches else 'no column is'} called "
                f"{quoted(wanted)}; give {option} a number from 1, or one of {self.column_names()}."
            )
        return matches[0]

    def sections(self) -> Iterator["Table"]:
        """The table cut wherever its header comes again, as in files joined end to end."""
        header = self.text[self.header.start : self.header.stop].rstrip(b"\n") + b"\n"
        names = header[: header.index(b"\n") + 1]
        section = self
        while self.header and (start := self.text.find(b"\n" + names, section.header.stop - 1) + 1):
            yield section._replace(end=start)
            line = section.header_line + self.text.count(b"\n", section.header.start, start)
            length = len(header if self.text.startswith(header, start) else names)
            section = self._replace(above={}, header=range(start, start + length), header_line=line)
        yield section


def match_columns(headings: tuple[Heading, ...], wanted: str) -> list[int]:
    """By the whole heading; failing that in any case; failing that without its unit. Digits are no name."""
    wanted, words = wanted.strip(), words_of(wanted)
    matches = (
        [k for k, heading in enumerate(headings) if heading.text == wanted],
        [k for k, heading in enumerate(headings) if words_of(heading.text) == words],
        [k for k, heading in enumerate(headings) if heading.words == words],
    )
    return (
        [] if not wanted or wanted.isdecimal() else next(filter(None, matches if words else matches[:1]), [])
    )


def read_tables(source: Source, options: ReadOptions, recognise: Recogniser) -> list[Table]:
    """A text file's table, or one for each sheet that holds any."""
    if options.decimal not in (None, ".", ","):
        raise InputError(f'--decimal {options.decimal} is no decimal mark; give "." or ",".')
    data, place = source.read(), str(source)
    if is_workbook(data):
        found = [
            _find_table(text, f"{place}, sheet {quoted(sheet)}", None, sheet, recognise)
            for sheet, text in read_sheets(data, place, options.sheet, options.decimal)
        ]
    else:
        data, encoding = to_utf8(data, place, options.encoding)
        if not data or data.isspace():
            raise NotATableError(f"{place} is empty; export it again.")
        found = [_find_table(data, place, encoding, None, recognise)]
    if not any(found):
        raise NotATableError(
            f"{place} holds no table of numbers in its first {MOST_LINES_ABOVE} lines; "
            "it needs rows of at least two numbers under a line of column names."
        )
    return [table for table in found if table]


def _find_table(
    text: bytes, place: str, encoding: str | None, sheet: str | None, recognise: Recogniser
) -> Table | None:
    raw = text[:_HEAD_BYTES].split(b"\n", MOST_LINES_ABOVE)
    if len(raw) > MOST_LINES_ABOVE or len(text) > _HEAD_BYTES:
        raw.pop()
    lines = b"\n".join(raw).decode().split("\n")
    join_quoted_lines(lines)
    layout = find_layout(lines, list(SEPARATORS) if sheet is None else ["\t"], recognise)
    if layout is None:
        return None
    first, body = layout.header.start, layout.header.stop
    above = {k + 1: line for k, line in enumerate(lines[:first]) if not is_blank(line)}
    above |= {k + 1: lines[k] for k in layout.remarks}
    header = range(sum(map(len, raw[:first])) + first, sum(map(len, raw[:body])) + body)
    return Table(place, encoding, sheet, layout, above, text, header, len(text), first + 1)
