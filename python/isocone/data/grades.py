"""Responses that are ordered categories, such as "none" < "mild" < "severe"."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data import columns
from isocone.errors import InputError

Scales = list[list[Any]]
"""The categories of each response that has them."""
Responses = tuple[Array, tuple[str, ...], Scales]


def _scored(values: Any, name: str) -> tuple[Any, Scales]:
    """Grades as their places. Categories that are numbers are measurements like any other."""
    dtype = getattr(values, "dtype", getattr(values, "type", None))
    if dtype is None or isinstance(dtype, np.dtype) or getattr(values, "ndim", 1) != 1:
        return values, []
    cells, missing, categories = columns.column(values, name)
    if categories is None or not any(isinstance(each, str) for each in categories):
        return values, []
    place = {grade: float(i) for i, grade in enumerate(categories)}
    pairs = zip(cells.tolist(), missing.tolist(), strict=True)
    return np.array([np.nan if is_gap else place[cell] for cell, is_gap in pairs]), [categories]


def stack_responses(named: Mapping[Any, Any]) -> Responses:
    """As `columns.stack_responses`, which takes no grades."""
    if len(named) == 1:
        ((name, values),) = named.items()
        if columns.is_plain_floats(values):
            return columns.measurements(values, str(name))[:, None], (str(name),), []
    scored = {name: _scored(values, str(name)) for name, values in named.items()}
    matrix, names = columns.stack_responses({name: each[0] for name, each in scored.items()})
    return matrix, names, [scale for _, scales in scored.values() for scale in scales]


def response_matrix(y: Any, name: str) -> Responses:
    """As `columns.response_matrix`, which takes no grades."""
    if columns.is_frame(y):
        return stack_responses(columns.frame_columns(y))
    values, scales = _scored(y, name)
    matrix, names = columns.response_matrix(values, name)
    own = getattr(y, "name", None)
    return matrix, (own,) if scales and isinstance(own, str) and own else names, scales


def one_scale(by_sample: Sequence[Scales]) -> Scales:
    for i, scales in enumerate(by_sample):
        if scales != by_sample[0]:
            raise InputError(
                f"samples[{i}] and samples[0] differ in their ordered categories",
                remedy="give every sample the same ones",
                argument="samples",
            )
    return by_sample[0]
