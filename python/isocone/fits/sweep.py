"""The sweep operator, and the record of a projection's pivots."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isocone import _core
from isocone.checks import Array, finite_floats, integer
from isocone.errors import InputError
from isocone.orders.constraints import MAX_DENSE_ENTRIES
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored
from isocone.underflow import allowing_underflow


@allowing_underflow
def sweep(matrix: ArrayLike, pivots: Any) -> Array:
    """Sweep a matrix on some of its diagonal entries.

    Parameters
    ----------
    matrix : array_like, shape (r, c)
        It need not be square or symmetric.
    pivots : int or sequence of int
        Positions on the diagonal, taken in turn.

    Returns
    -------
    ndarray
        With the pivots first, ``[[P, Q], [R, S]]`` becomes
        ``[[inv(P), inv(P) @ Q], [-R @ inv(P), S - R @ inv(P) @ Q]]``.

    Notes
    -----
    This is the reversible form. The order of the pivots does not matter, and a second
    sweep on a pivot undoes the first. Outside the pivots' columns it is the sweeping out of Kim,
    Choi and Kudô, who leave unit vectors in those columns.

    References
    ----------
    Kim, Choi & Kudô, The algorithm of Sweep-the-Negatives and its applications to order restricted
    inference.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.sweep([[2, 1], [1, 3]], [0])
    array([[ 0.5,  0.5],
           [-0.5,  2.5]])
    """
    matrix = finite_floats(matrix, "matrix", 2)
    listed = np.atleast_1d(finite_floats(pivots, "pivots", (0, 1))).tolist()
    if np.asarray(pivots).dtype == bool:
        raise InputError("pivots must be positions, not flags; use numpy.flatnonzero(flags)")
    positions = [integer(pivot, "each pivot", 0, min(matrix.shape) - 1) for pivot in listed]
    return _core.sweep(matrix, positions).reshape(matrix.shape)


@stored("pivot trace")
@dataclass(frozen=True, eq=False, repr=False)
class PivotTrace:
    """The steps of a projection.

    Attributes
    ----------
    pivots : tuple of int
        The rows in the order in which they were swept. The active-set method lists the rows that
        it takes up, and ``~i`` where it lets row i go.
    tableaux : tuple of ndarray
        The tableau before the first sweep and after each, as Kim, Choi and Kudô print it:
        ``[[D, x], [A', y]]`` in the unit metric, or ``[inv(D), -inv(D) @ x]`` for the dual. Empty
        for the active-set method.
    """

    pivots: tuple[int, ...]
    tableaux: tuple[Array, ...]

    def __len__(self) -> int:
        return len(self.pivots)

    def __repr__(self) -> str:
        return f"PivotTrace(pivots={self.pivots}, tableaux=<{len(self.tableaux)} arrays>)"


def trace_pivots(y: Array, rows: Array, method: str, pivots: list[int]) -> PivotTrace:
    """Replays a projection's pivots in the unit metric, and returns their tableaux."""
    if method == "active-set":
        return PivotTrace(tuple(pivots), ())
    count, size = rows.shape
    entries = (len(pivots) + 1) * (count + size) * (count + 1)
    if entries > MAX_DENSE_ENTRIES:
        raise InputError(
            f"the tableaux would hold {entries:,} entries, beyond the limit of "
            f"{MAX_DENSE_ENTRIES:,}",
            remedy=phrase("leave out {}", argument("trace", True)),
        )
    with np.errstate(over="ignore", invalid="ignore"):
        lower = np.column_stack([rows.T, y])
        upper = rows @ lower
    if method == "sweep":
        tableaux = [np.vstack([upper, lower])]
    else:
        tableaux = [sweep(upper, range(count)) * np.append(np.ones(count), -1.0)]
    for pivot in pivots:
        tableau = sweep(tableaux[-1], pivot)
        tableau[:, pivot] = np.arange(len(tableau)) == pivot
        tableaux.append(tableau)
    return PivotTrace(tuple(pivots), tuple(tableaux))
