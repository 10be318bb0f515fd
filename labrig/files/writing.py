"""Results to CSV, xlsx and JSON, written whole or not at all."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from labrig.curves.batch import Curves
from labrig.errors import InputError


def check_output(path: Path, inputs: Sequence[Path], suffixes: Sequence[str] | None = None) -> None:
    if path.exists() and any(path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input file; give --out another name.")


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    temporary = path.with_name(f".labrig-{os.urandom(6).hex()}{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_curves(
    path: Path,
    curves: Curves,
    summary: Sequence[Mapping[str, Any]],
    document: Mapping[str, Any],
    inputs: Sequence[Path] = (),
) -> list[Path]:
    check_output(path, inputs)
    with atomic_output(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.write("curve,voltage_v,current_a,irradiance_w_m2,temperature_c\n")
        for name, points, temperature in zip(curves.ids, curves.slices(), curves.temperature_c, strict=True):
            columns = curves.voltage_v[points], curves.current_a[points], curves.irradiance_w_m2[points]
            file.writelines(f"{name},{v},{i},{g},{temperature}\n" for v, i, g in zip(*columns, strict=True))
    return [path]
