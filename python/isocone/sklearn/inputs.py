"""What every estimator asks of X and of the weights."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from isocone.checks import Array
from isocone.errors import InputError


def refuse_masked(values: Any, name: str) -> None:
    """Refuses masked values, since scikit-learn's checks would drop the mask and use them."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} has a masked value", remedy="drop such rows, or fill them in")


def checked_weights(sample_weight: Any, rows: int) -> Array:
    refuse_masked(sample_weight, "sample_weight")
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


def check_labels(model: Any, X: Any, reset: bool) -> None:
    """Keeps or compares the labels of columns that are not text, which scikit-learn ignores."""
    state = vars(model)
    if reset:
        state.pop("_labels", None)
    if not (hasattr(X, "iloc") and X.ndim == 2) or "feature_names_in_" in state:
        return
    labels = [str(each) for each in X.columns]
    if reset:
        state["_labels"] = labels
    elif labels != state.get("_labels", labels):
        raise InputError(
            f"X has the columns {labels!r:.200}, but the fit had {state['_labels']!r:.200}",
            remedy="give the same columns, in the same order",
        )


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
