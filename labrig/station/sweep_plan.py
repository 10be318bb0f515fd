"""The voltages and the current limit of a sweep."""

import numpy as np

from labrig.curves.ragged import Floats
from labrig.station.description import FlashLight, LoadTracer
from labrig_drivers.roles import Source

START, KNEE_FROM, END = -0.02, 0.65, 1.03
"""As shares of the expected Voc."""
_SHARE_BEFORE_THE_KNEE = 0.2
# Over the datasheet's Isc: what the source must sink (a flash starts bright), and the limit that it gets.
LEAST_CURRENT = {"steady": 1.08, "flash": 1.2}
_LIMIT = 1.4


def sweep_voltages(voc_v: float, points: int) -> Floats:
    """Sparse along the flat part; dense from the knee on, where a correction upwards also finds its knee."""
    return voc_v * np.interp(
        np.linspace(0, 1, points), [0, _SHARE_BEFORE_THE_KNEE, 1], [START, KNEE_FROM, END]
    )


def current_limit_a(source: type[Source], largest_v: float, isc_a: float) -> float:
    """Well above Isc, or as far above it as the source allows."""
    limits = isc_a * np.linspace(_LIMIT, 1, 41)
    return float(
        next((limit for limit in limits if source.envelope_problem(largest_v, limit) is None), isc_a)
    )


def flash_timing(light: FlashLight, tracer: LoadTracer, shortest_interval_s: float) -> tuple[float, int]:
    """The sampling interval, and the whole number of samples that each voltage step lasts."""
    step_s = (light.usable_until_s - light.usable_from_s) / tracer.points
    samples = max(1, min(10, int(step_s / shortest_interval_s * (1 + 1e-9))))
    # Digitizers and loads both count in microseconds.
    return max(int(step_s / samples * 1e6 + 1e-6) / 1e6, shortest_interval_s), samples
