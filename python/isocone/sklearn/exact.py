"""Estimators that fit the data as closely as an order allows, with no smoothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from sklearn import isotonic
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    validate_data,
)

from isocone import _core
from isocone.checks import Array, as_floats, flag
from isocone.errors import InputError
from isocone.fits.curve import Curve, curve_of
from isocone.fits.isotonic import isotonic_regression
from isocone.fits.places import Origin, TiedPlaces, origin_of
from isocone.fits.predictors import Polyline, Predictor
from isocone.fits.result import predictor_of
from isocone.orders import Dominance, OrdersLike, as_orders
from isocone.sklearn.inputs import (
    check_labels,
    checked_weights,
    columns_of,
    is_vector,
    refuse_masked,
)
from isocone.storage.documents import Values, stored

MAX_PICKLED_ROWS = 1000
_TRAINING_SET = ("fit_", "points_")
_FLOATS = (np.dtype(np.float64), np.dtype(np.float32))


def _directions(order: OrdersLike, features: int) -> Array:
    """Returns 1 or -1 for each feature, or refuses an order that is not monotone."""
    orders = as_orders(order, features)
    for each in orders:
        if each is None or not each.direction:
            raise InputError(
                "with several features, order must be 'increasing', 'decreasing' or a list of "
                f"these, one per feature, not {order!r}"
            )
    return np.array([each.direction for each in orders if each], dtype=float)


def _rows_with_weight(X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any, Array | None]:
    """Returns X, y and the checked weights, without the rows of weight zero."""
    if sample_weight is None:
        return X, y, None
    weights = checked_weights(sample_weight, len(X))
    if weights.all():
        return X, y, weights
    kept = weights > 0
    return X[kept], y[kept], weights[kept]


def _is_plain_column(X: Any) -> bool:
    """Returns whether scikit-learn's checks, which are slow, could only find a NaN in X."""
    plain = type(X) is np.ndarray and X.dtype in _FLOATS
    return plain and X.ndim > 0 and X.size > 0 and X.shape[1:] in ((), (1,))


def _as_column(X: Any) -> Any:
    if not is_vector(X) or hasattr(X, "tocsr"):
        return X
    return np.asarray(X).reshape(-1, 1)


def _measured_from_origins(X: Any, origins: Sequence[Origin | None]) -> Array:
    """Returns the features as floats, each measured from its origin.

    scikit-learn's conversion would drop a time's unit, and tie large integers.
    """
    pairs = zip(columns_of(X), origins, strict=True)
    return np.column_stack([(o.measure if o else as_floats)(column, "X") for column, o in pairs])


def _one_feature(X: NDArray[Any]) -> NDArray[Any]:
    if X.ndim != 1 and X.shape[1:] != (1,):
        raise InputError(
            "Isotonic regression input X should be a 1d array or 2d array with 1 feature, but has "
            f"shape {X.shape}",
            remedy="for several, use OrderRegressor",
        )
    return X.reshape(-1)


def _compact(predictor: Predictor) -> Predictor:
    """Returns the predictor without the knots at which it does not bend."""
    return predictor.without_straight_runs() if isinstance(predictor, Polyline) else predictor


@stored("order estimator")
class OrderRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Least squares under a shape in one feature, or monotone in each of several.

    Parameters
    ----------
    order : str, Order or list
        With one feature, any order along a line: "increasing", "convex", "unimodal"... With
        several, "increasing", "decreasing", or a list with one of these per feature.
    bounds : (float, float), optional
        The least and greatest fitted value.
    keep_fit : bool or "auto"
        Whether to keep `fit_`, and with it the training set, which prediction does not need.
        "auto" keeps it in memory, and in a pickle or copy up to 1,000 rows.
    centred : bool
        For one monotone feature: join the centres of the levels by lines, in place of steps.
    quantile : float, optional
        Fit this quantile, 0.5 for the median, in place of the mean. The order must be monotone, or
        otherwise only compare pairs of values.

    Attributes
    ----------
    fit_ : Fit
        Of the training rows that have a positive weight.

    Notes
    -----
    One feature may be a series or a vector; but scikit-learn's checks require the default order to
    refuse a bare vector in `fit`, so write ``order=["increasing"]`` for that.

    Dates, durations and integers beyond 2**53 are measured exactly from the least in their column.

    One feature is predicted as by `Fit.predict`. Several are predicted
    midway between the largest fitted value among the training points below and the smallest among
    those above, which is monotone everywhere and equals the fit at each training point.

    Examples
    --------
    >>> model = OrderRegressor().fit([[1], [2], [3], [4]], [0, 6, 2, 10])
    >>> model.predict([[1.5], [2.5]])
    array([2., 4.])
    """

    _origins: Sequence[Origin | None] = ()

    def __init__(
        self,
        order: OrdersLike = "increasing",
        bounds: tuple[float, float] | None = None,
        keep_fit: bool | Literal["auto"] = "auto",
        centred: bool = False,
        quantile: float | None = None,
    ):
        self.order = order
        self.bounds = bounds
        self.keep_fit = keep_fit
        self.centred = centred
        self.quantile = quantile

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        # A fit that fails leaves no older one behind.
        for name in ("_predictor", "_origins", "directions_", *_TRAINING_SET):
            self.__dict__.pop(name, None)
        keep = self.keep_fit == "auto" or flag(self.keep_fit, "keep_fit", strict=True)
        default = isinstance(self.order, str) and self.order == "increasing"
        if default and is_vector(X) and not hasattr(X, "name"):
            raise InputError(
                "X is a vector, which scikit-learn requires an estimator's defaults to refuse",
                remedy="pass X.reshape(-1, 1), or order=['increasing'] to declare one feature",
            )
        refuse_masked(X, "X")
        refuse_masked(y, "y")
        training_set = self._training_set(_as_column(X), y)
        check_labels(self, X, reset=True)
        X, y, weights = _rows_with_weight(*training_set, sample_weight)
        if keep:  # A large fit would borrow them.
            y, weights = y.copy(), None if weights is None else weights.copy()
        kept: dict[str, Any] = {}
        if X.shape[1] == 1:
            layout: dict[str, Any] = {"x": X[:, 0], "order": as_orders(self.order, 1)[0] or "free"}
        elif flag(self.centred, "centred"):
            raise InputError(
                f"centred=True is for one feature, but X has {X.shape[1]}",
                remedy="for smooth curves in several, use SmoothRegressor",
            )
        else:
            self.directions_ = _directions(self.order, X.shape[1])
            kept["points_"] = X * self.directions_
            layout = {"order": Dominance(kept["points_"])}
        options: dict[str, Any] = {"centred": self.centred, "quantile": self.quantile, **layout}
        kept["fit_"] = isotonic_regression(y, weights=weights, bounds=self.bounds, **options)
        self._predictor = _compact(predictor_of(kept["fit_"]))
        self.__dict__.update(kept if keep else {})
        return self

    def _training_set(self, X: Any, y: Any) -> tuple[Any, Any]:
        """Returns the validated X and y.

        A lone feature with an origin keeps its type, since `fit_` measures it.
        """
        features = columns_of(X)
        origins = [origin_of(column, "X") for column in features]
        table = _measured_from_origins(X, origins) if any(origins) else X
        table, y = validate_data(self, table, y, dtype=np.float64, y_numeric=True)
        if not any(origins):
            return table, y
        validate_data(self, X, skip_check_array=True)  # For the names.
        self._origins = origins
        return np.asarray(features[0])[:, None] if len(features) == 1 else table, y

    def predict(self, X: Any) -> Array:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        predictor = self._predictor
        refuse_masked(X, "X")
        if self.n_features_in_ > 1:
            check_labels(self, X, reset=False)
        if self._origins:
            X = validate_data(self, self._table(X), reset=False, skip_check_array=True)
            if not (features := columns_of(X)):
                raise InputError("X must be a dense table, with a column for each feature")
            if isinstance(predictor, Polyline):
                return predictor(features[0])
            return predictor(_measured_from_origins(X, self._origins) * self.directions_)
        if not isinstance(predictor, Polyline):
            return predictor(
                validate_data(self, X, dtype=np.float64, reset=False) * self.directions_
            )
        if _is_plain_column(X) and "feature_names_in_" not in vars(self):
            predicted, finite = predictor.at(as_floats(X.reshape(-1), "X"))
            if finite:
                return predicted
        return predictor(validate_data(self, self._table(X), dtype=np.float64, reset=False)[:, 0])

    def curve(self) -> Curve:
        """The fit of one feature as a `Curve`, which goes to JSON and to SQL."""
        check_is_fitted(self)
        return curve_of(self._predictor)

    def _table(self, X: Any) -> Any:
        """Returns X as a table, which keeps a series' name if the model was fitted with names."""
        named = "feature_names_in_" in vars(self) and hasattr(X, "to_frame")
        return X.to_frame() if named else _as_column(X)

    def __sklearn_is_fitted__(self) -> bool:
        return "_predictor" in vars(self)

    def __getattr__(self, name: str) -> Any:
        if name == "fit_" and self.__sklearn_is_fitted__():
            raise AttributeError("fit_ was left out with the training set; fit with keep_fit=True")
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        large = "fit_" in state and len(state["fit_"].fitted) > MAX_PICKLED_ROWS
        dropped = _TRAINING_SET if large and self.keep_fit == "auto" else ()
        return {name: value for name, value in state.items() if name not in dropped}

    def _stored(self) -> Values:
        return self.__getstate__()

    @classmethod
    def _restored(cls, values: Values) -> Self:
        model = cls()
        model.__dict__.update(values)
        return model


@stored("isotonic estimator")
class IsotonicRegression(isotonic.IsotonicRegression):  # type: ignore[misc]
    """scikit-learn's class of this name, with the same arguments, methods and attributes.

    Parameters
    ----------
    y_min, y_max : float, optional
        The least and greatest fitted value.
    increasing : bool or "auto"
        "auto" follows the sign of Spearman's correlation.
    out_of_bounds : {"nan", "clip", "raise"}
        What to predict beyond the training range.

    Attributes
    ----------
    X_thresholds_, y_thresholds_ : ndarray
        The ends of the blocks, between which predictions are interpolated.
    X_min_, X_max_ : float
    increasing_ : bool
    f_ : callable
        The interpolating function.

    Notes
    -----
    As in scikit-learn, values of X tie with the least of a run if they are within 1e-15 of it, or
    1e-6 in float32. Unlike there, sums are always taken in float64, a negative weight is refused,
    and every training point counts as within bounds, even if it ties with a smaller `X_max_`.

    Examples
    --------
    >>> model = IsotonicRegression(out_of_bounds="clip").fit([1, 2, 3, 4], [0, 6, 2, 10])
    >>> model.predict([1.5, 2.5, 9])
    array([ 2.,  4., 10.])
    """

    _largest_x = -np.inf

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to X of shape (n,) or (n, 1), whose type, float32 or float64, the model takes."""
        self._validate_params()
        X = check_array(X, input_name="X", dtype=[np.float64, np.float32], ensure_2d=False)
        y = check_array(y, input_name="y", dtype=X.dtype, ensure_2d=False)
        check_consistent_length(X, y, sample_weight if np.ndim(sample_weight) else None)
        X, dtype = _one_feature(X), X.dtype
        if y.shape[1:] not in ((), (1,)):
            raise InputError(f"y has shape {y.shape}; give one value for each row of X")
        y, auto = y.reshape(-1), isinstance(self.increasing, str)
        increasing = isotonic.check_increasing(X, y) if auto else self.increasing
        X, y, weights = _rows_with_weight(X, y, sample_weight)
        ties = TiedPlaces(as_floats(X, "X"), float(np.finfo(dtype).resolution))
        fitted = _core.fit_chains(*ties.pool(as_floats(y, "y"), weights), not increasing, 0)
        if self.y_min is not None or self.y_max is not None:
            np.clip(fitted, self.y_min, self.y_max, out=fitted)
        line = Polyline(ties.distinct, fitted.astype(dtype, copy=False)).without_level_runs()
        self.X_thresholds_, self.y_thresholds_ = line.x.astype(dtype), line.values
        self.X_min_, self.X_max_ = self.X_thresholds_[[0, -1]]
        self.increasing_, self._largest_x = increasing, float(X.max())
        self._build_f(self.X_thresholds_, self.y_thresholds_)
        return self

    def _build_f(self, X: Any, y: Any) -> None:
        """Builds the interpolator `f_`. The parent calls this too, when it is unpickled."""
        line = Polyline(as_floats(X, "X"), as_floats(y, "y"))
        self.f_ = _Interpolator(line, max(self._largest_x, X[-1]), self.out_of_bounds == "raise")

    def predict(self, T: Any) -> NDArray[Any]:
        """The fit at T, of shape (n,) or (n, 1), by linear interpolation."""
        dtype = self.X_thresholds_.dtype if hasattr(self, "X_thresholds_") else _FLOATS[0]
        if not (_is_plain_column(T) and T.dtype == dtype):
            T = _one_feature(check_array(T, dtype=dtype, ensure_2d=False))
        if "f_" not in vars(self):
            check_is_fitted(self, "f_")
        if not isinstance(self.f_, _Interpolator):
            # Users replace it, to predict steps or to extrapolate.
            return np.asarray(super().predict(T))
        places = as_floats(T.reshape(-1), "T")
        predicted, finite = self.f_.line.at(places)
        if not finite:
            check_array(T, ensure_2d=False)
        if self.out_of_bounds != "clip":
            self.f_.mark_outside(places, predicted, self.out_of_bounds == "raise")
        return predicted.astype(dtype, copy=False)

    def transform(self, T: Any) -> NDArray[Any]:
        """As `predict`, in the container that `set_output` asks for."""
        return self.predict(T)

    def __getstate__(self) -> dict[str, Any]:
        state = BaseEstimator.__getstate__(self)
        return {name: value for name, value in state.items() if name != "f_"}

    def _stored(self) -> Values:
        return self.__getstate__()

    @classmethod
    def _restored(cls, values: Values) -> Self:
        model = cls()
        isotonic.IsotonicRegression.__setstate__(model, values)
        return model


@stored("interpolator of an estimator")
@dataclass(frozen=True)
class _Interpolator:
    """A line that ends at its first knot and at `end`, unless it has only one knot."""

    line: Polyline
    end: float
    raises: bool

    @property
    def x(self) -> Array:
        """The knots, as in SciPy's interpolator."""
        return self.line.x

    @property
    def y(self) -> Array:
        return self.line.values

    @property
    def bounds_error(self) -> bool:
        return self.raises

    @property
    def fill_value(self) -> Array:
        return np.array(np.nan)

    def __call__(self, x: Any) -> Array:
        places = as_floats(x, "x")
        predicted = self.line.at(places)[0]
        self.mark_outside(places, predicted, self.raises)
        return predicted

    def mark_outside(self, places: Array, predicted: Array, raises: bool) -> None:
        """Sets the predictions beyond the line's ends to NaN, or refuses them if `raises`."""
        start = self.line.x[0]
        if len(self.line.x) == 1 or not (outside := (places < start) | (places > self.end)).any():
            return
        if raises:
            # SciPy's words, which callers of scikit-learn's class may be matching.
            side, value = (
                ("below", places.min()) if places.min() < start else ("above", places.max())
            )
            raise InputError(
                f"a value ({value}) in x_new is {side} the interpolation range, "
                f"{start} to {self.end}",
                remedy="use out_of_bounds='clip' or 'nan'",
            )
        predicted[outside] = np.nan
