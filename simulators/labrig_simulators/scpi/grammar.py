"""Splitting a program message into commands, and matching headers as the manuals write them."""

import re
from dataclasses import dataclass
from functools import cache

_PATTERN_NODE = re.compile(r"(\[?):?([*\w]+)")


@dataclass(frozen=True)
class Command:
    path: tuple[str, ...]
    """From the root, in capitals."""
    is_query: bool
    arguments: list[str]


def parse_line(line: str) -> list[Command]:
    """A header without a leading colon continues from the branch of the one before it."""
    commands = []
    branch: tuple[str, ...] = ()
    for unit in filter(None, _split(line, ";")):
        header, arguments = re.findall(r"([^\s(?]*\??)\s*(.*)", unit, re.DOTALL)[0]
        path = tuple(header.upper().removesuffix("?").removeprefix(":").split(":"))
        if not path[0].startswith("*"):
            path = path if header.startswith(":") else branch + path
            branch = path[:-1]
        commands.append(Command(path, header.endswith("?"), _split(arguments, ",") if arguments else []))
    return commands


def _split(text: str, separator: str) -> list[str]:
    """At each separator outside quotes and channel lists."""
    parts = [""]
    for token in re.findall(rf"""'[^']*'|"[^"]*"|\([^)]*\)|[^'"({separator}]+|.""", text, re.DOTALL):
        if token == separator:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def short_form(mnemonic: str) -> str:
    return "".join(letter for letter in mnemonic if not letter.islower())


@cache
def spellings(mnemonic: str) -> frozenset[str]:
    """`SOURce1` is SOUR or SOURCE, with or without the 1. Lengths in between are not SCPI."""
    forms = {mnemonic.upper(), short_form(mnemonic)}
    if re.fullmatch(r"\D+1", mnemonic):
        forms |= {form[:-1] for form in forms}
    return frozenset(forms)


@cache
def _nodes(pattern: str) -> tuple[tuple[bool, frozenset[str]], ...]:
    return tuple((bool(bracket), spellings(name)) for bracket, name in _PATTERN_NODE.findall(pattern))


def matches(pattern: str, path: tuple[str, ...]) -> bool:
    """Whether `path` spells a pattern such as `[:SENSe1]:CURRent[:DC]:PROTection`."""
    position = 0
    for optional, names in _nodes(pattern):
        if position < len(path) and path[position] in names:
            position += 1
        elif not optional:
            return False
    return position == len(path)
