"""The plot of `fit`: the standard's curve families before and after, and the three regression lines."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from labrig.correction.fitting.agreement import KAPPA, RS, Family
from labrig.correction.fitting.coefficients import COEFFICIENTS, Coefficients
from labrig.correction.fitting.fit import Fit
from labrig.correction.fitting.regression import spread
from labrig.correction.parameters import Parameters
from labrig.correction.translation import Translation
from labrig.report.drawing import CORRECTED, FLAGGED, draw_curves, finish_iv_axes, sample, save

_MOST_IN_A_FAMILY = 40
_NAMES = {RS: ("Rs", "Ω"), KAPPA: ("κ", "Ω/K")}
_SYMBOLS = {"alpha": ("α", "Isc"), "beta": ("β", "Voc"), "delta": ("δ", "Pmax")}  # noqa: RUF001


@np.errstate(all="ignore")
def plot_fit(path: Path, fit: Fit) -> None:
    own = fit.parameters.procedure_1
    families = [
        (family, name)
        for family, name in ((fit.by_light, RS), (fit.by_heat, KAPPA))
        if family is not None and getattr(own, name) is not None
    ]
    count = len(families) + (fit.coefficients is not None)
    figure = Figure(figsize=(13, 3.9 * count), layout="constrained")
    rows = list(figure.subfigures(count, 1, squeeze=False)[:, 0])
    for row, (family, name) in zip(rows, families, strict=False):
        _draw_family(row, family, fit.parameters, name)
    if fit.coefficients is not None:
        _draw_lines(rows[-1], fit.coefficients)
    save(figure, path)


def _draw_family(row: SubFigure, family: Family, parameters: Parameters, name: str) -> None:
    curves = family.curves.keep(sample(len(family.curves), _MOST_IN_A_FAMILY))
    shade, label = (
        (curves.irradiance_w_m2, "Irradiance (W/m²)")
        if name == RS
        else (curves.temperature_c, "Temperature (°C)")
    )
    style: dict[str, Any] = {"array": shade, "cmap": "viridis" if name == RS else "coolwarm"}
    panels: list[Axes] = list(row.subplots(1, 3))
    row.colorbar(draw_curves(panels[0], curves.steady, **style), ax=panels, label=label, pad=0.01)
    finish_iv_axes(panels[0], "As measured")

    symbol, unit = _NAMES[name]
    peaks = []
    for axes, value in zip(panels[1:], (0.0, getattr(parameters.procedure_1, name)), strict=True):
        moved = Translation(curves, parameters.with_changed("1", **{name: value}), "1", family.target)
        draw_curves(axes, moved.points, **style)
        finish_iv_axes(
            axes, f"{symbol} = {value:.3g} {unit}: Pmax within ±{100 * spread(moved.peak.pmax_w):.2f} %"
        )
        peaks.append(moved.peak)
    # The curves part only around the knee, so both corrected panels show just that.
    vmp, imp = (np.concatenate([getattr(peak, key) for peak in peaks]) for key in ("vmp_v", "imp_a"))
    for axes in panels[1:]:
        axes.set(
            xlim=(0.85 * np.nanmin(vmp), 1.12 * np.nanmax(vmp)),
            ylim=(0.7 * np.nanmin(imp), 1.1 * np.nanmax(imp)),
        )
    shown = f", {len(curves)} of {len(family.curves)} curves" * (len(curves) < len(family.curves))
    row.suptitle(f"Procedure 1 to {family.target}, before and after {symbol}{shown}", fontweight="bold")


def _draw_lines(row: SubFigure, coefficients: Coefficients) -> None:
    for axes, (name, unit), line in zip(
        row.subplots(1, 3), COEFFICIENTS.items(), coefficients.lines, strict=True
    ):
        symbol, quantity = _SYMBOLS[name]
        many = len(line.values) > 100
        for group, colour, label in ((line.used, CORRECTED, None), (~line.used, FLAGGED, "left out")):
            if group.any():
                size = 2 if many else 7
                axes.plot(
                    line.temperature_c[group],
                    line.values[group],
                    ".",
                    color=colour,
                    markersize=size,
                    label=label,
                )
        title = f"{symbol} is not determined"
        if line.determines(name):
            ends = np.array([line.temperature_c.min(), line.temperature_c.max()])
            axes.plot(ends, line.at_25 + line.slope * (ends - 25), "k-", linewidth=1)
            title = f"{symbol} = {line.slope:.4g} {unit.upper()}/K ({100 * line.slope / line.at_25:.3g} %/K)"
        if not line.used.all():
            axes.legend()
        axes.ticklabel_format(useOffset=False)
        axes.set(title=title, xlabel="Temperature (°C)", ylabel=f"{quantity} ({unit.upper()})")
        axes.grid(alpha=0.25)
    row.suptitle(f"Temperature coefficients at {coefficients.irradiance_w_m2:.0f} W/m²", fontweight="bold")
