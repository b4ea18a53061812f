"""Checks of covariance matrices.

`checked_cov` admits what the solvers can factorise. `require_semidefinite` and `require_definite`
judge the covariance of data, by eigenvalues, so that they can name the responses at fault.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array, finite_floats
from isocone.errors import InputError
from isocone.report.words import listing

MAX_RESPONSES = 1000
MAX_VARIANCE = 1e280
COLLINEAR = 1e-12
"""The smallest eigenvalue of a correlation matrix that counts as positive."""


def _asymmetric(name: str, matrix: Array, i: int, j: int) -> InputError:
    return InputError(
        f"{name} is not symmetric: [{i}, {j}] is {matrix[i, j]:g}, "
        f"but [{j}, {i}] is {matrix[j, i]:g}",
        argument="cov",
    )


def not_definite(name: str, cause: str, remedy: str | None = None) -> InputError:
    return InputError(f"{name} is not positive definite: {cause}", remedy=remedy, argument="cov")


def checked_cov(cov: Any, k: int, p: int) -> Array:
    """Checks the argument `cov`, and returns it with the shape (1 or k, p, p)."""
    array = finite_floats(cov, "cov")
    if p > MAX_RESPONSES:
        raise InputError(f"there are {p:,} responses; the limit is {MAX_RESPONSES:,}")
    shapes = [(p, p), (k, p, p), *([(), (1,), (k,)] if p == 1 else [])]
    if array.shape not in shapes:
        number = "a number, or " if p == 1 else ""
        raise InputError(
            f"cov has shape {array.shape}; for {k} group(s) and {p} response(s) it must be "
            f"{number}of shape {(p, p)} or {(k, p, p)}",
            argument="cov",
        )
    stack = array.reshape(-1, p, p)
    least, most = _core.extremes(stack.diagonal(0, 1, 2).copy())
    if most > MAX_VARIANCE or 0 < least < 1 / MAX_VARIANCE:
        raise InputError(
            f"cov holds a variance outside the limits of {1 / MAX_VARIANCE:g} to {MAX_VARIANCE:g}",
            remedy="change the units",
            argument="cov",
        )
    if fault := _core.covariance_fault(stack, p):
        group, row, column = fault
        name = f"cov[{group}]" if len(stack) > 1 else "cov"
        if column is not None:
            raise _asymmetric(name, stack[group], row, column)
        cause = (
            f"the variance of response {row} is {stack[group, row, row]:g}"
            if stack[group, row, row] <= 0
            else f"response {row} is collinear or too strongly correlated with those before it"
        )
        raise not_definite(name, cause)
    return stack


def correlation(matrix: Array) -> Array:
    """Returns the matrix scaled to a unit diagonal, but for the rows whose variance is zero."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1.0
    with np.errstate(over="ignore"):
        return np.clip(matrix / scale[:, None] / scale, -1e6, 1e6)


def _responses_in(direction: Array, names: Sequence[Any]) -> str:
    """Returns a list, in words, of the responses that take part in an eigenvector."""
    weights = np.abs(direction)
    return listing([names[j] for j in np.flatnonzero(weights > 1e-4 * weights.max()).tolist()])


def require_semidefinite(matrix: Array, name: str, names: Sequence[Any]) -> None:
    """Refuses a matrix that is not symmetric, or that has a negative eigenvalue."""
    scaled = correlation(matrix)
    asymmetric = np.abs(scaled - scaled.T) > 1e-8
    if asymmetric.any():
        raise _asymmetric(name, matrix, *np.argwhere(asymmetric)[0])
    values, vectors = np.linalg.eigh(scaled)
    if values[0] < -1e-9:
        involved = _responses_in(vectors[:, 0], names)
        cause = f"it gives a negative variance to {involved} or a combination of them"
        raise not_definite(name, cause, "check its entries")


def require_definite(matrix: Array, names: Sequence[str], floor: Array | float = 0.0) -> None:
    """Refuses responses whose variance is at most `floor`, or that are collinear."""
    flat = np.flatnonzero(np.diag(matrix) <= floor).tolist()
    if flat:
        raise InputError(
            f"there is no variance within the groups in {listing([names[j] for j in flat])}, so "
            "there is no error to judge the means by",
            remedy="check the data, or leave that response out",
        )
    if len(matrix) > 1:
        values, vectors = np.linalg.eigh(correlation(matrix))
        if values[0] < COLLINEAR:
            raise InputError(
                f"the responses {_responses_in(vectors[:, 0], names)} are collinear, so their "
                "covariance is not positive definite",
                remedy="leave one of them out",
            )
