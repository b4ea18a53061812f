"""What a fit must keep in order to predict: the ends of its blocks, its knots or its corners."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from isocone import _core
from isocone.checks import Array, as_floats, finite_floats, require_finite
from isocone.errors import InputError
from isocone.fits.places import Origin
from isocone.lazy import cached_property
from isocone.orders.solvers.task import UNBOUNDED, Bounds
from isocone.storage.documents import stored

_EPSILON = float(np.finfo(np.float64).eps)


class Predictor(Protocol):
    def __call__(self, x_new: Any, /) -> Array: ...


@stored("polyline")
@dataclass(frozen=True, eq=False)
class Polyline:
    """A function that is linear between its knots.

    Beyond them it is level or, if `straight`, goes straight on as far as the bounds.
    """

    x: Array
    values: Array
    straight: bool = False
    bounds: Bounds = UNBOUNDED
    origin: Origin | None = None

    def __call__(self, x_new: Any) -> Array:
        new = (as_floats if self.origin is None else self.origin.measure)(x_new, "x_new")
        predicted, finite = self.at(np.asarray(new))
        if not finite:
            require_finite(np.asarray(new), "x_new")
        return predicted if predicted.ndim else predicted[()]

    def at(self, places: Array) -> tuple[Array, bool]:
        """Returns the values at these places, and whether every place is finite."""
        return _core.predict_line(self.x, self.values, self.straight, self.bounds, places)

    def without_level_runs(self) -> Self:
        """Returns the same function, from the ends of each block."""
        changes = self.values[1:] != self.values[:-1]
        kept = np.ones(len(self.x), dtype=bool)
        kept[1:-1] = changes[1:] | changes[:-1]
        if self.straight:
            kept[:2] = kept[-2:] = True
        return replace(self, x=self.x[kept], values=self.values[kept])

    def without_straight_runs(self) -> Self:
        """Returns the same function but for rounding, from the knots at which it bends."""
        x, values = self.x, self.values
        if not self.straight or len(x) < 3:
            return self
        tolerance = 1e-13 * np.ptp(0.5 * values) + 8 * _EPSILON * np.abs(values).max()
        kept = np.zeros(len(x), dtype=bool)
        kept[[0, -1]] = True
        # Each round keeps the point that lies farthest from each chord.
        for _ in range(64):
            fewer = replace(self, x=x[kept], values=values[kept])
            errors = np.abs(fewer.at(x)[0] - values)
            worst = np.maximum.reduceat(errors, np.flatnonzero(kept))[np.cumsum(kept) - 1]
            missing = (errors > tolerance) & (errors == worst)
            if not missing.any():
                # Between crowded points at an end, a bend too small to see still sets the slope.
                kept[:2] = kept[-2:] = True
                return replace(self, x=x[kept], values=values[kept])
            kept |= missing
        return self


def _points(x_new: Any, dimension: int) -> Array:
    """Returns the checked new points, with their coordinates along the last axis."""
    new = finite_floats(x_new, "x_new")
    if dimension == 1 and (new.ndim < 2 or new.shape[-1] != 1):
        return new[..., None]
    if new.shape[-1:] != (dimension,):
        raise InputError(
            f"x_new has shape {new.shape}, but the fit has {dimension} coordinates",
            remedy=f"give a row of {dimension} for each new point",
            argument="x_new",
        )
    return new


@stored("surface")
@dataclass(frozen=True, eq=False)
class Surface:
    """A function that is multilinear between a grid's cells, and level beyond its edges.

    The cells are counted from 0.
    """

    values: Array

    def __call__(self, x_new: Any) -> Array:
        return _core.predict_table(self.values, _points(x_new, self.values.ndim))[()]


@stored("envelopes")
@dataclass(frozen=True, eq=False)
class Envelopes:
    """Predicts midway between the largest value below a point and the smallest above it.

    A row is a point and its value. `lower` holds the minimal points of each level, and `upper` the
    maximal ones, negated.
    """

    lower: Array
    upper: Array

    @classmethod
    def of(cls, points: Array, values: Array) -> Self:
        rows = np.column_stack([points, values])
        return cls(*(_core.envelope_corners(r).reshape(-1, rows.shape[1]) for r in (rows, -rows)))

    @cached_property
    def _trees(self) -> list[tuple[Array, float]]:
        """Returns a search tree for each envelope, with that envelope's least value."""
        return [(_core.envelope_tree(r), float(r[:, -1].min())) for r in (self.lower, self.upper)]

    def __call__(self, x_new: Any) -> Array:
        new, (lower, upper) = _points(x_new, self.lower.shape[1] - 1), self._trees
        low, high = _core.predict_envelope(*lower, new), -_core.predict_envelope(*upper, -new)
        return (low / 2 + high / 2)[()]


@stored("slices")
@dataclass(frozen=True, eq=False)
class Slices:
    """A predictor for each slice of an array of `shape`. The new places stand in for `axis`."""

    parts: Sequence[Predictor]
    shape: tuple[int, ...]
    axis: int

    def __call__(self, x_new: Any) -> Array:
        each = [part(x_new) for part in self.parts]
        stacked = np.stack(each, axis=-1) if each else np.empty((*np.shape(x_new), 0))
        new, axis = stacked.shape[:-1], self.axis
        stacked = stacked.reshape((*new, *self.shape[:axis], *self.shape[axis + 1 :]))
        return np.moveaxis(stacked, range(len(new)), range(axis, axis + len(new)))
