"""The outcome of `confidence_band`."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from isocone.checks import Array, finite_floats
from isocone.data.groups import kind_of
from isocone.doses.bands.programme import Programme, Side
from isocone.doses.result import BoundsResult
from isocone.report.base import frame_columns_of
from isocone.report.content import Columns, Panel, Report, Ribbon
from isocone.storage.documents import stored

_SAME_PLACE = 1e-10
_SHARES = np.array([1e-6, 0.2, 0.4, 0.6, 0.8, 1 - 1e-6])
_MAX_DRAWN_GAPS = 60


@stored("confidence band")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConfidenceBand(BoundsResult):
    """Bounds on the true means, from `confidence_band`.

    Attributes
    ----------
    low, high : ndarray, shape (k,)
        At each group. A side that was not asked for is infinite, or 0 or 1 for rates.
    consistent : bool
        False if the data contradict the order, so that the band ignores it.
    critical_value : float or None
        The half-width of each pooled mean's interval, in standard errors, if all have the same.
    level_error : float
        An estimate, on the generous side, of the numerical error in `confidence_level`.
    method : str
    fit : Fit or None
        The means under the order.
    equal_var : bool
        Whether the variances were pooled.
    checks : mapping
        Whether the data bear out what was assumed.

    References
    ----------
    Hengartner & Stark (1995); Morris (1988).
    """

    low: Array
    high: Array
    side: Side
    simultaneous: bool
    consistent: bool
    method: str
    critical_value: float | None
    level_error: float
    _programme: Programme | None = field(default=None)

    def at(self, x: Any) -> tuple[Any, Any]:
        """The band at any places: at, between, below or above the doses.

        Where the order says nothing, a bound is infinite, or 0 or 1 for rates. A simultaneous band
        holds at all places at once.

        Notes
        -----
        The named shapes and umbrellas are taken to hold along the whole line. A monotone curve is
        bounded by its neighbours; a convex one lies under its chords and above their extensions.
        Trees, grids and general rows say nothing between the doses.

        Examples
        --------
        >>> import isocone as ic
        >>> band = ic.confidence_band(ic.datasets.load("toothgrowth"))
        >>> [round(bound, 1) for bound in band.at(0.25)]
        [-inf, 13.1]
        """
        given = finite_floats(x, "x")
        places, doses = given.ravel(), self.data.x
        after = np.searchsorted(doses, places)
        left, right = (after - 1).clip(0), after.clip(max=len(doses) - 1)
        nearest = np.where(places - doses[left] < doses[right] - places, left, right)
        gaps = np.diff(doses, prepend=-np.inf, append=np.inf)
        room = np.minimum(gaps[:-1], gaps[1:])[nearest] if len(doses) > 1 else 0.0
        between = np.abs(places - doses[nearest]) > _SAME_PLACE * room
        bounds = np.array([self.low[nearest], self.high[nearest]])
        if between.any():
            bounds[:, between] = self._between(places[between], after[between], nearest[between])
        low, high = bounds.clip(*self._response.limits).reshape(2, *given.shape)
        return (low, high) if given.ndim else (float(low), float(high))

    @property
    def _is_curve(self) -> bool:
        """Returns whether the order says anything of the curve between the doses."""
        assumed = self._response.assumed
        return bool(self.consistent and assumed and assumed.curves)

    def _between(self, places: Array, after: Any, nearest: Any) -> Array:
        """Returns the lower and upper bounds at places that are not doses."""
        assumed, programme = self._response.assumed, self._programme
        if assumed is None or not self._is_curve:
            return np.array([[-np.inf], [np.inf]])
        if programme is not None:
            pairs = zip(places.tolist(), nearest.tolist(), strict=True)
            found = [programme.extent_at(assumed.rows_with(x), j, self.side) for x, j in pairs]
            return np.transpose(found)
        directions = assumed.gap_directions()[after]
        below = np.where(directions == 0, -1, after - (directions > 0))
        above = np.where(directions == 0, -1, after - (directions < 0))
        # Beyond either end, or with no direction, the appended value is found.
        low, high = np.append(self.low, -np.inf)[below], np.append(self.high, np.inf)[above]
        if self._response.tally and self.side != "lower":
            shares = (
                assumed.least_growth(places)
                / assumed.least_growth(self.data.x)[above % len(self.low)]
            )
            high = np.multiply(high, shares.clip(max=1), out=high, where=np.isfinite(high))
        return np.sort([low, high], axis=0)

    def __repr__(self) -> str:
        return (
            f"ConfidenceBand({self._kind}, {len(self.low):,} groups, consistent={self.consistent})"
        )

    @property
    def _kind(self) -> str:
        """Returns the band's description, such as "95% simultaneous"."""
        sides = {"both": "", "lower": " lower", "upper": " upper"}[self.side]
        return f"{self._percent} {'simultaneous' if self.simultaneous else 'pointwise'}{sides}"

    def _fields(self) -> dict[str, Any]:
        names = ("low", "high", "side", "simultaneous", "consistent", "method", "critical_value")
        return {name: getattr(self, name) for name in (*names, "level_error")} | super()._fields()

    def _frame_columns(self) -> Columns:
        fitted = {"fitted": self.fit.fitted.ravel()} if self.fit else {}
        return frame_columns_of(self.data) | fitted | {"low": self.low, "high": self.high}

    def _report(self) -> Report:
        columns = {"lower bound": self.low, "upper bound": self.high}
        if self.side != "both":
            del columns["upper bound" if self.side == "lower" else "lower bound"]
        for name, bounds in list(columns.items()):
            columns |= kind_of(self.data).geometric_columns(f"geometric {name}", 0, bounds)
        findings: list[tuple[str, Any]] = [("Method", self.method)]
        if self.critical_value is not None:
            findings.append(("Critical value", float(f"{self.critical_value:.3g}")))
        if self.level_error:
            findings.append(("Error in the level", float(f"{self.level_error:.1g}")))
        if self.order is not None:
            findings.append(("Consistent with the order", self.consistent))
        return self._reported(f"{self._kind} confidence band", [], findings, columns)

    def _panels(self) -> list[Panel]:
        return [replace(self._panel(), ribbon=Ribbon(*self._outline(), f"{self._kind} band"))]

    def _outline(self) -> tuple[Array, Array, Array]:
        """Returns the x, lower and upper edges of the ribbon that is drawn."""
        doses = self.data.x
        gaps = np.diff(doses)
        if not (self._is_curve and len(gaps)):
            # A bar at each dose, since nothing is known between them.
            room = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
            room = np.where(np.isfinite(room), room, 1.0)
            x = (doses[:, None] + room[:, None] * [-0.1, 0.1, 0.1]).ravel()
            low, high = (np.outer(side, [1, 1, np.nan]).ravel() for side in (self.low, self.high))
            return x, low, high
        if self._programme is not None and len(gaps) > _MAX_DRAWN_GAPS:
            return doses, self.low, self.high
        shares = _SHARES[[0, -1]] if self._programme is None else _SHARES
        x = np.sort(np.append(doses, doses[:-1, None] + gaps[:, None] * shares))
        return x, *self.at(x)
