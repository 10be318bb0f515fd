"""Numbers as cells spell them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

OVERFLOW = 1e30  # instruments send 9.9e37 for a reading out of range
_NO_VALUE = frozenset(["", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none"])
_TYPOGRAPHY = str.maketrans("\u2212\u2013\uff0d\uff0e\u00a0\u202f\u2009\u2019", "---.   '")
_NUMBER = re.compile(
    r"[-+\u2212\u2013]?(?:(?:\d{1,3}(?:[.,' \u00a0\u202f\u2009\u2019]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)"
    r"(?:e[-+\u2212]?\d+)?|[-+]?(?:nan|inf|infinity)",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_ONE_GROUP = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_empty(cell: str) -> bool:
    return cell.lower() in _NO_VALUE


def may_be_thousands(cell: str) -> bool:
    """True of 1,234 and 1.234, but not of 0,234 or 1,23."""
    return _ONE_GROUP.fullmatch(cell) is not None


class Notation(NamedTuple):
    decimal: str
    certain: bool = False
    """The user named the mark, so the other one in 1.234 can only group thousands."""

    def parse(self, cell: str) -> float:
        """NaN for an empty cell; ValueError for text, and for a number written with the other mark."""
        other = "," if self.decimal == "." else "."
        if other not in cell and "_" not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        cell = cell.translate(_TYPOGRAPHY).strip()
        if is_empty(cell):
            return math.nan
        grouped = _GROUPED.fullmatch(cell)
        if grouped and grouped[1] != self.decimal and (self.certain or not may_be_thousands(cell)):
            cell = cell.replace(grouped[1], "")
        if other in cell or "_" in cell:
            raise ValueError(cell)
        return float(cell.replace(",", "."))


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The mark that these cells show; None where every comma might as well group thousands."""
    doubtful = set()
    for cell in filter(is_number, cells):
        marks = re.findall("[.,]", cell)
        if may_be_thousands(cell):
            doubtful.add(marks[0])
        elif marks and marks.count(marks[-1]) == 1:
            return str(marks[-1])
    if "," not in doubtful:
        return "."
    return "," if separator == ";" and "." not in doubtful else None
