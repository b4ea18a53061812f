"""Order-restricted regression as a scikit-learn estimator."""

from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.errors import InputError
from isocone.fits.isotonic import isotonic_regression
from isocone.orders import Dominance, OrdersLike, as_orders
from isocone.report.extras import require_extra

require_extra("sklearn", "scikit-learn", "isocone.sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils.validation import (  # noqa: E402
    check_array,
    check_is_fitted,
    validate_data,
)

__all__ = ["OrderRegressor"]

_COMPARISONS_AT_ONCE = 1 << 22


def _directions(order: OrdersLike, features: int) -> Array:
    orders = as_orders(order, features)
    for each in orders:
        if each is None or not each.direction:
            raise InputError(
                "with several features, order must be 'increasing', 'decreasing' or a list of "
                f"these, one per feature, not {order!r}"
            )
    return np.array([each.direction for each in orders if each], dtype=float)


def _checked_weights(sample_weight: Any, rows: int) -> Array:
    if sample_weight is None:
        return np.ones(rows)
    if np.isscalar(sample_weight):
        sample_weight = np.full(rows, sample_weight)
    weights: Array = check_array(
        sample_weight,
        ensure_2d=False,
        dtype=np.float64,
        ensure_non_negative=True,
        input_name="sample_weight",
    )
    if weights.shape != (rows,):
        raise InputError(
            f"sample_weight has shape {weights.shape}; give one for each of {rows:,} rows"
        )
    if not weights.any():
        raise InputError("every sample weight is zero; at least one must be positive")
    return weights


def _between_envelopes(points: Array, fitted: Array, new: Array) -> Array:
    """Midway between the largest fit below each new point and the smallest above it."""
    predicted = np.empty(len(new))
    step = max(1, _COMPARISONS_AT_ONCE // len(points))
    for start in range(0, len(new), step):
        block = new[start : start + step]
        below = np.ones((len(block), len(points)), dtype=bool)
        above = below.copy()
        for known, asked in zip(points.T, block.T, strict=True):
            below &= known <= asked[:, None]
            above &= known >= asked[:, None]
        low = np.where(below, fitted, fitted.min()).max(axis=1)
        high = np.where(above, fitted, fitted.max()).min(axis=1)
        predicted[start : start + step] = low / 2 + high / 2
    return predicted


class OrderRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Least squares under a shape in one feature, or monotone in each of several.

    Parameters
    ----------
    order : str, Order or list
        With one feature, any order along a line: "increasing", "convex", "unimodal"... With
        several, "increasing", "decreasing", or a list with one of these per feature.
    bounds : (float, float), optional
        The least and greatest fitted value.

    Attributes
    ----------
    fit_ : Fit
        Of the training rows that have a positive weight.

    Notes
    -----
    One feature is predicted as by `Fit.predict`. Several are predicted midway between the largest
    fitted value among the training points below and the smallest among those above, which is
    monotone everywhere and equals the fit at each training point.

    Examples
    --------
    >>> model = OrderRegressor().fit([[1], [2], [3], [4]], [0, 6, 2, 10])
    >>> model.predict([[1.5], [2.5]])
    array([2., 4.])
    """

    def __init__(self, order: OrdersLike = "increasing", bounds: tuple[float, float] | None = None):
        self.order = order
        self.bounds = bounds

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "OrderRegressor":
        self.__dict__.pop("fit_", None)  # A fit that fails leaves no older one behind.
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        weights = _checked_weights(sample_weight, len(X))
        X, y, weights = X[weights > 0], y[weights > 0], weights[weights > 0]
        if X.shape[1] == 1:
            layout: dict[str, Any] = {"x": X[:, 0], "order": as_orders(self.order, 1)[0] or "free"}
        else:
            self.directions_ = _directions(self.order, X.shape[1])
            self.points_ = X * self.directions_
            layout = {"order": Dominance(self.points_)}
        self.fit_ = isotonic_regression(y, weights=weights, bounds=self.bounds, **layout)
        return self

    def predict(self, X: Any) -> Array:
        check_is_fitted(self, "fit_")
        X = validate_data(self, X, dtype=np.float64, reset=False)
        if X.shape[1] == 1:
            return self.fit_.predict(X[:, 0])
        return _between_envelopes(self.points_, self.fit_.fitted, X * self.directions_)
