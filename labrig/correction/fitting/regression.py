"""Least squares with standard errors, plain or robust."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from labrig.curves.ragged import Bools, Floats

MAD_TO_SIGMA = 1.4826
_TUKEY = 4.685
# Clean data misfit smoothly by this much, which must not count as outliers.
_SMALLEST_SCALE = 5e-4


@dataclass(frozen=True)
class Regression:
    coefficients: Floats
    standard_errors: Floats
    """NaN when no point is left over to estimate them."""
    residuals: Floats
    leverage: Floats
    used: Bools

    @property
    def left_out_residuals(self) -> Floats:
        """Each point's residual had it been left out of the fit."""
        return self.residuals / np.where(self.leverage < 0.99, 1 - self.leverage, np.nan)


def regress(
    columns: Sequence[Floats], y: Floats, *, robust: bool, independent_share: float = 1.0
) -> Regression:
    """y = c0 + c1 * columns[0] + ..., over the finite rows. For `robust` (Tukey's biweight), y is about 1.

    `independent_share` widens the standard errors where rows share their errors.
    """
    design = np.column_stack([np.ones(len(y)), *columns])
    finite = np.isfinite(design).all(axis=1) & np.isfinite(y)
    size = design.shape[1]
    if finite.sum() < size:
        return Regression(
            np.full(size, np.nan), np.full(size, np.nan), y * np.nan, y * np.nan, finite & False
        )
    norms = np.linalg.norm(design[finite], axis=0)
    norms[norms == 0] = 1
    x, values = design[finite] / norms, y[finite]

    def solve(weight: Floats) -> tuple[Floats, Floats]:
        inverse = np.linalg.pinv((x.T * weight) @ x, hermitian=True, rcond=1e-13)
        return inverse @ (x.T @ (weight * values)), inverse

    weight = np.ones(len(values))
    solution, inverse = solve(weight)
    if robust and len(values) >= 3 * size:
        for step in range(25):
            distance = np.abs(values - x @ solution)
            scale = max(MAD_TO_SIGMA * float(np.median(distance)), _SMALLEST_SCALE)
            # The biweight has false minima, so start from least absolute deviations, which has none.
            soft = 1 / np.maximum(distance / scale, 0.1)
            weight = soft if step < 10 else np.maximum(1 - (distance / (_TUKEY * scale)) ** 2, 0) ** 2
            solution, inverse = solve(weight)

    spare = weight.sum() - size
    variance = np.sum(weight * (values - x @ solution) ** 2) / spare if spare > 0.5 else np.nan
    errors = np.sqrt(variance * np.diag(inverse) / independent_share) / norms
    leverage, used = np.zeros(len(y)), finite.copy()
    leverage[finite] = weight * np.einsum("ij,jk,ik->i", x, inverse, x)
    used[finite] = weight > 0
    return Regression(solution / norms, errors, y - design @ (solution / norms), leverage, used)


@dataclass(frozen=True)
class Agreement:
    parameters: Floats
    standard_errors: Floats
    values: Floats
    last_step: Regression

    @property
    def spread(self) -> float:
        return spread(self.values[self.last_step.used])


def spread(values: Floats) -> float:
    """(max - min)/(max + min): values agree within plus or minus this share."""
    values = values[np.isfinite(values)]
    return float(np.ptp(values) / (values.max() + values.min())) if len(values) else np.nan


def make_agree(
    values_for: Callable[[Floats], Floats],
    start: Sequence[float],
    steps: Sequence[float],
    *,
    robust: bool,
    independent_share: float = 1.0,
) -> Agreement:
    """Gauss-Newton for the parameters that make the values most nearly equal.

    `steps` are changes small enough for derivatives; the search ends well within them.
    """
    parameters, step = np.array(start, dtype=float), np.array(steps, dtype=float)
    values = values_for(parameters)
    slopes: list[Floats] = []
    change = np.full(len(step), np.inf)
    for _ in range(12):
        if (np.abs(change) > 10 * step).any():
            slopes = [np.log(values / values_for(parameters + nudge)) for nudge in np.diag(step)]
        fit = regress(slopes, np.log(values), robust=robust, independent_share=independent_share)
        change = fit.coefficients[1:] * step
        if not np.isfinite(change).all():
            return Agreement(change, change, values, fit)
        parameters = parameters + change
        values = values_for(parameters)
        if (np.abs(change) < 0.02 * step).all():
            break
    return Agreement(parameters, fit.standard_errors[1:] * step, values, fit)
