"""The values in a table's chosen columns, with an account of every line that gave none."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from labrig.curves.ragged import Floats, Ints
from labrig.errors import InputError
from labrig.files.reading.cells import (
    LONGEST_QUOTE_LINES,
    SPACES,
    count_numbers,
    is_blank,
    is_comment,
    join_quoted_lines,
    split_cells,
)
from labrig.files.reading.numbers import Notation, decimal_mark, is_empty, is_number, may_be_thousands
from labrig.files.reading.remarks import quoted
from labrig.files.reading.row_parser import RowParser
from labrig.files.reading.table import Lines, Table

# Small enough to stay in the processor's cache, and to keep a large file's memory flat.
CHUNK_BYTES = 2**18
_TOTALS = re.compile(r"(grand )?totals?|sum|summe|gesamt|mean|average|mittelwert|итого|合计", re.IGNORECASE)


class TextColumn(NamedTuple):
    texts: list[str]
    """Each once, in order of first appearance."""
    codes: Ints


@dataclass(frozen=True)
class Rows:
    lines: Ints
    numbers: dict[int, Floats]
    texts: dict[int, TextColumn]
    notation: Notation
    ignored: Lines
    """Comments and notes among the rows."""
    below: Lines
    """Notes after the last row."""

    def __len__(self) -> int:
        return len(self.lines)


def read_rows(table: Table, numbers: Sequence[int], texts: Sequence[int], decimal: str | None) -> Rows:
    """Empty cells become NaN. Text in a number column is refused, by line."""
    parser = RowParser(table, numbers, texts, _notation(table, numbers, decimal))
    end, notes = _notes_below(parser)
    line = table.first_row_line
    blocks = []
    for lines in _chunks(table.text, table.header.stop, end):
        blocks += parser.parse(lines, line)
        line += len(lines)
    if not any(len(block.lines) for block in blocks):
        parser.parse(notes, line)  # names the first bad cell, if that is the cause
        raise InputError(f"{table.header_place}: no rows of numbers follow the header; export it again.")
    return Rows(
        np.concatenate([block.lines for block in blocks]),
        {k: np.concatenate([block.numbers.pop(k) for block in blocks]) for k in numbers},
        {
            k: TextColumn(list(parser.texts[k]), np.concatenate([b.codes.pop(k) for b in blocks]))
            for k in texts
        },
        parser.notation,
        parser.ignored,
        {line + k: note for k, note in enumerate(notes) if not is_blank(note)},
    )


def _notation(table: Table, columns: Sequence[int], decimal: str | None) -> Notation:
    if decimal is not None:
        return Notation(decimal, certain=True)
    layout = table.layout
    cells = [(k + 1, row[c]) for k, row in layout.sample.items() for c in columns if c < len(row)]
    mark = decimal_mark((cell for _, cell in cells), layout.separator)
    if mark is None:
        line, cell = next((line, cell) for line, cell in cells if "," in cell)
        raise InputError(
            f"{table.place}, line {line}: the comma in {quoted(cell)} may mark decimals or thousands; "
            'give --decimal "," or --decimal ".".'
        )
    for column in columns if mark == "." else ():
        own = {k + 1: row[column] for k, row in layout.sample.items() if column < len(row)}
        dotted = [(line, cell) for line, cell in own.items() if "." in cell]
        hundreds = any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in own.values())
        if hundreds and dotted and all(may_be_thousands(cell) for _, cell in dotted):  # 957, then 1.342
            raise InputError(
                f"{table.place}, line {dotted[0][0]}: the point in {quoted(dotted[0][1])} may mark "
                'decimals or thousands; give --decimal "." or --decimal ",".'
            )
    return Notation(mark)


def _chunks(text: bytes, start: int, end: int) -> Iterator[list[str]]:
    while start < end:
        stop = text.find(b"\n", start + CHUNK_BYTES, end) + 1 or end
        has_quotes = text.find(b'"', start, stop) >= 0
        for _ in range(LONGEST_QUOTE_LINES if has_quotes else 0):
            if text.count(b'"', start, stop) % 2 == 0:
                break
            stop = text.find(b"\n", stop, end) + 1 or end
        lines = text[start:stop].decode().removesuffix("\n").split("\n")
        if has_quotes:
            join_quoted_lines(lines)
        yield lines
        start = stop


def _notes_below(parser: RowParser) -> tuple[int, list[str]]:
    """Where the rows end, and the lines after that."""
    text, start, end = parser.table.text, parser.table.header.stop, parser.table.end

    def line_before(stop: int) -> tuple[int, str]:
        begin = text.rfind(b"\n", start, max(stop - 1, start)) + 1 or start
        return begin, text[begin:stop].decode().removesuffix("\n")

    notes: list[str] = []
    while end > start:
        begin, line = line_before(end)
        above, previous = line_before(begin)
        # After a gap, one row under names of its own is a block of results.
        has_own_names = not re.search(r"\d", previous) and not is_blank(previous) and not is_comment(previous)
        is_result = has_own_names and above > start and is_blank(line_before(above)[1])
        if not is_blank(line) and not is_result and not _is_note(parser, line, previous, notes):
            break
        notes.append(line)
        end = begin
    return end, notes[::-1]


def _is_note(parser: RowParser, line: str, previous: str, later: list[str]) -> bool:
    cells, before = (split_cells(each, parser.separator) for each in (line, previous))
    label = next(filter(None, cells), "")
    same_label = label == next(filter(None, before), None)
    if _TOTALS.fullmatch(label.rstrip(":")) and not same_label and count_numbers(before):
        return True
    if parser.is_row(line):
        return False
    if is_comment(line):
        return True
    if is_number(label) or is_empty(label):
        return parser.separator == SPACES and len(cells) > 2 and count_numbers(cells) == 1
    if not count_numbers(cells):
        return True
    # A lone line, shaped like the row just above it, is a row with a bad cell.
    shaped_like_a_row = count_numbers(cells) >= count_numbers(before) - 1
    is_lone = parser.is_row(previous) and all(map(is_blank, later))
    return not same_label and not (shaped_like_a_row and is_lone and not re.search(r"[:=(\[]", label))
