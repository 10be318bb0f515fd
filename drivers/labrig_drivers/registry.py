"""Finds drivers by model name, among the entry points of every installed package."""

from importlib.metadata import entry_points

from labrig_drivers.driver import Driver

_GROUP = "labrig.drivers"


def driver_models() -> list[str]:
    """The model names that a station file may use, sorted. Imports no driver."""
    return sorted(entry_points(group=_GROUP).names)


def load_driver(model: str) -> type[Driver]:
    """The driver class for a model name; KeyError if there is none."""
    driver: type[Driver] = entry_points(group=_GROUP)[model].load()
    return driver
