"""What the plots share. Figures are made without pyplot, so that they need no screen and no global state."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from labrig.curves.batch import Curves
from labrig.curves.ragged import Bools, Floats
from labrig.files.writing import atomic_output

MOST_CURVES = 150
MEASURED, CORRECTED, FLAGGED = "0.62", "tab:blue", "tab:red"


def sample(count: int, most: int = MOST_CURVES) -> Bools:
    """An even choice, since thousands of lines only make a blot."""
    chosen = np.zeros(count, dtype=bool)
    chosen[np.linspace(0, count - 1, min(count, most)).round().astype(int)] = True
    return chosen


def draw_curves(axes: Axes, curves: Curves, y: Floats | None = None, **style: Any) -> LineCollection:
    y = curves.current_a if y is None else y
    lines = [np.column_stack([curves.voltage_v[part], y[part]]) for part in curves.slices()]
    collection = LineCollection(lines, linewidths=1.4 if len(curves) <= 20 else 0.6, **style)
    axes.add_collection(collection)
    axes.autoscale_view()
    return collection


def finish_iv_axes(axes: Axes, title: str, y_label: str = "Current (A)") -> None:
    """Show the quadrant that delivers power, and a little beyond."""
    top = axes.dataLim.y1
    if np.isfinite(top) and top > 0:
        axes.set_ylim(-0.08 * top, 1.08 * top)
        axes.set_xlim(left=max(axes.get_xlim()[0], -0.05 * axes.dataLim.x1))
    axes.axhline(0, color="0.2", linewidth=0.6)
    axes.set(title=title, xlabel="Voltage (V)", ylabel=y_label)
    axes.grid(alpha=0.25)


def literal(text: str) -> str:
    """A user's text, safe from matplotlib's mathematics and from its hiding of labels that start with _."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    with atomic_output(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(temporary, dpi=130)
