"""How the reader speaks of what it refuses or doubts."""

from collections.abc import Sequence

from labrig.errors import InputError

MOST_LISTED = 8


class NotATableError(InputError):
    """The file is not the kind of table asked for, so a folder's reader may pass over it."""


class Warnings:
    """Says each thing once, however many files it is true of."""

    def __init__(self) -> None:
        self._places: dict[str, dict[str, None]] = {}

    def add(self, place: str, remark: str) -> None:
        self._places.setdefault(remark, {})[place] = None

    def sentences(self) -> list[str]:
        return [f"{listed(list(places), 3)}: {remark}" for remark, places in self._places.items()]


def listed(items: Sequence[object], most: int = MOST_LISTED) -> str:
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def name_lines(lines: Sequence[int]) -> str:
    return f"line{'s' * (len(lines) > 1)} {listed(lines)}"


def quoted(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
