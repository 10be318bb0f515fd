"""Putting a mesh filter in the beam: by a wheel, or by asking a person."""

from collections.abc import Callable
from typing import Protocol

from labrig.station.description import Filter
from labrig_drivers.roles import FilterWheel


class Attenuator(Protocol):
    def place(self, mesh: Filter, complaint: str = "") -> None:
        """`complaint` says what the reference cell found after the last attempt."""


class Wheel:
    def __init__(self, wheel: FilterWheel) -> None:
        self._wheel = wheel

    def place(self, mesh: Filter, complaint: str = "") -> None:
        self._wheel.move_to(mesh.position or 0)


class ByHand:
    def __init__(self, ask: Callable[[str, Filter], None]) -> None:
        self._ask = ask

    def place(self, mesh: Filter, complaint: str = "") -> None:
        self._ask(f"{complaint} {instruction(mesh)}.".strip(), mesh)


def instruction(mesh: Filter) -> str:
    if mesh.transmission == 1:
        return "Take any filter out of the beam"
    return f'Put filter "{mesh.name}" in the beam, alone'
