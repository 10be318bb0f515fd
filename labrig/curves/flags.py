"""What can be wrong with a curve. The names are what users see."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from labrig.curves.ragged import Bools

Flag = Literal[
    "unusable",
    "dark",
    "isc_not_reached",
    "voc_not_reached",
    "voc_extrapolated",
    "pmax_not_reached",
    "compliance",
    "overflow",
    "outlier",
    "steps",
    "hysteresis",
    "isc_irradiance_mismatch",
    "rs_unknown",
    "conditions_unknown",
    "outside_validity",
    "extrapolated",
]
Flags = dict[Flag, Bools]


def flag_names(flags: Mapping[Flag, Bools], curves: int) -> list[list[str]]:
    names: list[list[str]] = [[] for _ in range(curves)]
    for flag, raised in flags.items():
        for curve in np.flatnonzero(raised).tolist():
            names[curve].append(flag)
    return names
