"""Lines to columns of values: in bulk where the lines are regular, one by one where they are not."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labrig.curves.ragged import Floats, Ints
from labrig.errors import InputError
from labrig.files.reading.cells import COMMENT_MARKS, SPACES, is_blank, is_comment, split_cells
from labrig.files.reading.numbers import Notation, is_empty, is_number
from labrig.files.reading.remarks import quoted
from labrig.files.reading.table import Lines, Table

FEWEST_IN_BULK = 32
_LONGEST_NUMBER = 32
_SWAP_MARKS = str.maketrans(".,", ",.")


class Block(NamedTuple):
    """The values of some rows. A column of text is held as codes into `RowParser.texts`."""

    lines: Ints
    numbers: dict[int, Floats]
    codes: dict[int, Ints]


@dataclass
class RowParser:
    table: Table
    number_columns: Sequence[int]
    text_columns: Sequence[int]
    notation: Notation
    ignored: Lines = field(default_factory=dict)

    def __post_init__(self) -> None:
        layout = self.table.layout
        self.separator = layout.separator
        self.texts: dict[int, dict[str, int]] = {column: {} for column in self.text_columns}
        needed = 1 + max([*self.number_columns, *self.text_columns])
        short = sum(len(row) < needed for row in layout.sample.values())
        # Some programs leave out empty cells at a row's end. A lone short row has lost a cell.
        self.fewest_cells = 0 if short > 2 and self.separator != SPACES else max(needed, layout.number_width)

    def parse(self, lines: list[str], first_line: int) -> list[Block]:
        numbers = np.arange(first_line, first_line + len(lines))
        if block := self._in_bulk(lines, numbers):
            return [block]
        kept = [k for k, line in enumerate(lines) if not self._sets_aside(line, first_line + k)]
        return self._by_halves([lines[k] for k in kept], numbers[kept])

    def is_row(self, line: str) -> bool:
        """Whether the line is complete, and its number columns hold two numbers or more and no text."""
        cells = split_cells(line, self.separator)
        if len(cells) <= max(self.number_columns):
            return False
        filled = [cells[column] for column in self.number_columns if not is_empty(cells[column])]
        return len(filled) > 1 and all(map(is_number, filled))

    def _sets_aside(self, line: str, number: int) -> bool:
        if line[:1].isalnum():
            return False
        # "#1" in a first column of names is a name.
        is_name = 0 not in self.number_columns and re.match(r"\S\w", line) and self.is_row(line)
        if is_comment(line) and not is_name:
            self.ignored[number] = line
            return True
        return is_blank(line)

    def _by_halves(self, lines: list[str], numbers: Ints) -> list[Block]:
        if block := self._in_bulk(lines, numbers):
            return [block]
        if len(lines) < 2 * FEWEST_IN_BULK:
            return [self._one_by_one(lines, numbers.tolist())]
        half = len(lines) // 2
        return self._by_halves(lines[:half], numbers[:half]) + self._by_halves(lines[half:], numbers[half:])

    def _in_bulk(self, lines: list[str], numbers: Ints) -> Block | None:
        """None unless every line is a row of the same, sound width."""
        swap = self.notation.decimal == ","
        if len(lines) < 2:
            return None
        first, second = (split_cells(line, self.separator) for line in lines[:2])
        if len(first) <= max([*self.number_columns, *self.text_columns]) or self._width_fault(first):
            return None
        if any(first[len(self.table.headings) :]):
            return None
        # Irradiance and temperature repeat down a curve, and comparing text is faster than parsing it.
        kinds = dict.fromkeys(range(len(first)), "U2")
        for k in self.number_columns:
            kinds[k] = f"S{_LONGEST_NUMBER}" if first[k : k + 1] == second[k : k + 1] else "f8"
        kinds |= dict.fromkeys(self.text_columns, "O")
        delimiter = self.separator.translate(_SWAP_MARKS) if swap else self.separator
        try:
            rows = np.loadtxt(
                _swap_marks(lines) if swap else lines,
                dtype=[(str(k), kind) for k, kind in kinds.items()],
                delimiter=None if delimiter == SPACES else delimiter,
                comments=None,
                quotechar='"',
                ndmin=1,
            )
            values = {k: self._numbers(rows[str(k)], swap) for k in self.number_columns}
        except ValueError:
            return None
        if len(rows) != len(lines) or (0 not in self.number_columns and _has_comment(rows["0"])):
            return None
        if np.logical_and.reduce([np.isnan(column) for column in values.values()]).any():
            return None
        return Block(numbers, values, {k: self._codes(k, rows[str(k)], swap) for k in self.text_columns})

    def _numbers(self, cells: NDArray[Any], swap: bool) -> Floats:
        if cells.dtype.kind == "f":
            return cells.copy()
        starts, counts = _runs(cells)
        texts = [c.decode("latin-1") if isinstance(c, bytes) else c for c in cells[starts].tolist()]
        if max(map(len, texts)) == _LONGEST_NUMBER:
            raise ValueError("cut short")
        return np.repeat([self.notation.parse(t) for t in (_swap_marks(texts) if swap else texts)], counts)

    def _codes(self, column: int, cells: NDArray[Any], swap: bool) -> Ints:
        starts, counts = _runs(cells)
        texts = [text.translate(_SWAP_MARKS) if swap else text for text in cells[starts].tolist()]
        # After a space, the bulk parser leaves quotes in place.
        texts = [split_cells(text, "\0")[0] if text.startswith(' "') else text.strip() for text in texts]
        return np.repeat(self._encode(column, texts), counts)

    def _encode(self, column: int, texts: list[str]) -> Ints:
        known = self.texts[column]
        return np.array([known.setdefault(text, len(known)) for text in texts], dtype=np.intp)

    def _one_by_one(self, lines: list[str], numbers: list[int]) -> Block:
        rows: dict[int, list[str]] = {}
        values: list[list[float]] = []
        width = 1 + max([*self.number_columns, *self.text_columns])
        for number, line in zip(numbers, lines, strict=True):
            cells = split_cells(re.sub(r'\s+#\s[^"]*$', "", line) if " # " in line else line, self.separator)
            fault = self._width_fault(cells)
            cells += [""] * (width - len(cells))
            if not any(cells[column] for column in self.number_columns):
                self.ignored[number] = line
                continue
            values.append([self._number(cells[column], column, number) for column in self.number_columns])
            if fault:
                raise InputError(f"{self.table.place}, line {number}: {quoted(line)} {fault}")
            rows[number] = cells
        columns = np.array(values, dtype=float).reshape(len(rows), len(self.number_columns)).T
        codes = {k: self._encode(k, [cells[k] for cells in rows.values()]) for k in self.text_columns}
        by_column = dict(zip(self.number_columns, columns, strict=True))
        return Block(np.array(list(rows), dtype=np.intp), by_column, codes)

    def _width_fault(self, cells: list[str]) -> str | None:
        names, usual = len(self.table.headings), self.table.layout.number_width
        if len(cells) < self.fewest_cells:
            return f"has only {len(cells)} of {self.fewest_cells} cells; complete the row or delete it."
        if self.separator in (",", SPACES) and len(cells) > max(names, usual) and is_number(cells[usual]):
            return "has more numbers than the table has columns; look for a stray separator or decimal comma."
        return None

    def _number(self, cell: str, column: int, line: int) -> float:
        try:
            return self.notation.parse(cell)
        except ValueError:
            where = f"{self.table.place}, line {line}: {quoted(cell)} under {self.table.column_name(column)}"
        if is_number(cell):
            raise InputError(
                f'{where} does not fit the decimal mark "{self.notation.decimal}"; correct the cell, '
                "or name the mark with --decimal, after which the other one groups thousands."
            )
        raise InputError(f"{where} is not a number; correct or empty the cell, or start the line with #.")


def _swap_marks(lines: list[str]) -> list[str]:
    """Both ways, so that text can be restored and a stray point is not taken for a decimal mark."""
    return "\n".join(lines).encode().translate(bytes.maketrans(b".,", b",.")).decode().split("\n")


def _runs(cells: NDArray[Any]) -> tuple[Ints, Ints]:
    starts = np.flatnonzero(np.concatenate([[True], cells[1:] != cells[:-1]]))
    return starts, np.diff(starts, append=len(cells))


def _has_comment(cells: NDArray[Any]) -> bool:
    texts = cells[_runs(cells)[0]].tolist()
    return any(text.lstrip().startswith(COMMENT_MARKS) and not re.match(r"\S\w", text) for text in texts)
