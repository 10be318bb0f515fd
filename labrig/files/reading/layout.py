"""Where the table starts, what separates its cells, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest

from labrig.files.reading.cells import (
    SEPARATORS,
    SPACES,
    count_numbers,
    is_blank,
    is_comment,
    split_cells,
    uncomment,
)
from labrig.files.reading.headings import Heading, parse_heading
from labrig.files.reading.numbers import is_empty, is_number
from labrig.files.reading.units import everyday_unit

SAMPLE_ROWS = 40
MOST_HEADER_ROWS = 8

Recogniser = Callable[[tuple[Heading, ...]], Sequence[int]]
"""Given headings, the columns that make them the table looked for; none if they are not."""


@dataclass(frozen=True)
class Layout:
    """Positions count the lines of the file from 0."""

    separator: str
    headings: tuple[Heading, ...]
    header: range
    """The names, and any units or remarks under them. Empty for a table without names."""
    sample: dict[int, list[str]]
    """The cells of the first rows."""
    remarks: tuple[int, ...] = ()
    """The lines of the header that give neither names nor units."""

    @cached_property
    def number_width(self) -> int:
        """How many cells a usual row has, up to its last number."""
        return _number_width(list(self.sample.values()))

    def holds_numbers(self, column: int) -> bool:
        cells = [row[column] for row in self.sample.values() if column < len(row)]
        return 2 * sum(is_number(cell) or is_empty(cell) for cell in cells) > len(self.sample)


def find_layout(lines: list[str], separators: Sequence[str], recognise: Recogniser) -> Layout | None:
    """The first table that is recognised; failing that, the longest run of numbers."""
    runs = []
    for separator in separators:
        for start, above in _run_starts(lines, separator):
            runs.append((separator, start, above))
            for layout in _readings(lines, separator, start, above):
                columns = recognise(layout.headings)
                if columns and all(map(layout.holds_numbers, columns)):
                    return layout
    return _spoilt_table(lines, separators, recognise) or _longest_table(lines, runs)


def _is_data(line: str, separator: str) -> bool:
    if separator not in line or (is_comment(line) and line.lstrip()[1:2] in " #/"):
        return False
    return count_numbers(split_cells(line, separator)) >= 2


def _run_starts(lines: list[str], separator: str) -> Iterator[tuple[int, list[int]]]:
    """Each line where rows of numbers begin, with the lines of text just above it."""
    if separator != SPACES and not any(separator in line for line in lines):
        return
    above: list[int] = []
    first = True
    for k, line in enumerate(lines):
        if _is_data(line, separator):
            if above or first:
                yield k, above[-MOST_HEADER_ROWS:]
            above, first = [], False
        elif not is_blank(line):
            above.append(k)


def _sample(lines: list[str], separator: str, start: int) -> dict[int, list[str]]:
    rows = (k for k in range(start, len(lines)) if _is_data(lines[k], separator))
    return {k: split_cells(lines[k], separator) for k in islice(rows, SAMPLE_ROWS)}


def _number_width(rows: list[list[str]]) -> int:
    widths = (next((k for k in range(len(row), 0, -1) if is_number(row[k - 1])), 0) for row in rows)
    return Counter(widths).most_common(1)[0][0]


def _readings(lines: list[str], separator: str, start: int, above: list[int]) -> Iterator[Layout]:
    """Each line above the numbers as the header, nearest first; a row of units only as a last resort."""
    sample = _sample(lines, separator, start)
    rows = {k: _names(lines[k], separator, list(sample.values())) for k in above}
    units = [k for k in above if _is_unit_row(rows[k])]
    for k in sorted(above, key=lambda k: (k in units, -k)):
        if len(rows[k]) < 2:
            continue
        # A line with a number in it is a row, however spoilt, and must reach the row reader.
        spoilt = (j for j in above if j > k and not is_comment(lines[j]) and _has_number(lines[j], separator))
        body = next(spoilt, start)
        below = [j for j in above if k < j < body and len(rows[j]) > 1 and _has_units(rows[j])]
        unit_row = next((j for j in [*below, k - 1] if j in units), below[0] if below else None)
        pairs = zip_longest(rows[k], [] if unit_row is None else rows[unit_row], fillvalue="")
        remarks = tuple(j for j in above if k < j < body and j != unit_row)
        yield Layout(
            separator, tuple(parse_heading(*pair) for pair in pairs), range(k, body), sample, remarks
        )


def _has_number(line: str, separator: str) -> bool:
    return count_numbers(split_cells(line, separator)) > 0


def _has_units(cells: list[str]) -> bool:
    return any(everyday_unit(cell) or re.fullmatch(r"\[.*\]|\(.*\)", cell) for cell in cells)


def _is_unit_row(cells: list[str]) -> bool:
    return sum(everyday_unit(cell) is not None for cell in cells) >= 2


def _names(line: str, separator: str, rows: list[list[str]]) -> list[str]:
    line = uncomment(line)
    if separator != SPACES:
        return split_cells(line, separator)
    # Names hold spaces too, so only a split that gives one name a column can be trusted.
    line = line.strip()
    splits = (
        re.split(r"\s{2,}|\t", line),
        split_cells(line, SPACES) if '"' in line else [],
        re.split(r"(?<![/,\s])\s+(?![\s(\[/])(?![^(\[]*[)\]])", line),
        re.split(r"(?<=[)\]])\s+", line),
        re.split(r"\s*[,;]\s*", line),
        line.split() if re.match(r"[(\[]", line) else [],
    )
    fewest, most = _number_width(rows), max(map(len, rows))
    return next((names for names in splits if fewest <= len(names) <= most), [])


def _spoilt_table(lines: list[str], separators: Sequence[str], recognise: Recogniser) -> Layout | None:
    """The right names over cells that are not numbers: the row reader will say which."""
    filled = [k for k, line in enumerate(lines) if not is_blank(line)]
    for separator in separators:
        for k, following in zip(filled, filled[1:], strict=False):  # noqa: RUF007
            if separator == SPACES or separator not in lines[k]:
                continue
            names, row = split_cells(uncomment(lines[k]), separator), split_cells(lines[following], separator)
            headings = tuple(map(parse_heading, names))
            if (
                len(row) == len(names)
                and any(re.match(r"[-+]?\d", cell) for cell in row)
                and recognise(headings)
            ):
                return Layout(separator, headings, range(k, following), {following: row})
    return None


def _longest_table(lines: list[str], runs: list[tuple[str, int, list[int]]]) -> Layout | None:
    def merit(run: tuple[str, int, list[int]]) -> tuple[int, bool, int]:
        separator, start, _ = run
        rest = (line for line in islice(lines, start, None) if not is_blank(line) and not is_comment(line))
        length = 0
        while _is_data(next(rest, ""), separator):
            length += 1
        # A comma is the last guess, since it may be the decimal mark.
        return length, separator != ",", -list(SEPARATORS).index(separator)

    if not runs:
        return None
    separator, start, above = max(runs, key=merit)
    sample = _sample(lines, separator, start)
    width = _number_width(list(sample.values()))
    first, *rest = sample
    if rest and not is_number(sample[first][0]) and all(is_number(sample[k][0]) for k in rest):
        headings = tuple(map(parse_heading, sample.pop(first)))  # such as "V, 200, 400"
        return Layout(separator, headings, range(first, first + 1), sample)
    for layout in _readings(lines, separator, start, above[-2:]):
        named = [heading.text for heading in layout.headings]
        if len(named) >= width and not count_numbers(named):
            return layout
    if above and len(split_cells(lines[above[-1]], separator)) == width and not is_comment(lines[above[-1]]):
        start = above[-1] if is_number(split_cells(lines[above[-1]], separator)[0]) else start
    headings = (parse_heading(""),) * max(map(len, sample.values()))
    return Layout(separator, headings, range(start, start), sample)
