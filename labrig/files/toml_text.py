"""TOML as editors really save it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from labrig.errors import InputError

LARGEST_BYTES = 10_000_000
# The UTF-32 marks come first, because the little-endian one starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Slips that the parser's own message does not explain.
_REMEDIES = (
    ("[\u201c\u201d\u201e\u2018\u2019]", 'replace the curly quotes with straight ones (")'),
    ("[\u00a0\u202f\u200b]", "retype the line, which holds a no-break or invisible space"),
    ("\u2212", "replace the typographic minus with -"),
    (r"^\s*```", "delete the code fence"),
    (r'=\s*"[^"]*\\', "write a path in 'single quotes', or with / for \\"),
    (r"=\s*[-+]?\d+,\d", "write a decimal point, not a comma"),
    (
        r"=\s*[-+]?[\d.]+\s*[^\W\deE]|=\s*[-+]?[\d.]+\s*[%°]",
        'put a number with its unit in quotes: "25 degC"',
    ),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in lower case"),
    (r"=\s*(?!true|false)[^\W\d]", 'put text in "quotes"'),
)


def load_toml(path: Path) -> dict[str, Any]:
    """Load UTF-8, UTF-16 or Notepad's "ANSI", with or without a byte-order mark, with any line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path.") from error
    if len(data) > LARGEST_BYTES:
        raise InputError(f"{path} is over {LARGEST_BYTES // 10**6} MB, too large for TOML; check the path.")
    text = re.sub(r"\r*\n|\r", "\n", _decode(data, path).lstrip("\ufeff"))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text, path)) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} nests too deeply or holds too long a number; simplify it.") from error


def _decode(data: bytes, path: Path) -> str:
    unmarked = "utf-16-le" if data[1:2] == b"\0" else "utf-16-be" if data[:1] == b"\0" else "utf-8"
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding == "utf-8" and _is_western(data):
        return data.decode("cp1252", "replace")
    raise InputError(f"{path}, line {line}: the text's encoding is unclear; save the file as UTF-8.")


def _is_western(data: bytes) -> bool:
    """Any bytes decode as cp1252, but other scripts and UTF-8 would turn to nonsense. Comments may."""
    values = re.sub(rb"(?m)^\s*#.*|\s#[^\"'\n]*$", b"", data)
    return not re.search(
        rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]|\B[\xb1-\xff]{2}\B", values
    )


def _explain(message: str, text: str, path: Path) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line, cause = lines[number - 1], message[: place.start() if place else None]
    remedy = next((remedy for slip, remedy in _REMEDIES if re.search(slip, line)), "correct the line")
    if cause.startswith("Cannot"):
        remedy = "give each key and each [table] only once"
    return f"{path}, line {number}: {line.strip()[:80]!r} is not valid TOML ({cause}); {remedy}."
