"""A polyhedral cone given by its matrix."""

from typing import Any

from isocone.errors import InputError
from isocone.orders.base import ALL_EQUAL, Order
from isocone.orders.constraints import Constraints
from isocone.orders.layout import Layout
from isocone.storage.documents import stored


@stored("linear", holds=["_constraints"])
class Linear(Order):
    """``A @ mean >= 0``.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (m, k)
        One row for each constraint. Rows may be redundant, repeated or opposed.
    equalities : int
        How many of the first rows hold with equality.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.isotonic_regression([4, 2, 0], order=ic.Linear([[-1, -1, 2]])).fitted.round(6)
    array([3., 1., 2.])
    """

    def __init__(self, A: Any, equalities: int = 0):
        self._constraints = Constraints.from_matrix(A, equalities)

    @property
    def width(self) -> int:
        """The number of columns."""
        return self._constraints.shape[1]

    def constraints(self, layout: Layout) -> Constraints:
        columns = self._constraints.shape[1]
        if columns != layout.size:
            raise InputError(
                f"A has {columns:,} columns, but there are {layout.size:,} groups; "
                "give it one column for each"
            )
        return self._constraints

    def describe(self, layout: Layout) -> str:
        rows, equalities = self._constraints.shape[0], self._constraints.equalities
        clause = f"the means satisfy the {rows:,} constraint(s) A @ mean >= 0"
        return f"{clause}, the first {equalities:,} with equality" if equalities else clause

    def describe_tight(self, layout: Layout) -> str:
        return ALL_EQUAL if self.ties_all_groups(layout) else "A @ mean = 0"

    def __repr__(self) -> str:
        (rows, columns), equalities = self._constraints.shape, self._constraints.equalities
        return f"Linear(<{rows:,} x {columns:,}>, equalities={equalities})"
