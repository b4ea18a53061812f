"""The restrictions that have a name: monotone, curved and searched shapes."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from isocone.checks import Array, one_of
from isocone.errors import InputError
from isocone.orders.base import ALL_EQUAL, Order
from isocone.orders.constraints import Constraints, Indices, windows
from isocone.orders.layout import Layout
from isocone.orders.solvers.partial_orders import solve_chain, solve_unimodal
from isocone.orders.solvers.stiff import Rounding
from isocone.orders.solvers.task import Curve, Solution, Task
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored

MIN_RELATIVE_GAP = 1e-60

ShapeName = Literal[
    "increasing",
    "decreasing",
    "convex",
    "concave",
    "sigmoid",
    "reverse-sigmoid",
    "unimodal",
    "s-shaped",
]


class _Kind(NamedTuple):
    """What a shape's name means: which divided differences it restricts, and to which sign."""

    degree: int  # of the divided differences that are restricted
    sign: int  # of those differences; 0 if it changes from + to - at a place that is searched
    clause: str


_KINDS: dict[ShapeName, _Kind] = {
    "increasing": _Kind(1, 1, "the means rise"),
    "decreasing": _Kind(1, -1, "the means fall"),
    "convex": _Kind(2, 1, "the means are convex (their slopes rise)"),
    "concave": _Kind(2, -1, "the means are concave (their slopes fall)"),
    "sigmoid": _Kind(3, -1, "the means are sigmoid (their curvature falls)"),
    "reverse-sigmoid": _Kind(3, 1, "the means are reverse sigmoid (their curvature rises)"),
    "unimodal": _Kind(1, 0, "the means rise and then fall"),
    "s-shaped": _Kind(2, 0, "the means are convex and then concave"),
}
_TIGHT = {1: ALL_EQUAL, 2: "the means lie on a straight line", 3: "the means lie on a parabola"}


@stored("shape")
@dataclass(frozen=True, repr=False)
class Shape(Order):
    """The restriction behind a name, for use with ``&``.

    Parameters
    ----------
    name : str
        "increasing" or "decreasing"; "convex" or "concave" (slopes over `x` rise, or fall);
        "sigmoid" or "reverse-sigmoid" (second divided differences fall, or rise); "unimodal"
        (up, then down) or "s-shaped" (convex, then concave). The last two search for the place
        of the change, so they can be fitted; of the tests, only `ebar_test` takes "unimodal".

    Examples
    --------
    >>> import isocone as ic
    >>> order = ic.Shape("increasing") & ic.Shape("concave")
    >>> ic.isotonic_regression([0, 3, 5, 4], order=order).fitted.round(6)
    array([0. , 3. , 4.5, 4.5])
    """

    name: ShapeName

    def __post_init__(self) -> None:
        one_of(self.name, "name", _KINDS)

    @property
    def degree(self) -> int:
        """The order of the divided differences that are restricted: 1, 2 or 3."""
        return _KINDS[self.name].degree

    @property
    def sign(self) -> int:
        """The sign of those differences; 0 for a searched shape."""
        return _KINDS[self.name].sign

    @property
    def direction(self) -> int:
        degree, sign, _ = _KINDS[self.name]
        return sign if degree == 1 else 0

    @property
    def is_partial_order(self) -> bool:
        return self.direction != 0

    @property
    def is_cone(self) -> bool:
        return self.sign != 0

    @property
    def is_curve(self) -> bool:
        return True

    @property
    def restricts_slopes(self) -> bool:
        return self.degree > 1

    def edges(self, layout: Layout) -> Indices:
        return np.ascontiguousarray(windows(layout.size, 2)[:, :: self.direction])

    def constraints(self, layout: Layout) -> Constraints:
        if not self.is_cone:
            known = argument("order", "umbrella:LABEL" if self.degree == 1 else "sigmoid")
            raise InputError(
                f"{self.name!r} searches for its turning point, so it is not a convex cone and "
                "serves only to fit one response",
                remedy=phrase("use {} here", known),
                argument="order",
            )
        return difference_rows(layout, self.degree, self.sign)

    def describe(self, layout: Layout) -> str:
        return _KINDS[self.name].clause + layout.span()

    def describe_tight(self, layout: Layout) -> str:
        return _TIGHT[self.degree]

    def ties_all_groups(self, layout: Layout) -> bool:
        return self.degree == 1 or layout.size < 2

    def _ignores_shift(self, layout: Layout) -> bool:
        return True

    def _solve(self, task: Task) -> Solution:
        if self.degree > 1:
            return super()._solve(task)
        return solve_chain(self.direction, task) if self.direction else solve_unimodal(task)

    def _rounding(self, layout: Layout) -> Rounding:
        return _difference_rounding(self.constraints(layout), layout, self.degree)

    def _curve(self, layout: Layout) -> Curve | None:
        return _signed_curve(layout, self.degree, self.sign)

    def _turns(self, layout: Layout) -> int:
        return max(layout.size - self.degree, 1)

    def _turning_between(self, low: int, high: int) -> Order:
        return _Turning(self.degree, low, high)

    def __repr__(self) -> str:
        return f"Shape({self.name!r})"


@dataclass(frozen=True)
class _Turning(Order):
    """The cone that holds every searched shape that turns between `low` and `high`.

    Divided differences are positive before number `low`, and negative after number `high`.
    """

    degree: int
    low: int
    high: int

    def _signs(self, layout: Layout) -> Array:
        numbers = np.arange(layout.size - self.degree)
        return (numbers < self.low).astype(np.float64) - (numbers > self.high)

    def constraints(self, layout: Layout) -> Constraints:
        return difference_rows(layout, self.degree, self._signs(layout))

    def _rounding(self, layout: Layout) -> Rounding:
        return _difference_rounding(self.constraints(layout), layout, self.degree)

    def _curve(self, layout: Layout) -> Curve | None:
        return _signed_curve(layout, self.degree, self._signs(layout))


def _signed_curve(layout: Layout, degree: int, signs: int | Array) -> Curve | None:
    """Returns the shape for the solver of curves, or None if that solver cannot take it."""
    x = layout.places()
    if not 1 < degree < layout.size or not (x[1:] > x[:-1]).all():
        return None
    padded = np.zeros(layout.size - degree + 2, np.int8)
    padded[1:-1] = signs
    return Curve(arranged_places(layout)[1], degree, padded)


def difference_rows(layout: Layout, degree: int, signs: int | Array) -> Constraints:
    """Returns the rows that give the divided differences of this degree their `signs`.

    Each row is a difference of neighbouring divided differences of order ``degree - 1``.
    """
    columns = windows(layout.size, degree + 1)
    values = np.array([-1.0, 1.0])
    if degree > 1:
        arranged, x = arranged_places(layout)
        nodes = x[columns]
        gaps = nodes[:, :, None] - nodes[:, None, :] + np.eye(degree + 1)
        values = (nodes[:, -1:] - nodes[:, :1]) / gaps.prod(axis=2)
        columns = arranged[columns]
    values = np.broadcast_to(np.reshape(signs, (-1, 1)) * values, columns.shape)
    kept = values[:, 0] != 0
    return Constraints.from_stencils(columns[kept], values[kept], layout.size)


def _difference_rounding(rows: Constraints, layout: Layout, degree: int) -> Rounding:
    """Returns the rounding error of each entry of the rows.

    Each row is compared with the exact divided difference that has the same first entry.
    """
    from fractions import Fraction

    if degree == 1:
        return Rounding(exact=True)
    x = [Fraction(place) for place in layout.places().tolist()]
    errors = np.empty_like(rows.values)
    for start in range(0, len(errors), degree + 1):
        row = slice(start, start + degree + 1)
        nodes = [x[column] for column in rows.columns[row]]
        values = [Fraction(value) for value in rows.values[row].tolist()]
        spans = [math.prod(a - b for b in nodes if b is not a) for a in nodes]
        pairs = zip(spans, values, strict=True)
        errors[row] = [float(values[0] * spans[0] / span - value) for span, value in pairs]
    return Rounding(errors, True)


def arranged_places(layout: Layout) -> tuple[Indices, Array]:
    """Returns the positions by rising x, and x in that order, rescaled exactly if it is extreme."""
    x = layout.places()
    arranged = np.argsort(x, kind="stable").astype(np.int64)
    x = x[arranged]
    if layout.size < 2:
        return arranged, x
    exponent = int(np.frexp(max(-x[0], x[-1]))[1])
    x = np.ldexp(x, -exponent) if abs(exponent) > 40 else x
    crowded = np.diff(x) <= MIN_RELATIVE_GAP * (x[-1] - x[0])
    if crowded.any():
        first = int(crowded.argmax())
        one, other = (layout.label(int(i)) for i in arranged[first : first + 2])
        raise InputError(
            phrase(
                "a curved shape needs distinct {}, but {} and {} are no more than {} of the range "
                "apart",
                argument("x"),
                one,
                other,
                f"{MIN_RELATIVE_GAP:g}",
            ),
            remedy=phrase("merge them or give other {}", argument("x")),
        )
    return arranged, x


SHAPES: dict[str, Shape] = {name: Shape(name) for name in _KINDS}
