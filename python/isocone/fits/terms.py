"""The terms of an additive model: a quadratic spline, a line, or a value for each category."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.errors import InputError
from isocone.fits.categories import Label
from isocone.fits.curve import Curve
from isocone.fits.places import Origin
from isocone.orders.constraints import Indices

MAX_PARAMETERS = 5000
_EPSILON = float(np.finfo(np.float64).eps)
_MIN_PIECES, _MAX_PIECES, _ALL_PIECES = 8, 40, 400
_SHARE_OF_RANK = 0.7


class Signs(NamedTuple):
    """The sign that a term's slopes must have, and that of its bends. Zero leaves them free."""

    slope: int = 0
    bend: int = 0


class Term:
    """One feature's columns of the design, its penalty and its constraints.

    Each row has three adjacent `entries` among `width` columns, from its entry of `firsts` on. The
    model is fitted in `size` parameters, from which `coefficients` gives those of the columns. The
    penalty is the sum of squares of ``roughness @ parameters``, and ``cone @ parameters >= 0``.
    """

    firsts: Indices
    entries: Array
    width: int
    size: int
    roughness: Array
    cone: Array

    def coefficients(self, parameters: Array) -> Array:
        return np.append(parameters, np.zeros(self.width - self.size))

    def reduced(self, rows: Array) -> Array:
        """Returns the transpose of `coefficients`, applied to a row for each column."""
        return rows[: self.size]

    def feasible(self, parameters: Array) -> Array:
        """Returns the parameters without the breach of the constraints that rounding leaves."""
        return parameters

    def curve(self, parameters: Array, shift: float) -> Curve:
        """Returns the term as a curve, with `shift` added."""
        raise NotImplementedError


def _single_entries(values: Array | float, rows: int) -> Array:
    entries = np.zeros((rows, 3))
    entries[:, 0] = values
    return entries


class Categories(Term):
    """An indicator for each category. The penalty draws their values together.

    With a `slope` of 1 or -1, the values rise or fall in the order of the labels.
    """

    def __init__(self, labels: list[Label], codes: Indices, slope: int = 0):
        self._labels, self._slope = labels, slope
        self.size, self.width = len(labels), len(labels) + 2
        self.firsts, self.entries = codes, _single_entries(1.0, len(codes))
        self.cone = np.empty((0, self.size))
        if slope and self.size <= MAX_PARAMETERS:
            self.cone = slope * np.diff(np.eye(self.size), axis=0)

    @property
    def roughness(self) -> Array:  # type: ignore[override]
        return np.eye(self.size)

    def feasible(self, parameters: Array) -> Array:
        slope = self._slope
        return slope * np.maximum.accumulate(slope * parameters) if slope else parameters

    def curve(self, parameters: Array, shift: float) -> Curve:
        return Curve(np.empty(0), parameters + shift, categories=tuple(self._labels))


class Line(Term):
    """A slope, for each interquartile range of the distinct values."""

    size, width = 1, 3

    def __init__(
        self, x: Array, distinct: Array, sign: int, goes_on: bool, origin: Origin | None
    ) -> None:
        last = len(distinct) - 1
        low, self._centre, high = distinct[[last // 4, last // 2, last - last // 4]]
        self._unit = max(high - low, 1e-100 * (distinct[-1] - distinct[0])) or 1.0
        self._knots = np.unique([distinct[0], self._centre, distinct[-1]])
        self._sign, self._goes_on, self._origin = sign, goes_on, origin
        self.firsts = np.zeros(len(x), np.int64)
        self.entries = _single_entries((x - self._centre) / self._unit, len(x))
        self.roughness, self.cone = np.empty((0, 1)), np.full((abs(sign), 1), float(sign))

    def feasible(self, parameters: Array) -> Array:
        return parameters * (self._sign * parameters >= 0)

    def curve(self, parameters: Array, shift: float) -> Curve:
        values = parameters[0] * ((self._knots - self._centre) / self._unit) + shift
        slope = parameters[0] / self._unit if self._goes_on else 0.0
        return Curve(self._knots, values, None, (slope, slope), origin=self._origin)


class Spline(Term):
    """A quadratic spline, whose parameters are the differences of its B-splines' coefficients.

    Each is the slope at a knot, times the mean width of the two pieces that meet there. So signs
    on the slopes and on their differences are necessary and sufficient for the shape, and neither
    the penalty nor the constraints depend on the units of x.
    """

    def __init__(self, x: Array, knots: Array, signs: Signs, origin: Origin | None):
        self._knots, self._signs, self._origin = knots, signs, origin
        self.size, self.width = len(knots), len(knots) + 1
        self.firsts, self.entries = _core.spline_basis(knots, x)
        self._widths = widths = np.diff(knots)
        self._spans = spans = (np.append(0.0, widths) + np.append(widths, 0.0)) / 2
        identity = np.eye(self.size)
        ahead, behind = widths / spans[1:], widths / spans[:-1]
        self.roughness = ahead[:, None] * identity[1:] - behind[:, None] * identity[:-1]
        self.cone = signs.slope * identity[: self.size * abs(signs.slope)]
        if signs.bend:
            bends = signs.bend * self.roughness / np.maximum(ahead, behind)[:, None]
            flatter_end = self.cone[:1] if signs.slope == signs.bend else self.cone[-1:]
            self.cone = np.vstack([bends, flatter_end])

    def coefficients(self, parameters: Array) -> Array:
        return np.append(0.0, np.cumsum(parameters))

    def reduced(self, rows: Array) -> Array:
        return np.cumsum(rows[:0:-1], axis=0)[::-1]

    def feasible(self, parameters: Array) -> Array:
        slope, bend = self._signs
        if bend:
            # With these weights the parameters move least, however unequal the pieces are.
            spans = np.maximum(self._spans / self._spans.max(), 1e-150)
            parameters = spans * _core.fit_chains(parameters / spans, spans**2, bend < 0, 1)
        return parameters * (slope * parameters >= 0)

    def curve(self, parameters: Array, shift: float) -> Curve:
        # Each piece's rise, before and after the point where its two tangents meet.
        first = parameters[:-1] * (self._widths / self._spans[:-1]) / 2
        second = parameters[1:] * (self._widths / self._spans[1:]) / 2
        values = np.append(0.0, np.cumsum(first + second)) + shift
        before, after = (parameters / self._spans)[[0, -1]] if self._signs.bend else (0.0, 0.0)
        return Curve(self._knots, values, second - first, (before, after), origin=self._origin)


def pieces_for(rows: float, features: int) -> int:
    """Returns the number of pieces in each spline of a model."""
    wanted = min(4 * rows**0.25, _ALL_PIECES / features)
    return round(min(max(wanted, _MIN_PIECES), _MAX_PIECES))


def _knots(distinct: Array, pieces: int) -> Array:
    """Returns knots that are evenly spaced in a blend of rank and value.

    Ranks put them where the data are, and values keep a long tail from being one piece.
    """
    knots, span = distinct, distinct[-1] - distinct[0]
    if len(distinct) > pieces + 1:
        blend = np.linspace(0, _SHARE_OF_RANK, len(distinct))
        blend += (1 - _SHARE_OF_RANK) * ((distinct - distinct[0]) / span)
        knots = np.interp(np.linspace(0, blend[-1], pieces + 1), blend, distinct)
    # Knots that differ only by rounding would let the curve turn a corner without a penalty.
    rounding = np.minimum(4 * _EPSILON * np.abs(knots[1:]), 1e-6 * span)
    return knots[np.append(True, np.diff(knots) > rounding)]


@dataclass(frozen=True)
class Measured:
    """A numeric feature. Its `signs` are None if it is linear."""

    name: str
    x: Array
    signs: Signs | None
    origin: Origin | None

    def term(self, pieces: int) -> Term:
        """Returns a spline, or a line if that was asked for or the values allow no more."""
        distinct, signs = np.unique(self.x), self.signs
        if float(distinct[-1]) - float(distinct[0]) > 1e307:
            raise InputError(f"{self.name} spans more than 1e307", remedy="rescale it")
        if signs is None:
            return Line(self.x, distinct, 0, True, self.origin)
        if len(knots := _knots(distinct, pieces)) < 3:
            return Line(self.x, distinct, signs.slope, bool(signs.bend), self.origin)
        return Spline(self.x, knots, signs, self.origin)
