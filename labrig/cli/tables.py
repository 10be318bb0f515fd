"""Plain-text tables, which keep their columns in a pipe or a narrow window."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence

_NUMBER = re.compile(r"-|[-+]?[\d.]+(e[-+]\d+)?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def number(value: float | None, digits: int = 4) -> str:
    """With that many significant digits; a dash if it is not known."""
    if value is None:
        return "-"
    size = math.floor(math.log10(abs(value))) if value else 0
    return f"{value:.{max(digits - 1 - size, 0)}f}" if -8 <= size < 9 else f"{value:.{digits - 1}e}"


def fixed(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Columns of numbers are set flush right."""
    cells = [["-" if cell is None else _CONTROL.sub(" ", str(cell)) for cell in row] for row in rows]
    columns = []
    for heading, *column in zip(headings, *cells, strict=True):
        align = str.rjust if all(_NUMBER.fullmatch(cell) for cell in column) else str.ljust
        width = max(map(len, [heading, *column]))
        columns.append([align(cell, width) for cell in [heading, *column]])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def bullets(title: str, sentences: Sequence[str]) -> str:
    lines = [
        textwrap.fill(sentence, 100, initial_indent="- ", subsequent_indent="  ") for sentence in sentences
    ]
    return "\n".join([title, *lines]) if lines else ""


def paragraphs(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)
