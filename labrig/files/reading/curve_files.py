"""Files, folders and wildcards in, one batch of curves out."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from labrig.curves.batch import Curves
from labrig.curves.ragged import Floats, Ragged
from labrig.errors import InputError
from labrig.files.reading.options import ReadOptions


@dataclass(frozen=True)
class CurveFiles:
    curves: Curves
    area_m2: Floats
    understood: list[dict[str, Any]]
    warnings: list[str]
    paths: list[Path]


def read_curves(
    sources: Sequence[str | os.PathLike[str]],
    options: ReadOptions = ReadOptions(),  # noqa: B008
    on_file: Callable[[int, int], None] | None = None,
) -> CurveFiles:
    paths, batches = [Path(source) for source in sources], []
    for path in paths:
        try:
            table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: {error}") from error
        starts = np.flatnonzero(np.diff(table[:, 0], prepend=np.nan) != 0)
        layout = Ragged(np.diff(starts, append=len(table)))
        ids = tuple(f"{number:g}" for number in table[starts, 0])
        voltage, current, irradiance, temperature = table[:, 1:].T.copy()
        batches.append(Curves(ids, layout, voltage, current, irradiance, layout.mean(temperature)))
    curves = Curves.join(batches)
    understood = [{"file": str(path), "summary": "A plain curve file."} for path in paths]
    return CurveFiles(curves, np.full(len(curves), np.nan), understood, [], paths)
