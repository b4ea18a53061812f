"""What every estimator asks of X and of the weights."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from isocone.checks import Array
from isocone.errors import InputError


def checked_weights(sample_weight: Any, rows: int) -> Array:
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
        raise InputError(
            "every sample weight is zero; at least one must be a positive, non-zero number"
        )
    return weights


def is_frame(X: Any) -> bool:
    """Returns whether X is a table of pandas, Polars or Arrow."""
    is_pandas = hasattr(X, "iloc") and X.ndim == 2
    return is_pandas or hasattr(X, "get_columns") or hasattr(X, "num_columns")


def is_vector(X: Any) -> bool:
    return len(X.shape if hasattr(X, "shape") else np.asarray(X).shape) == 1


def columns_of(X: Any) -> list[Any]:
    """Returns each column in its own type, or none if X is not a table.

    scikit-learn's own checks then refuse such an X.
    """
    if hasattr(X, "iloc") and X.ndim == 2:
        return [column for _, column in X.items()]
    if hasattr(X, "get_columns"):  # polars
        return list(X.get_columns())
    if hasattr(X, "num_columns"):  # pyarrow
        return list(X.columns)
    array = np.asarray(X)
    return list(array.T) if array.ndim == 2 else []
