"""The regressors of a factor with many levels, which are nearly all zero and are kept sparse."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.lazy import imported

MAX_DENSE_ENTRIES = 500_000
"""Regressors with no more entries than this are an ordinary array."""


def is_large(rows: int, terms: int) -> bool:
    return rows * terms > MAX_DENSE_ENTRIES and terms > 8


def indicator_matrix(codes: NDArray[np.intp], count: int) -> Any:
    """Returns a sparse matrix with a column for each of `count` codes, and a row for each unit."""
    entries = np.ones(len(codes)), codes, np.arange(len(codes) + 1)
    return imported("scipy.sparse").csr_array(entries, shape=(len(codes), count))


def regressors(columns: Sequence[tuple[NDArray[Any], int]]) -> Any:
    """Returns the regressors, as a sparse matrix if they are many and some are a factor's.

    Each column holds numbers and a count of 0, or a factor's codes and its count of levels.
    """
    terms = sum(count - 1 if count else 1 for _, count in columns)
    if terms == len(columns) or not is_large(len(columns[0][0]), terms):
        blocks = [v[:, None] == np.arange(1, count) if count else v for v, count in columns]
        return np.column_stack(blocks).astype(float, copy=False)
    sparse = imported("scipy.sparse")
    blocks = [
        indicator_matrix(values, count)[:, 1:] if count else sparse.csr_array(values[:, None])
        for values, count in columns
    ]
    return sparse.hstack(blocks, format="csr")


def means_by(codes: NDArray[np.intp], values: Any, sizes: NDArray[Any]) -> Any:
    """Returns the means of sparse rows by their codes, of which there are `sizes`."""
    means = (indicator_matrix(codes, len(sizes)).T @ values).tocsr()
    means.data /= np.repeat(sizes, np.diff(means.indptr))
    return means


def as_dense(values: Any) -> Array:
    return values if isinstance(values, np.ndarray) else values.toarray()


def split_indicators(values: Any) -> tuple[Array, Any, NDArray[np.bool_]]:
    """Returns the dense regressors, the sparse ones or None, and which columns are the latter.

    Only the numbers decide, so the answer is the same to the last bit after a trip through JSON.
    """
    if is_large(*values.shape):
        columns = imported("scipy.sparse").csc_array(values)
        lowest, highest = (each(axis=0).toarray().ravel() for each in (columns.min, columns.max))
        is_rare = 4 * np.diff(columns.indptr) <= values.shape[0]
        if (is_sparse := is_rare & (lowest == 0) & (highest <= 1)).any():
            dense, rare = (
                columns[:, np.flatnonzero(~is_sparse)],
                columns[:, np.flatnonzero(is_sparse)],
            )
            return dense.toarray(), rare, is_sparse
    return as_dense(values), None, np.zeros(values.shape[1], dtype=bool)
