"""TOML as editors really save it."""

import codecs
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


def load_toml(path: Path) -> dict[str, Any]:
    """Load UTF-8, UTF-16 or Notepad's "ANSI", with or without a byte-order mark, with any line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path.") from error
    if len(data) > LARGEST_BYTES:
        raise InputError(f"{path} is over {LARGEST_BYTES // 10**6} MB, too large for TOML; check the path.")
    text = _decode(data, path).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}; correct that line.") from error


def _decode(data: bytes, path: Path) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode(next((name for mark, name in _MARKS if data.startswith(mark)), "cp1252"))
