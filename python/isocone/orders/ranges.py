"""A shape that is assumed on part of the range only."""

import math
from dataclasses import dataclass, replace

import numpy as np

from isocone.checks import flag, one_of, real
from isocone.errors import InputError
from isocone.orders.base import Order
from isocone.orders.constraints import Constraints
from isocone.orders.layout import Layout
from isocone.orders.shapes import SHAPES, Shape, ShapeName, difference_rows
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored

CONE_NAMES = tuple(shape.name for shape in SHAPES.values() if shape.is_cone)


@stored("on range")
@dataclass(frozen=True, repr=False)
class OnRange(Order):
    """A named shape that holds only where x is from `low` to `high`, both included.

    As text it is ``"convex:..28"``, ``"concave:32.."``, ``"increasing:0..10"`` or
    ``"convex:origin..28"``.

    Parameters
    ----------
    name : str
        "increasing", "decreasing", "convex", "concave", "sigmoid" or "reverse-sigmoid".
    low, high : float, optional
    origin : bool
        The range starts at x = 0, where the curve is known to be 0: a risk with no background.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.isotonic_regression([0, 3, 3, 9, 1], order="convex:..2").fitted.round(6)
    array([0.5, 2. , 3.5, 9. , 1. ])
    """

    name: ShapeName
    low: float = -math.inf
    high: float = math.inf
    origin: bool = False

    def __post_init__(self) -> None:
        one_of(self.name, "name", CONE_NAMES)
        low, high = real(self.low, "low"), real(self.high, "high")
        origin = flag(self.origin, "origin")
        if origin and low not in (0, -math.inf):
            raise InputError(f"a range from the origin starts at 0, not {low:g}", argument="low")
        low = 0.0 if origin else low
        if not low < high:
            raise InputError(f"the range from {low:g} to {high:g} is empty", argument="high")
        vars(self).update(low=low, high=high, origin=origin)

    @property
    def shape(self) -> Shape:
        return SHAPES[self.name]

    @property
    def is_curve(self) -> bool:
        return True

    @property
    def restricts_slopes(self) -> bool:
        return self.shape.restricts_slopes

    def constraints(self, layout: Layout) -> Constraints:
        x = layout.places()
        is_pinned = (x == 0) & self.origin
        inside = np.flatnonzero((self.low <= x) & (x <= self.high) & ~is_pinned)
        inside = inside[np.argsort(x[inside], kind="stable")]
        places = np.append([0.0] * self.origin, x[inside])
        rows = difference_rows(Layout(len(places), places), self.shape.degree, self.shape.sign)
        kept = rows.columns >= self.origin
        columns = inside[rows.columns[kept] - self.origin]
        arranged = np.lexsort((columns, rows.rows[kept]))
        rows = Constraints(
            (rows.shape[0], layout.size),
            rows.rows[kept][arranged],
            columns[arranged],
            rows.values[kept][arranged],
        )
        if not is_pinned.any():
            return rows
        pins = Constraints.from_stencils(np.flatnonzero(is_pinned)[:, None], 1.0, layout.size)
        return Constraints.stack([replace(pins, equalities=pins.shape[0]), rows])

    def describe(self, layout: Layout) -> str:
        start = " from 0 at x = 0" if self.origin else f" from x = {self.low:g}"
        end = f" up to x = {self.high:g}" if self.high < math.inf else ""
        return self.shape.describe(Layout(0)) + (start if self.low > -math.inf else "") + end

    def __repr__(self) -> str:
        start = "origin=True" if self.origin else f"low={self.low:g}"
        return f"OnRange({self.name!r}, {start}, high={self.high:g})"


def on_range(name: ShapeName, text: str) -> OnRange:
    """Returns the shape on the range written as ``LOW..HIGH``. Either end may be left out."""
    start, _, end = (part.strip() for part in text.lower().partition(".."))
    try:
        low = -math.inf if start in ("", "origin") else float(start)
        high = float(end) if end else math.inf
    except ValueError:
        low = high = math.nan
    if math.isnan(low) or "..." in text:
        examples = argument("order", f"{name}:..28"), argument("order", f"{name}:4..28")
        raise InputError(phrase("give the range of x, as in {} or {}", *examples))
    return OnRange(name, low, high, start == "origin")
