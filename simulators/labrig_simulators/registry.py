"""The benches that are open in this process, by the name that the VISA backend is given."""

import itertools
from collections.abc import Iterable

from pyvisa import rname

from labrig_simulators.twin import Twin

_benches: dict[str, dict[str, Twin]] = {}
_numbers = itertools.count(1)


def _canonical(address: str) -> str:
    """`GPIB::24` and `gpib0::24::INSTR` are one address."""
    return str(rname.parse_resource_name(address.upper())).upper()


def register(twins: Iterable[Twin]) -> str:
    by_address: dict[str, Twin] = {}
    for twin in twins:
        other = by_address.setdefault(_canonical(twin.spec.address), twin)
        if other is not twin:
            raise ValueError(f"{other.spec.name} and {twin.spec.name} are both at {twin.spec.address}")
    name = f"bench-{next(_numbers)}"
    _benches[name] = by_address
    return name


def unregister(bench: str) -> None:
    _benches.pop(bench, None)


def is_open(bench: str) -> bool:
    return bench in _benches


def addresses(bench: str) -> list[str]:
    return [twin.spec.address for twin in _benches.get(bench, {}).values()]


def find(bench: str, address: str) -> Twin | None:
    """Raises ValueError if `address` is no VISA resource name."""
    return _benches.get(bench, {}).get(_canonical(address))
