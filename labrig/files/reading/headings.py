"""A column's heading, or a header block's key, taken apart into words and a unit."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from labrig.files.reading.units import Unit, everyday_unit

LONGEST_HEADING = 200
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}")
_GAP = r"[-\s_/,.:]+(?:in\s+|en\s+)?|(?<=\w)(?=°)|(?<=[a-z]{2})(?=[A-Z])|(?<=^[IJUV])(?=m[AV])"
_FACTOR = re.compile(r"(?<![a-z])[x\u00d7*]\s*10\S*")
_WORD = re.compile(r"°?[^\W\d_]+|\d+")


class Heading(NamedTuple):
    text: str
    words: tuple[str, ...]
    """Lower case, without accents and without the unit."""
    unit: Unit | None
    unit_text: str | None
    """What stands where a unit would, whether it is an everyday unit or not."""


@lru_cache(maxsize=4096)
def parse_heading(text: str, unit_below: str = "") -> Heading:
    name = unicodedata.normalize("NFKC", text[:LONGEST_HEADING].replace("º", "°")).strip(" :=")
    asides = ["".join(groups).strip() for groups in _BRACKETS.findall(name)]
    name = _BRACKETS.sub(" ", name).strip()
    if unit_below.strip("-()[] "):
        asides.append(unit_below.strip("()[] "))
    unit_text = next(filter(everyday_unit, reversed(asides)), None)
    if unit_text is None:
        name, unit_text = _split_off_unit(name)
    if unit_text is None:
        unit_text = next((aside for aside in reversed(asides) if aside and not aside.isdecimal()), None)
    if factor := _FACTOR.search(name):  # it may multiply the values or the unit
        unit_text = factor[0]
    # A remark with its own value, such as "(set: 22)", does not describe this one.
    remarks = [aside for aside in asides if aside != unit_text and not re.search("[:=]", aside)]
    unit = None if unit_text is None else everyday_unit(unit_text)
    return Heading(text, words_of(" ".join([name, *remarks])), unit, unit_text)


def words_of(text: str) -> tuple[str, ...]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    letters = unicodedata.normalize("NFKD", text.casefold())
    return tuple(_WORD.findall("".join(letter for letter in letters if not unicodedata.combining(letter))))


def _split_off_unit(name: str) -> tuple[str, str | None]:
    """The unit of "I/mA", "Ток, мА", "U in V", "j_ma_cm2" or "I_mA_forward"."""
    gaps = list(re.finditer(_GAP, name))[-12:]
    if everyday_unit(name) and len(name) > 1:
        return "", name
    for gap in gaps:
        if gap.start() and everyday_unit(name[gap.end() :]):
            return name[: gap.start()], name[gap.end() :]
    # Inside a name, a single letter is more likely a label than a unit.
    for k, gap in enumerate(gaps):
        for end in reversed(gaps[k + 1 :]):
            middle = name[gap.end() : end.start()]
            if len(middle) > 1 and everyday_unit(middle):
                return name[: gap.start()] + name[end.start() :], middle
    marked = re.fullmatch(r"(.+?)\s*(?:/|, | in )\s*(\S+)", name)
    return (marked[1], marked[2]) if marked else (name, None)
