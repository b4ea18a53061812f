"""Checks of covariance matrices."""

from typing import Any

from isocone import _core
from isocone.checks import Array, finite_floats
from isocone.errors import InputError

MAX_RESPONSES = 1000
MAX_VARIANCE = 1e280


def checked_cov(cov: Any, k: int, p: int) -> Array:
    """The argument `cov` as one matrix, or one for each group: of shape (1 or k, p, p)."""
    array = finite_floats(cov, "cov")
    if p > MAX_RESPONSES:
        raise InputError(f"there are {p:,} responses; the limit is {MAX_RESPONSES:,}")
    shapes = [(p, p), (k, p, p), *([(), (1,), (k,)] if p == 1 else [])]
    if array.shape not in shapes:
        number = "a number, or " if p == 1 else ""
        raise InputError(
            f"cov has shape {array.shape}; for {k} group(s) and {p} response(s) it must be "
            f"{number}of shape {(p, p)} or {(k, p, p)}"
        )
    stack = array.reshape(-1, p, p)
    variances = stack.diagonal(axis1=1, axis2=2)
    if stack.size and (variances.max() > MAX_VARIANCE or 0 < variances.min() < 1 / MAX_VARIANCE):
        raise InputError(
            f"cov holds a variance outside the limits of {1 / MAX_VARIANCE:g} to "
            f"{MAX_VARIANCE:g}; change the units"
        )
    if fault := _core.covariance_fault(stack, p):
        group, row, column = fault
        name = f"cov[{group}]" if len(stack) > 1 else "cov"
        if column is not None:
            raise InputError(
                f"{name} is not symmetric: see its entries ({row}, {column}) and ({column}, {row})"
            )
        cause = (
            f"the variance of response {row} is {stack[group, row, row]:g}"
            if stack[group, row, row] <= 0
            else f"response {row} is collinear or too strongly correlated with those before it"
        )
        raise InputError(f"{name} is not positive definite: {cause}")
    return stack
