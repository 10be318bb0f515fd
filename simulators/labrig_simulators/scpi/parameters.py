"""The kinds of value that commands take, and the settings that hold them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from labrig_simulators.scpi.errors import ScpiError
from labrig_simulators.scpi.grammar import short_form, spellings

T = TypeVar("T")

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


class Kind(Protocol[T]):
    def parse(self, text: str) -> T: ...

    def show(self, value: T, number_format: str) -> str: ...


@dataclass(frozen=True)
class Number:
    low: float = -math.inf
    high: float = math.inf

    def parse(self, text: str) -> float:
        if _DECIMAL.fullmatch(text):
            value = float(text)
        elif is_word(text, "MINimum"):
            value = self.low
        elif is_word(text, "MAXimum"):
            value = self.high
        else:
            raise ScpiError(-104)
        if not (self.low <= value <= self.high and math.isfinite(value)):
            raise ScpiError(-222)
        return value

    def show(self, value: float, number_format: str) -> str:
        return format(value, number_format)


@dataclass(frozen=True)
class Whole:
    low: int
    high: int
    signed: bool = False
    """Keysight instruments write a plus sign before a count."""

    def parse(self, text: str) -> int:
        return round(Number(self.low, self.high).parse(text))

    def show(self, value: int, number_format: str) -> str:
        return format(value, "+d" if self.signed else "d")


@dataclass(frozen=True)
class Steps:
    """One of a few values, such as ranges. A request is rounded up to the first that holds it."""

    values: Sequence[float]
    headroom: float = 1.0

    def parse(self, text: str) -> float:
        if is_word(text, "MINimum"):
            return self.values[0]
        most = self.values[-1] * self.headroom
        return self.holding(Number(-most, most).parse(text))

    def holding(self, value: float) -> float:
        fitting = (step for step in self.values if abs(value) <= step * self.headroom * (1 + 1e-9))
        return next(fitting, self.values[-1])

    def show(self, value: float, number_format: str) -> str:
        return format(value, number_format)


@dataclass(frozen=True)
class Switch:
    replies: tuple[str, str] = ("0", "1")
    allows_once: bool = False
    """For autozero and autorange, where ONCE acts and then leaves the setting off."""

    def parse(self, text: str) -> bool:
        word = text.upper()
        if word in ("ON", "OFF") or (word == "ONCE" and self.allows_once):
            return word == "ON"
        if not _DECIMAL.fullmatch(text):
            raise ScpiError(-224)
        return abs(float(text)) >= 0.5

    def show(self, value: bool, number_format: str) -> str:
        return self.replies[value]


class Choice:
    """One of some mnemonics, held and reported in its short form."""

    def __init__(self, *mnemonics: str) -> None:
        self._mnemonics = mnemonics

    def parse(self, text: str) -> str:
        for mnemonic in self._mnemonics:
            if is_word(text, mnemonic):
                return short_form(mnemonic)
        raise ScpiError(-224)

    def show(self, value: str, number_format: str) -> str:
        return value


class Text:
    def parse(self, text: str) -> str:
        if len(text) < 2 or text[0] not in "'\"" or text[-1] != text[0]:
            raise ScpiError(-104)
        return text[1:-1]

    def show(self, value: str, number_format: str) -> str:
        return f'"{value}"'


class Setting(Generic[T]):
    def __init__(self, kind: Kind[T], default: T) -> None:
        self.kind = kind
        self.default = self.value = default

    def parse(self, text: str) -> T:
        return self.default if is_word(text, "DEFault") else self.kind.parse(text)

    def reset(self) -> None:
        self.value = self.default


def is_word(text: str, mnemonic: str) -> bool:
    return text.upper() in spellings(mnemonic)


def only(arguments: list[str]) -> str:
    """The argument of a command that takes exactly one."""
    if len(arguments) != 1:
        raise ScpiError(-108 if arguments else -109)
    return arguments[0]
