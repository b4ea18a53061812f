"""The result of every fit."""

from dataclasses import dataclass, field
from typing import Any

from isocone.checks import Array
from isocone.fits.curve import Curve, curve_of
from isocone.fits.predictors import Predictor
from isocone.fits.problem import Problem
from isocone.lazy import cached_property
from isocone.orders.constraints import Indices
from isocone.report.base import Result
from isocone.report.content import Columns, Panel, Report
from isocone.storage.documents import stored


@stored("fit", keeps=["objective", "kkt_residual", "multipliers", "active"])
@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A least-squares fit under a restriction, with the evidence that it is optimal.

    Attributes
    ----------
    fitted : ndarray
        Shaped and ordered like the input.
    method : str
        The algorithm that was used.
    n_iter : int
        Its steps: pivots, cuts or solves. A one-pass algorithm counts 1.
    trace : sequence or None
        The steps themselves, if they were asked for.
    variance : float, ndarray or None
        From `fit_means`: the variance estimated under the order.

    Notes
    -----
    `objective`, `kkt_residual` and `blocks` are computed on first use. A pickle holds them, with
    the inputs and the answer, but no solver. Under a partial order the residual comes from a flow
    along the tight edges; under a searched shape it certifies the fit at the chosen turning point.
    A general solver that ends with a residual above 1e-8 issues an `AccuracyWarning`.

    A chain of more than 16,384 values is not copied. If `y` or the weights have changed in a way
    that alters the fit by the time `objective` or `kkt_residual` is first read, that raises an
    `InputError`.

    Examples
    --------
    >>> import isocone as ic
    >>> fit = ic.isotonic_regression([0, 6, 2, 10], x=[1, 2, 3, 4])
    >>> fit.fitted, fit.blocks, fit.objective
    (array([ 0.,  4.,  4., 10.]), array([0, 1, 3, 4]), 8.0)
    >>> fit.predict([1.5, 2.5])
    array([2., 4.])
    """

    fitted: Array
    method: str
    _problem: Problem = field(repr=False)
    n_iter: int = 1
    trace: Any = None
    variance: Any = None

    @cached_property
    def objective(self) -> float:
        """The weighted residual sum of squares; for a quantile, the weighted pinball loss."""
        return float(self._problem.objective(self.fitted))

    @cached_property
    def kkt_residual(self) -> float:
        """The largest breach of the optimality conditions, relative to the size of the data."""
        return float(self._problem.kkt_residual(self.fitted))

    @cached_property
    def blocks(self) -> Any:
        """Where each run of equal fitted values starts, by rising `x`, and then the length.

        A tuple of such arrays for several slices or responses; None unless the order lies along
        a line.
        """
        return self._problem.blocks(self.fitted)

    @cached_property
    def multipliers(self) -> Array | None:
        """From `project`, one per row: ``W @ (fitted - y) == A.T @ multipliers``."""
        return self._problem.multipliers(self.fitted)

    @cached_property
    def active(self) -> Indices | None:
        """From `project`: the rows that hold with equality at the fit."""
        return self._problem.active(self.fitted)

    def predict(self, x_new: Any) -> Array:
        """The fit at other places.

        Along a line it is interpolated linearly between the points that have a weight. Beyond the
        data it stays constant, or goes straight on if the shape restricts the slopes.

        Under a `Grid` or `Dominance`, the last axis of `x_new` holds each point's coordinates. A
        grid's cells are counted from 0, and interpolated multilinearly. `Dominance` gives the value
        midway between the largest fit below the point and the smallest above it.

        A prediction along a line keeps the shape, though it stops at the bounds. For a sigmoid fit
        it keeps the S shape but not the falling curvature, which no function through the points
        need have. A grid is level beyond its edges. A `Grid` or `Dominance` that is joined with an
        order along a line is predicted along that line. Only the first call reads the data.
        """
        return self._predictor(x_new)

    def curve(self) -> Curve:
        """A fit along a line as a `Curve`: it predicts the same, and goes to JSON and to SQL."""
        return curve_of(self._predictor)

    @cached_property
    def _predictor(self) -> Predictor:
        return self._problem.predictor(self.fitted)

    def _fields(self) -> dict[str, Any]:
        problem = self._problem
        fields = {
            "fitted": self.fitted,
            "objective": self.objective,
            "kkt_residual": self.kkt_residual,
            "method": self.method,
            "n_iter": self.n_iter,
        }
        optional = {
            "labels": problem.layout.labels,
            "responses": problem.responses,
            "variance": self.variance,
            "multipliers": self.multipliers,
            "active": self.active,
            **problem.fields(),
        }
        return fields | {name: value for name, value in optional.items() if value is not None}

    def _frame_columns(self) -> Columns:
        return self._problem.frame_columns(self.fitted)

    def _report(self) -> Report:
        problem = self._problem
        findings: list[tuple[str, Any]] = [(problem.loss, self.objective)]
        if isinstance(self.variance, float):
            findings.append(("Variance under the order", self.variance))
        findings += [("Method", self.method), ("KKT residual", self.kkt_residual)]
        tables = problem.tables(self.fitted)
        return Report(problem.title, problem.setting(), tables, findings, problem.notes)

    def _panels(self) -> list[Panel]:
        return self._problem.panels(self.fitted)

    def __repr__(self) -> str:
        size, shape = self.fitted.size, self.fitted.shape
        values = ", ".join(f"{value:.6g}" for value in self.fitted.flat[:8])
        fitted = f"[{values}]" if size <= 8 and len(shape) == 1 else f"<array of shape {shape}>"
        return f"Fit(fitted={fitted}, method={self.method!r})"


def predictor_of(fit: Fit) -> Predictor:
    """Returns all that `predict` needs, without the data."""
    return fit._predictor


def new_fit(fitted: Array, method: str, problem: Problem, n_iter: int = 1) -> Fit:
    """Returns a `Fit` without calling its frozen constructor, which is as slow as a small fit."""
    fit = object.__new__(Fit)
    fields = fit.__dict__
    fields["fitted"] = fitted
    fields["method"] = method
    fields["_problem"] = problem
    fields["n_iter"] = n_iter
    return fit
