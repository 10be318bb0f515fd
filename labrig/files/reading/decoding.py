"""Bytes in any of the usual encodings to UTF-8 with plain line ends.

The text stays bytes: one emoji would make a `str` of a large file four times its size.
"""

import codecs
import re

from labrig.errors import InputError

# The UTF-32 marks come first, because the little-endian one starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 100_000
_CYRILLIC_UNITS = (b"\xc2", b"\xc0", b"\xca", b"\xd1", b"\xec")  # of volt, ampere, kelvin, Celsius, metre
CODE_PAGES = ("cp1252", "cp1251", "gbk")


def is_binary(start: bytes) -> bool:
    controls = len(start) - len(start.translate(None, bytes([*range(1, 9), *range(14, 26)])))
    mostly_nul = start.count(0) > 0.6 * len(start)
    return _wide_encoding(start) is None and (controls > 0.01 * len(start) + 1 or mostly_nul)


def to_utf8(data: bytes, place: str, encoding: str | None = None) -> tuple[bytes, str]:
    """The text, and the name of the encoding that it had."""
    encoding = _wide_encoding(data[:4096]) if encoding is None else encoding
    if encoding is not None:
        data = _recode(data, encoding, place)
    elif data.isascii() or _is_utf8(data):
        encoding = "utf-8"
    else:
        data, encoding = _from_code_page(data)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
        # A text-mode write of CRLF on Windows doubles the CR.
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")  # files joined end to end have one each
    return data.replace(b"\0", b" ").removesuffix(b"\x1a"), encoding


def _wide_encoding(start: bytes) -> str | None:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    for name, high, low in ("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2]):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.05 * len(low):
            return name
    return None


def _recode(data: bytes, encoding: str, place: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(
            f"--encoding {encoding} is not known; use a name such as utf-8, utf-16, cp1252, cp1251 or gbk."
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{place}, line {line}: the text is not valid {encoding}; "
            "name the right --encoding, or export the file again."
        ) from None


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), 2**20):
            decoder.decode(data[start : start + 2**20])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _from_code_page(data: bytes) -> tuple[bytes, str]:
    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 1, 0) if first else 0
    sample = data[start : start + _SAMPLE_BYTES]
    as_utf8 = sample.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) - broken >= broken:
        # UTF-8, later edited by a program that knew only cp1252.
        text = data.decode("utf-8", "surrogateescape")
        text = re.sub("[\udc80-\udcff]", lambda m: bytes([ord(m[0]) & 255]).decode("cp1252", "replace"), text)
        return text.encode(), "utf-8"
    encoding = "gbk" if _looks_chinese(sample) else "cp1251" if _looks_cyrillic(sample) else "cp1252"
    # Bytes that the code page lacks keep their own number, so that different names stay different.
    return data.decode(encoding, "backslashreplace").encode(), encoding


def _looks_chinese(sample: bytes) -> bool:
    """Bytes come in pairs, mostly from the rows of symbols and common characters."""
    pairs = re.findall(rb"[\x80-\xff].?", sample, re.DOTALL)
    common = sum(len(pair) == 2 and 0xA1 <= pair[0] <= 0xD7 and pair[1] >= 0xA1 for pair in pairs)
    return common > 0.6 * len(pairs) and all(pair[-1] >= 0x40 for pair in pairs)


def _looks_cyrillic(sample: bytes) -> bool:
    """Accented letters stand among plain ones; Cyrillic letters make whole words."""
    whole = mixed = 0
    for word in re.findall(rb"[A-Za-z\xc0-\xff]+", sample):
        letters = sum(byte >= 0xC0 for byte in word)
        if letters == len(word) and (letters > 1 or word in _CYRILLIC_UNITS):
            whole += letters
        else:
            mixed += letters
    return whole > mixed
