"""A fitted function of one variable, without the data, which goes to JSON and to SQL."""

import json
import sys
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from isocone import _core
from isocone.checks import Array, as_floats, finite_floats, frozen_copy, require_finite
from isocone.errors import InputError
from isocone.fits import sql
from isocone.fits.categories import Label, coded
from isocone.fits.places import Origin
from isocone.fits.predictors import Polyline, Predictor
from isocone.lazy import cached_property
from isocone.report.content import Panel
from isocone.storage.documents import Values, stored
from isocone.underflow import allowing_underflow

_FORMAT = 1
_DRAWN_A_PIECE = 12


@stored("curve")
@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """What a fit along a line needs in order to predict, and no data.

    `Fit.curve` gives one, and the smooth models of `isocone.sklearn` have one for each feature.

    Attributes
    ----------
    knots : ndarray
        The places, rising, at which the pieces meet. For categories it is empty.
    values : ndarray
        The value at each knot, or of each category.
    bends : ndarray or None
        For a spline, a number b for each piece. A share t of the way along it, the curve lies
        ``b * t * (t - 1)`` above the chord. Without them the pieces are straight.
    end_slopes : (float, float)
        The slopes before the first knot and after the last.
    categories : tuple or None
        For a categorical feature, its labels. Any other label has the value 0.
    origin : object or None
        For times and for integers beyond 2**53, the point from which the knots are measured.

    Examples
    --------
    >>> import isocone as ic
    >>> curve = ic.isotonic_regression([0, 6, 2, 10], x=[1, 2, 3, 4]).curve()
    >>> ic.Curve.from_json(curve.to_json()).predict([1.5, 9])
    array([ 2., 10.])
    """

    knots: Array
    values: Array
    bends: Array | None = None
    end_slopes: tuple[float, float] = (0.0, 0.0)
    categories: tuple[Label, ...] | None = None
    origin: Origin | None = None

    def __post_init__(self) -> None:
        for name in ("knots", "values", *(() if self.bends is None else ("bends",))):
            vars(self)[name] = frozen_copy(finite_floats(getattr(self, name), name, 1))
        vars(self)["end_slopes"] = tuple(finite_floats(self.end_slopes, "end_slopes", 1).tolist())
        knots, count = self.knots, len(self.values)
        if self.categories is not None:
            labels, codes = coded(list(self.categories), "categories")
            vars(self)["categories"] = tuple(labels[code] for code in codes)
            if not 0 < count == len(labels) == len(codes) or len(knots):
                raise InputError("a curve needs one value for each distinct category, and no knots")
        elif not 0 < count == len(knots) or len(self.end_slopes) != 2:
            raise InputError("a curve needs knots, a value for each of them, and two end slopes")
        elif self.bends is not None and len(self.bends) != count - 1:
            raise InputError(f"a curve of {count} knots needs {count - 1} bends, or none")
        elif not (knots[1:] > knots[:-1]).all():
            raise InputError("a curve's knots must rise")
        elif any(float(a.max()) - float(a.min()) > 1e307 for a in (knots, self.values)):
            raise InputError("a curve cannot span more than 1e307", remedy="rescale x or y")

    @cached_property
    def _pieces(self) -> Array:
        """Returns a row (anchor, width, a, b, c) for each piece, and for the line beyond each end.

        The piece is ``a + t * (b + t * c)`` at ``t = (x - anchor) / width``. It is anchored at the
        end whose value is smaller, which keeps its digits beside a far outlier.
        """
        x, values, (before, after) = self.knots, self.values, self.end_slopes
        bends = np.zeros(len(x) - 1) if self.bends is None else self.bends
        from_end = np.abs(values[1:]) < np.abs(values[:-1])
        anchors = np.arange(len(bends)) + from_end
        rises = np.diff(values) + np.where(from_end, bends, -bends)
        inner = np.column_stack([x[anchors], np.diff(x), values[anchors], rises, bends])
        return np.vstack([[x[0], 1, values[0], before, 0], inner, [x[-1], 1, values[-1], after, 0]])

    @allowing_underflow
    def predict(self, x: Any) -> Array:
        """The curve at `x`, in the shape of `x`. A missing or infinite value is refused."""
        if self.categories is None:
            x = np.asarray(self.origin.measure(x, "x") if self.origin else as_floats(x, "x"))
            require_finite(x, "x")
        return values_at(self, x, "x")[()]

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, with the number of their format."""
        return {
            "type": "Curve",
            "format": _FORMAT,
            "knots": self.knots.tolist(),
            "values": self.values.tolist(),
            "bends": None if self.bends is None else self.bends.tolist(),
            "end_slopes": list(self.end_slopes),
            "categories": None if self.categories is None else list(self.categories),
            "origin": None if self.origin is None else asdict(self.origin),
        }

    def to_json(self) -> str:
        """Strict JSON, from which `from_json` restores the curve to the last bit."""
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The curve that `to_json` stored."""
        try:
            document = json.loads(text)
            if not isinstance(document, dict) or document.pop("type", None) != "Curve":
                raise InputError("this JSON does not hold a curve", remedy="write it with to_json")
            if (version := document.pop("format")) != _FORMAT:
                raise InputError(
                    f"this curve has the format {version!r}, but this version of isocone reads "
                    f"only {_FORMAT}",
                    remedy="upgrade isocone",
                )
            parts = {name: document[name] for name in cls.__dataclass_fields__}
            if parts["origin"] is not None:
                parts["origin"] = Origin(**parts["origin"])
            return cls(**parts)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            raise InputError(f"this is not the JSON of a curve: {error!r:.200}") from None

    @allowing_underflow
    def to_sql(self, column: str) -> str:
        """One expression in standard SQL that computes the curve from a column.

        The name is put in double quotes, whatever it holds, so it cannot name a table too. A null
        gives a null, and so does a NaN in a numeric curve. A curve of dates or durations is
        refused, since databases do not agree on their arithmetic. Check the name in SQLite, which
        reads that of a column that does not exist as text, and gives a number without an error.

        Examples
        --------
        >>> import sqlite3
        >>> import isocone as ic
        >>> text = ic.isotonic_regression([0, 4], x=[1, 2]).curve().to_sql("score")
        >>> database = sqlite3.connect(":memory:")
        >>> database.execute(f"SELECT {text} FROM (SELECT 1.5 AS score)").fetchone()
        (2.0,)
        >>> database.close()
        """
        name = sql.identifier(column)
        if self.categories is not None:
            pairs = zip(map(sql.label, self.categories), map(sql.number, self.values), strict=True)
            known = " ".join(f"WHEN {name} = {label} THEN {value}" for label, value in pairs)
            return f"CASE {known} WHEN {name} IS NOT NULL THEN 0e0 END"
        if self.origin is not None:
            if self.origin.kind != "i":
                raise InputError(
                    "a curve of dates or durations has no standard SQL",
                    remedy="fit it to a number, such as days since a fixed date",
                )
            name = f"{name} - ({self.origin.start})"
        x, knots = f"CAST({name} AS DOUBLE PRECISION)", self.knots
        ends = [f"{x} < {sql.number(knot)}" for knot in knots]
        ends.append(f"{x} <= {sql.number(sys.float_info.max)}")
        formulas = [_formula(x, *piece) for piece in self._pieces.tolist()]
        # The riser of a step holds no float but its foot.
        for i in np.flatnonzero(np.nextafter(knots[:-1], np.inf) == knots[1:]):
            formulas[i + 1] = sql.number(self.values[i])
        branches = zip(ends, formulas, [*formulas[1:], None], strict=True)
        return sql.first_true([(end, own) for end, own, following in branches if own != following])

    def _stored(self) -> Values:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @classmethod
    def _restored(cls, values: Values) -> Self:
        return cls(**values)

    def __repr__(self) -> str:
        if self.categories is not None:
            return f"Curve({len(self.categories):,} categories)"
        return f"Curve({len(self.knots):,} knots from {self.knots[0]:g} to {self.knots[-1]:g})"


def values_at(curve: Curve, x: Any, name: str) -> Array:
    """Returns the curve at labels, or at finite places that are measured from its origin."""
    if curve.categories is None:
        return _core.predict_pieces(curve.knots, curve._pieces, x).reshape(x.shape)
    labels, codes = coded(x, name)
    kinds = {isinstance(each, str) for each in curve.categories}
    for each in labels:
        if isinstance(each, str) not in kinds:
            raise InputError(
                f"{name} holds {each!r}, but its categories are "
                f"{'text' if True in kinds else 'numbers'}, such as {curve.categories[0]!r}",
                remedy="give them the type that they had in the fit",
            )
    known = dict(zip(curve.categories, curve.values.tolist(), strict=True))
    _refuse_other_precision([each for each in labels if each not in known], curve.categories, name)
    return np.asarray(np.array([known.get(each, 0.0) for each in labels])[codes])


def _refuse_other_precision(unseen: list[Label], known: tuple[Label, ...], name: str) -> None:
    """Refuses a fraction that misses its category only because one of the two was a float32."""

    def fractions(labels: Any) -> Array:
        return np.array([each for each in labels if isinstance(each, float) and each % 1])

    if len(new := fractions(unseen)):
        old = fractions(known)
        if np.isin(new.astype(np.float32), old).any() or np.isin(old.astype(np.float32), new).any():
            raise InputError(
                f"{name} and its categories differ in precision, as float32 and float64 do",
                remedy="give them the type that they had in the fit",
            )


def _formula(x: str, anchor: float, width: float, a: float, b: float, c: float) -> str:
    """Returns one piece in SQL, with the same arithmetic as `predict`."""
    if not (b or c):
        return sql.number(a)
    t = f"(({x} - {sql.number(anchor)}) / {sql.number(width)})"
    slope = f"({sql.number(b)} + {t} * {sql.number(c)})" if c else sql.number(b)
    return f"{sql.number(a)} + {t} * {slope}"


@allowing_underflow
def curve_of(line: Predictor) -> Curve:
    """Returns a broken line as a curve. Where it runs on to a bound, it gains a knot there."""
    if not isinstance(line, Polyline):
        raise InputError(
            "only a fit of one response along one line has a curve",
            remedy="fit each response alone; for several features, use SmoothRegressor",
        )
    line = line.without_straight_runs()
    x, values, slopes = line.x.tolist(), line.values.tolist(), [0.0, 0.0]
    for end, inner, outward in ((0, 1, -1), (-1, -2, 1)) if line.straight and x[1:] else ():
        slope = (values[end] - values[inner]) / (x[end] - x[inner])
        bound = line.bounds[slope * outward > 0]
        reach = x[end] + (bound - values[end]) / slope if slope else x[end]
        if not abs(reach) < 1e306:
            slopes[end] = slope
        elif (reach - x[end]) * outward > 0:
            x.insert(len(x) if end else 0, reach)
            values.insert(len(values) if end else 0, bound)
    return Curve(np.array(x), np.array(values), None, (slopes[0], slopes[1]), origin=line.origin)


def panel_of(curve: Curve, name: str, y_label: str) -> Panel:
    """Returns a panel that shows the curve from its first knot to its last."""
    if curve.categories is not None:
        labels = [str(each) for each in curve.categories]
        return Panel(x_label=name, y_label=y_label, tick_labels=labels, points=curve.values)
    count = len(curve.knots)
    along = np.linspace(0, count - 1, _DRAWN_A_PIECE * (count - 1) + 1)
    x = np.interp(along, np.arange(count), curve.knots)
    name += "" if curve.origin is None else f", {curve.origin.unit()}"
    return Panel(x_label=name, y_label=y_label, x=x, line=values_at(curve, x, name))
