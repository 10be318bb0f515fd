"""The numbers that a file states beside its table: in a header block, or in a side column."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from labrig.files.reading.cells import SPACES, split_cells, uncomment
from labrig.files.reading.headings import Heading, parse_heading, words_of
from labrig.files.reading.numbers import Notation, decimal_mark, is_number, may_be_thousands
from labrig.files.reading.table import Lines, Table
from labrig.files.reading.units import everyday_unit
from labrig.files.reading.vocabulary import meaning_of

LONGEST_LINE = 1000
_NUMBER = r"[-+\u2212]?(?:\d+(?:[.,']\d+|[ \u00a0\u202f]\d{3}\b)*|\.\d+)(?:[eE][-+]?\d+)?"
# Cells are joined by tabs. A key starts with a letter, and may hold anything inside brackets.
_KEY = r"(?<!\w)[^\W\d_](?:\([^()\t]*\)|\[[^\[\]\t]*\]|, (?=[^\d\s]\S*\s*[:=\t])|[^\t:=,;()\[\]]){0,80}?"
_STATEMENT = re.compile(
    rf"({_KEY})(\s*[:=\t][\s:=~]*| +(?!\d+\s*[:=\t(\[]))({_NUMBER}(?:\t+{_NUMBER}(?=\t|$))*)(?![\d:/]|[-.]\d)"
)
_UNIT_LINE = re.compile(
    r"(?:units?[ _](?:of )?(\w[\w ]*?)|(\w[\w ]*?)[ _]?(?:units?|einheit))\s*[:=,;\t][\s:=,;]*(\S+)",
    re.IGNORECASE,
)


class Fact(NamedTuple):
    key: Heading
    cells: tuple[str, ...]
    """Usually one number; several where a line gives one for each device."""
    line: int
    topic: tuple[str, ...] = ()
    """The words of the title that it stands under, such as "[Reference cell]" or "STC:"."""

    def values(self, table_notation: Notation) -> list[float]:
        """ValueError for a number such as 1,234 whose mark is not the table's."""
        return [
            (table_notation if may_be_thousands(cell) else Notation(decimal_mark([cell], "") or ".")).parse(
                cell
            )
            for cell in self.cells
        ]


def facts_in_block(block: Lines, separator: str) -> list[Fact]:
    """`key: value unit` in its many spellings, and a row of keys over a row of values."""
    facts: list[Fact] = []
    rows = {number: _cells(line, separator) for number, line in block.items()}
    topic: tuple[str, ...] = ()
    for number, cells in rows.items():
        keys, text = rows.get(number - 1, []), "\t".join(cells).strip()
        if re.fullmatch(r"\[.*\]|[^\d:]*:", text):
            topic = words_of(text)
        elif not keys:
            topic = ()
        is_over = len(keys) == len(cells) > 1 and not any(map(is_number, keys))
        if is_over and (is_number(cells[0]) or sum(map(is_number, cells)) > 1):
            facts += [
                Fact(parse_heading(key), (cell,), number)
                for key, cell in zip(keys, cells, strict=True)
                if is_number(cell)
            ]
        facts += [fact._replace(topic=topic + fact.topic) for fact in _statements(text, number)]
    return facts


def units_in_block(block: Lines) -> dict[str, str]:
    """By quantity, from lines such as "Current unit: mA"."""
    units: dict[str, str] = {}
    for line in block.values():
        match = _UNIT_LINE.fullmatch(uncomment(line[:LONGEST_LINE]).replace('"', "").strip(" \t,;"))
        if match and (meaning := meaning_of(parse_heading(match[1] or match[2]))):
            units[meaning.role] = match[3]
    return units


def facts_beside(table: Table, used: Collection[int]) -> list[Fact]:
    """Keys in a column of text, each with its value in the same cell or in the next side column."""
    sample = table.layout.sample
    side = {
        column
        for column in range(max(map(len, sample.values())))
        if column not in used
        and not all(column < len(row) and is_number(row[column]) for row in sample.values())
    }
    facts: list[Fact] = []
    for position, row in sample.items() if side else ():
        cells = [cell for column, cell in enumerate(row) if column in side and cell]
        if len(cells) > 1 and is_number(cells[0]) and not any(map(is_number, cells[1:])):
            facts.append(Fact(parse_heading(cells[1]), (cells[0],), position + 1))
        else:
            facts += _statements(
                (" " if table.layout.separator == SPACES else "\t").join(cells), position + 1
            )
    return facts


def _cells(line: str, separator: str) -> list[str]:
    line = uncomment(line[:LONGEST_LINE]).replace("\uff1a", ":").replace("\uff08", "(").replace("\uff09", ")")
    if separator == SPACES or (separator == "," and re.match(r'[^,"]*[:=;\t] *\d+,\d', line)):
        return [line.strip()]  # the comma after "Area: 0" is a decimal mark
    return split_cells(line, separator)


def _statements(text: str, line: int) -> Iterator[Fact]:
    text = re.sub(r"(?<=[^\d\s])[,;](?=[-+]?\d)", "\t", text)  # a block may have its own separator
    position, topic = 0 if re.search(r"\d", text) else len(text), None
    while match := _STATEMENT.search(text, position):
        topic = words_of(text[: match.start()]) if topic is None else topic
        unit, length = _leading_unit(text[match.end() :])
        position = match.end() + length
        key, cells = match[1].strip(), tuple(re.split(r"\t+", match[3]))
        if (everyday_unit(key) and len(key) > 1) or re.fullmatch(r"[CKF]", key):
            # The unit has a cell of its own, between the key and the value.
            before = text[: match.start()].strip("\t :=([°").split("\t")[-1]
            key, unit = (before, key) if before else (key, unit)
        heading = parse_heading(key, unit)
        if match[2].strip(" ") or heading.unit:  # in running text, only a unit makes it a statement
            yield Fact(heading, cells, line, topic)


def _leading_unit(rest: str) -> tuple[str, int]:
    """What follows a value as its unit, and how much text that takes up."""
    tolerance = re.match(r"\s*(?:±|\+/?-)\s*[\d.,]+", rest)
    start = tolerance.end() if tolerance else 0
    for words in (3, 2, 1):
        match = re.match(rf"\s*([^\s,;]+(?: [^\s,;]+){{{words - 1}}})", rest[start:])
        if match and everyday_unit(match[1]):
            return match[1], start + match.end()
    # An unknown unit must not pass for none; but a word before a colon is the next key.
    unknown = re.match(r" *([^\s,;:=(\d][^\s,;:=]*)(?=\s*$|[,;\t]| \()", rest[start:])
    unknown = unknown or re.match(r"\t([^\s\d]\S*)\s*$", rest[start:])
    return (unknown[1], start + unknown.end()) if unknown else ("", start)
