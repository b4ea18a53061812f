"""Smooth additive models, with a shape for each feature."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from isocone.checks import Array, finite_floats, one_of
from isocone.errors import InputError
from isocone.fits import sql
from isocone.fits.additive import Additive, fit_least_squares, fit_likelihood
from isocone.fits.categories import is_missing
from isocone.fits.curve import Curve, panel_of, values_at
from isocone.fits.terms import Term, pieces_for
from isocone.report.plots import draw
from isocone.sklearn.features import checked_numbers, orders_of, term_of
from isocone.sklearn.inputs import (
    check_labels,
    checked_weights,
    columns_of,
    is_frame,
    is_vector,
    refuse_masked,
)
from isocone.storage.documents import Values, stored
from isocone.underflow import allowing_underflow

Shapes = str | Sequence[str] | Mapping[Any, str]
_FITTED = ("curves_", "intercept_", "df_", "n_iter_", "link_", "classes_")
_INVERSE_LINKS = {"identity": "({})", "log": "EXP({})", "logit": "(1e0 / (1e0 + EXP(-({}))))"}
_LINK_LABELS = {"identity": "effect", "log": "effect on log mean", "logit": "effect on log odds"}


class _SmoothModel(BaseEstimator):  # type: ignore[misc]
    """What the regressor and the classifier share: reading X, and the sum of the curves."""

    order: Shapes
    curves_: list[Curve]

    def _columns(self, X: Any, reset: bool) -> list[Any]:
        """Returns each column in its own type, after scikit-learn's checks of names and shape."""
        if hasattr(type(X), "collect"):
            raise InputError("X is a lazy frame", remedy="pass X.collect()")
        if hasattr(X, "to_frame") and is_vector(X):
            is_named = reset or "feature_names_in_" in vars(self)
            X = X.to_frame() if is_named else np.asarray(X)[:, None]
        if not is_frame(X):
            if isinstance(X, list | tuple) and np.asarray(X).dtype.kind == "U":
                X = np.array(X, dtype=object)  # The numbers beside text stay numbers.
            if isinstance(self.order, list | tuple) and len(self.order) == 1 and is_vector(X):
                X = np.asarray(X)[:, None]
            refuse_masked(X, "X")
            if not (type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind != "c"):
                X = check_array(X, dtype=None, ensure_all_finite=False, estimator=self)
        validate_data(self, X, reset=reset, skip_check_array=True)
        check_labels(self, X, reset)
        columns = columns_of(X)
        if not columns or not len(columns[0]):
            raise InputError(f"X has shape {X.shape}; it needs at least one row and one feature")
        return columns

    def _names(self) -> list[str]:
        given = getattr(self, "feature_names_in_", vars(self).get("_labels"))
        return [f"x{i}" for i in range(self.n_features_in_)] if given is None else list(given)

    def _training_set(self, X: Any, y: Any, weights: Any) -> tuple[list[Any], NDArray[Any], Array]:
        """Forgets any earlier fit, and returns the columns, y and the weights, of one length."""
        for name in _FITTED:
            self.__dict__.pop(name, None)
        if y is None:
            raise InputError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        refuse_masked(y, "y")
        columns, y = self._columns(X, reset=True), column_or_1d(y, warn=True)
        if len(y) != len(columns[0]):
            raise InputError(f"X has {len(columns[0]):,} rows, but y has {len(y):,}")
        if y.dtype.kind == "O" and any(map(is_missing, y)):
            raise InputError("y has a missing value", remedy="drop those rows")
        return columns, y, np.ones(len(y)) if weights is None else checked_weights(weights, len(y))

    def _terms(self, X: Any, columns: list[Any], rows: Any, count: float) -> list[Term]:
        """Returns a term for each column, with as many pieces as `count` observations bear."""
        is_labelled = hasattr(X, "iloc") and X.ndim == 2
        labels = X.columns if is_labelled else getattr(self, "feature_names_in_", None)
        labels = list(range(len(columns)) if labels is None else labels)
        each = zip(columns, labels, orders_of(self.order, labels), strict=True)
        pieces = pieces_for(count, len(columns))
        return [term_of(x, f"feature {label!r}", order, rows, pieces) for x, label, order in each]

    def _keep(self, fit: Additive, link: str) -> Self:
        self.intercept_, self.curves_, self.df_, self.n_iter_ = fit
        self.link_ = link
        return self

    @allowing_underflow
    def _linear_predictor(self, X: Any) -> Array:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        columns = self._columns(X, reset=False)
        total = np.full(len(columns[0]), self.intercept_)
        labels = getattr(self, "feature_names_in_", range(len(columns)))
        for curve, column, label in zip(self.curves_, columns, labels, strict=True):
            name, x = f"feature {label!r}", np.asarray(column)
            if curve.categories is None:
                x = checked_numbers(x, name, curve.origin)
            total += values_at(curve, x, name)
        return total

    def plot(self, ax: Any = None) -> Any:
        """Draw each feature's curve, on the scale of the link, and return the Axes."""
        check_is_fitted(self)
        pairs = zip(self.curves_, self._names(), strict=True)
        return draw([panel_of(curve, name, _LINK_LABELS[self.link_]) for curve, name in pairs], ax)

    def to_sql(self, columns: Sequence[str] | None = None) -> str:
        """One expression in standard SQL for the mean, or for the probability of ``classes_[1]``.

        `columns` names the features in the database; by default they are those of the frame that
        was fitted. A null in any of them gives a null. `Curve.to_sql` has the rules.
        """
        check_is_fitted(self)
        names: Any = getattr(self, "feature_names_in_", ()) if columns is None else columns
        names = [names] if isinstance(names, str) else list(names)
        if len(names) != len(self.curves_):
            raise InputError(
                f"columns must name each of the {len(self.curves_)} features, not {len(names)}",
                argument="columns",
            )
        terms = [curve.to_sql(name) for curve, name in zip(self.curves_, names, strict=True)]
        return _INVERSE_LINKS[self.link_].format(" + ".join([sql.number(self.intercept_), *terms]))

    def __sklearn_is_fitted__(self) -> bool:
        return "curves_" in vars(self)

    def _stored(self) -> Values:
        return dict(BaseEstimator.__getstate__(self))

    @classmethod
    def _restored(cls, values: Values) -> Self:
        model = cls()
        model.__dict__.update(values)
        return model


def _weighed(weights: Array) -> Any:
    """Returns an index of the rows that have a weight."""
    return slice(None) if weights.all() else weights > 0


@stored("smooth regression estimator")
class SmoothRegressor(RegressorMixin, _SmoothModel):  # type: ignore[misc]
    """A sum of smooth curves, one for each feature, each of which keeps its shape exactly.

    Parameters
    ----------
    order : str, list or mapping
        One shape for all features, a list with one for each, or a mapping from the names or
        positions of columns, in which those left out are free. A shape is "free", "increasing",
        "decreasing", "convex", "concave", a pair such as "increasing&concave", "linear" or
        "categorical". A free column of text, or of a frame's categorical type, is categorical.
        Ordered categories (a Polars Enum too) may rise or fall, in their declared order.
    loss : {"squared_error", "poisson"}
        With "poisson" the curves add up to the logarithm of the mean. For counts with unequal
        exposures, fit their rates, with the exposures as weights.

    Attributes
    ----------
    curves_ : list of Curve
        One for each column, on the scale of the link, with a mean of 0 over the training rows.
    intercept_ : float
    link_ : {"identity", "log"}
    df_ : ndarray
        Each curve's effective degrees of freedom before its shape is imposed. A line has 1.
    n_iter_ : int
        The steps of Newton's method; 1 for least squares.

    Notes
    -----
    Each curve is a quadratic spline of 8 to 40 pieces, with a penalty on its bends whose weight is
    chosen from the data. The shape is a constraint, and holds at every x. Beyond the training data
    a free or monotone curve stays level, and a convex, concave or linear one goes straight on.

    The values of categories are drawn together as far as the data warrant. A category that was not
    in the training set gets 0, the average effect. A missing value is refused. So is a frame whose
    columns differ from those in the fit, in name or in order. Dates and durations are taken, but
    not as categories. One feature may be a series or, if `order` is a list of one shape, a vector.

    Weights are relative: scaling them changes nothing, and a weight of 2 is not a repeated row.
    Rows are taken to be independent, so repeated ones give a curve that is too rough. The Poisson
    dispersion is estimated, and is at least 1 if y holds whole numbers.

    A numeric feature has up to 41 coefficients, and a categorical one has one for each category.
    Their total is limited to 5,000, since memory grows with its square and time with its cube.
    There are no interactions, and a true jump is better fitted by `OrderRegressor`.

    References
    ----------
    Wood & Fasiolo (2017), for the choice of smoothness.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.linspace(0, 4, 200)
    >>> model = SmoothRegressor("increasing&convex").fit(x[:, None], x**2)
    >>> model.predict([[1.5], [3.0]]).round(2)
    array([2.25, 9.  ])
    """

    def __init__(
        self, order: Shapes = "free", loss: Literal["squared_error", "poisson"] = "squared_error"
    ):
        self.order = order
        self.loss = loss

    @allowing_underflow
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to an array or a frame X. Rows of weight zero have no say."""
        columns, y, weights = self._training_set(X, y, sample_weight)
        loss = one_of(self.loss, "loss", ("squared_error", "poisson"))
        y, weights = finite_floats(y, "y"), weights / weights.max()
        rows = _weighed(weights)
        y, weights = y[rows], weights[rows] / weights[rows].mean()
        terms = self._terms(X, columns, rows, len(y))
        if loss == "squared_error":
            return self._keep(fit_least_squares(terms, y, weights), "identity")
        if y.min() < 0 or not y.any():
            raise InputError(
                "with loss='poisson', y cannot be negative, and some of it must be positive"
            )
        return self._keep(fit_likelihood(terms, y, weights, "poisson"), "log")

    def predict(self, X: Any) -> Array:
        """The fitted mean of each row."""
        total = self._linear_predictor(X)
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(total) if self.link_ == "log" else total

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss == "poisson"
        return tags


@stored("smooth classification estimator")
class SmoothClassifier(ClassifierMixin, _SmoothModel):  # type: ignore[misc]
    """Logistic regression of two classes on a sum of smooth curves, each with its own shape.

    Parameters
    ----------
    order : str, list or mapping
        As in `SmoothRegressor`. The shapes are those of the log odds of ``classes_[1]``.

    Attributes
    ----------
    classes_ : ndarray
        The two labels, sorted.
    curves_, intercept_, df_, n_iter_
        As in `SmoothRegressor`, on the scale of the log odds.

    Notes
    -----
    The curves, and the rules for X, are those of `SmoothRegressor`. Here, though, weights count
    rows: a weight of 2 is a row given twice. Weights whose mean is below 1, such as shares of a
    total, are first scaled up to that mean.

    A slight ridge keeps the log odds finite where the classes are separated. To calibrate
    probabilities, fit their logits, on which a well calibrated score is a straight line.

    Examples
    --------
    >>> model = SmoothClassifier("increasing").fit([[1], [2], [3], [4], [5]], list("aabbb"))
    >>> model.predict([[0], [9]]).tolist()
    ['a', 'b']
    """

    def __init__(self, order: Shapes = "free"):
        self.order = order

    @allowing_underflow
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to an array or a frame X. Rows of weight zero have no say."""
        columns, y, weights = self._training_set(X, y, sample_weight)
        if y.dtype.kind == "f":
            finite_floats(y, "y")
        check_classification_targets(y)
        rows = _weighed(weights)
        classes, weights = np.unique(y[rows]), weights[rows]
        if len(classes) != 2:
            found = "one class" if len(classes) == 1 else f"{len(classes):,} classes"
            raise InputError(
                f"Only binary classification is supported. The rows with a weight have {found}"
            )
        weights = weights / min(weights.mean(), 1.0)
        terms = self._terms(X, columns, rows, float(weights.sum()))
        fit = fit_likelihood(terms, (y[rows] == classes[1]).astype(float), weights, "binomial")
        self.classes_ = classes
        return self._keep(fit, "logit")

    def decision_function(self, X: Any) -> Array:
        """The log odds of ``classes_[1]``."""
        return self._linear_predictor(X)

    def predict_proba(self, X: Any) -> Array:
        """The probability of each class, with a column for each."""
        return np.asarray(expit(self._linear_predictor(X)[:, None] * [-1.0, 1.0]))

    def predict(self, X: Any) -> NDArray[Any]:
        """The likelier class."""
        is_second = self._linear_predictor(X) > 0
        return np.asarray(self.classes_[is_second.astype(np.intp)])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
