"""What every solver is given and returns, and the scaling that keeps rounding out of its fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.errors import InputError, warn_inaccurate
from isocone.orders.constraints import Constraints
from isocone.orders.layout import Layout

Bounds = tuple[float, float]
Mask = NDArray[np.bool_]

UNBOUNDED: Bounds = (-math.inf, math.inf)
# A weight below this share of the largest counts as zero.
NEGLIGIBLE_WEIGHT = 1e-100
MAX_KKT_RESIDUAL = 1e-8
# For data scaled to between 1/2 and 1, so at most 1e-8 of their size.
MAX_ERROR = 5e-9
# Bounds this far beyond data of size 1 cannot bind.
REMOTE_BOUND = 1e200

_EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class Task:
    """One response, scaled so that `y` and `weights` are at most about 1.

    `weights` is the metric, and the layout's own weights define the restriction. `face` is a
    guess at the constraints that are slack. `leverage` is how far each weightless point may have to
    move as the others move by 1, where single rows do not show it.
    """

    y: Array
    weights: Array
    layout: Layout
    bounds: Bounds = UNBOUNDED
    threads: int = 1
    face: Mask | None = None
    leverage: Array | float = 1.0

    def allows(self, fitted: Array) -> bool:
        """Returns whether the bounds hold."""
        low, high = self.bounds
        return self.bounds == UNBOUNDED or bool(low <= fitted.min() and fitted.max() <= high)

    def objective(self, fitted: Array) -> float:
        """Returns the weighted residual sum of squares."""
        return float(self.weights @ (self.y - fitted) ** 2)


class Curve(NamedTuple):
    """A shape, given by the signs of its divided differences of this `degree` over `x`.

    `signs` belong to the first slope, each divided difference, and the last slope; 0 is free.
    """

    x: Array
    degree: int
    signs: NDArray[np.int8]

    def monotone(self, direction: int) -> "Curve | None":
        """Returns the same curve made monotone, or None if its end slopes cannot ensure that."""
        bends, signs = self.signs[1:-1], self.signs.copy()
        if self.degree != 2:
            return None
        if bends[0] != 0 and (bends == bends[0]).all():
            signs[0 if bends[0] == direction else -1] = direction
        elif direction > 0:
            signs[[0, -1]] = 1
        else:
            return None
        return self._replace(signs=signs)


class Solution(NamedTuple):
    """A solver's fit, with the evidence that it is optimal.

    `residual` and `multipliers` may be costly, so they are functions. `error` estimates the largest
    error of a fitted value, where the residual cannot show it. `tails` is what rounding took from
    `fitted`, if the solver worked in double-double.
    """

    fitted: Array
    method: str
    n_iter: int
    residual: Callable[[], float]
    multipliers: Callable[[], Array] | None = None
    face: Mask | None = None
    error: float = 0.0
    tails: Array = np.empty(0)


Solver = Callable[[Task], Solution]


@dataclass(frozen=True)
class Measured:
    """A residual that the solver has found on its way."""

    value: float

    def __call__(self) -> float:
        return self.value


def warn_if_large(residual: float) -> None:
    """Warns if a KKT residual is too large for the fit to be trusted."""
    if not residual <= MAX_KKT_RESIDUAL:
        warn_inaccurate(
            f"the fit meets its optimality conditions only to {residual:.1e}, because the "
            "constraints are nearly dependent under these weights; drop some, or even the weights"
        )


def warn_of_far_weights(error: float) -> None:
    amount = f"{error:.1e}" if math.isfinite(error) else "any amount"
    warn_inaccurate(
        "the weights lie so far apart that fitted values of little weight may be off by "
        f"{amount}; bring the weights closer together"
    )


def with_bounds(constraints: Constraints, bounds: Bounds) -> tuple[Constraints, Array]:
    """Returns the rows followed by one for each bound on each value, and their right-hand sides."""
    count, size = constraints.shape
    parts, lower = [constraints], [np.zeros(count)]
    for sign, bound in zip((1.0, -1.0), bounds, strict=True):
        if abs(bound) < REMOTE_BOUND:
            each = np.arange(size, dtype=np.int64)[:, None]
            parts.append(Constraints.from_stencils(each, sign, size))
            lower.append(np.full(size, sign * bound))
    return Constraints.stack(parts) if len(parts) > 1 else constraints, np.concatenate(lower)


def require_representable(fitted: Array) -> None:
    if not np.isfinite(fitted).all():
        raise InputError("the fit lies beyond the range of float64; rescale y")


def exponent(values: Array) -> int:
    """Returns the exponent of the power of two just above the largest magnitude."""
    return math.frexp(max(values.max(initial=0.0), -values.min(initial=0.0)))[1]


def solve_scaled(
    solver: Solver, y: Array, layout: Layout, bounds: Bounds, threads: int
) -> Solution:
    """Runs `solver` in units that cannot overflow. Powers of two change no digit."""
    weight_shift = 0 if layout.weights is None else exponent(layout.masses())
    weights = np.ldexp(layout.masses(), -weight_shift)
    weights[weights < NEGLIGIBLE_WEIGHT] = 0.0
    if not weights.all():
        y = np.where(weights > 0, y, y[np.argmax(weights)])
    pushing = np.array([max(bounds[0], 0.0), min(bounds[1], 0.0)])
    shift = exponent(np.append(pushing, [y.max(initial=0.0), y.min(initial=0.0)]))
    with np.errstate(over="ignore"):
        low, high = np.ldexp(bounds, -shift).tolist()
    layout = replace(layout, weights=weights)
    solution = solver(Task(np.ldexp(y, -shift), weights, layout, (low, high), threads))
    fitted = _unscaled(solution.fitted.view, shift)
    require_representable(fitted)
    if isinstance(solution.residual, Measured):
        warn_if_large(solution.residual())
    if solution.error > MAX_ERROR:
        warn_of_far_weights(float(_unscaled(partial(np.array, solution.error), shift)))
    multipliers = solution.multipliers
    return solution._replace(
        fitted=fitted if bounds == UNBOUNDED else np.clip(fitted, *bounds, out=fitted),
        tails=np.empty(0),
        multipliers=multipliers and partial(_unscaled, multipliers, shift + weight_shift),
    )


def _unscaled(values: Callable[[], Array], shift: int) -> Array:
    """Returns the values that the function gives, multiplied by ``2**shift``."""
    with np.errstate(over="ignore"):
        return np.ldexp(values(), shift)


def level(fitted: Array, direction: int, size: float) -> None:
    """Evens out, in place, the steps that are only rounding in data of this size.

    No value is left to move against `direction`.
    """
    noise = 1e-13 * size + 4 * _EPSILON * np.abs(fitted)
    rising = np.maximum.accumulate(direction * fitted)
    with np.errstate(over="ignore"):
        starts = np.flatnonzero(np.append(True, np.diff(rising) > noise[1:]))
    counts = np.diff(starts, append=len(fitted))
    # Many tiny steps may add up to a true slope.
    flat = rising[starts + counts - 1] - rising[starts] <= 8 * noise[starts]
    levelled = np.where(np.repeat(flat, counts), np.repeat(rising[starts], counts), rising)
    fitted[:] = direction * levelled


def typical_size(y: Array, weights: Array) -> float:
    """Returns the weighted mean of the data's magnitudes."""
    shares = weights / weights.max()
    return float(np.abs(y) @ (shares / shares.sum()))


def remote_centre(y: Array, weights: Array | None, bounds: tuple[float, float]) -> float:
    """Returns a value so near all the data that subtracting it is exact, or else 0."""
    counted = y if weights is None else y[weights > 0]
    low, high = float(counted.min()), float(counted.max())
    crowded = high - low < abs(low) / 64
    return low if crowded and bounds[0] <= high and bounds[1] >= low else 0.0
