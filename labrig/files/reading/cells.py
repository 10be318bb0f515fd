"""One line of text to its cells."""

import csv
import re

from labrig.files.reading.numbers import is_number

SPACES = " "
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", SPACES: "space"}
COMMENT_MARKS = ("#", "//", "%", "!")
LONGEST_QUOTE_LINES = 20
_SPREADSHEET_ERROR = re.compile(r"#(?:[A-Z/0]+[!?]|N/A|NV|#+)\s*[,;\t]\s*[-+.\d]")
_TWO_NUMBERS = re.compile(r"\d\s*[,;\t|]\s*[-+]?\d|^\s*[-+\d.]+ +[-+]?\d")


def split_cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        spaced = line.replace("\t", " ").strip() if separator == SPACES else line
        try:
            cells = next(csv.reader([spaced], delimiter=separator, skipinitialspace=True))
            return [cell.strip() for cell in cells]
        except csv.Error:
            pass
    return line.split() if separator == SPACES else [cell.strip() for cell in line.split(separator)]


def count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def is_blank(line: str) -> bool:
    """Also a row of bare separators, a ruled line and a code fence."""
    return not line.strip(' \t,;|"\xa0\f') or re.fullmatch(r"[-=*_~`+:| \t,;]{3,}|```\w+", line) is not None


def is_comment(line: str) -> bool:
    line = line.lstrip()
    return line.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def uncomment(line: str) -> str:
    return re.sub(r"^ *(?:[#%!]+|//) *(?![,;])", "", line)


def join_quoted_lines(lines: list[str]) -> None:
    """Put a cell that holds line breaks on its first line. Blank lines keep the numbering."""
    unpaired = [k for k, line in enumerate(lines) if line.count('"') % 2]
    for first, last in zip(unpaired, unpaired[1:], strict=False):  # noqa: RUF007
        opening = re.search(r'(?:^|[,;\t])"((?:[^"]|"")+)$', lines[first])
        closing = re.match(r'((?:[^"]|"")*)"(?:$|[,;\t])', lines[last])
        if opening and closing and last - first <= LONGEST_QUOTE_LINES:
            inside = [opening[1], *lines[first + 1 : last], closing[1]]
            if not any(map(_TWO_NUMBERS.search, inside)):  # stray quotes must not swallow rows
                lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)
