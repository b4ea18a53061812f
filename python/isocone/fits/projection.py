"""Projection on a polyhedral cone."""

from isocone import _core
from isocone.checks import Array, as_floats


def project_whitened(
    y: Array, rows: Array, lower: Array | None = None, equalities: int = 0
) -> tuple[Array, Array]:
    """The nearest point to `y` with ``rows @ point >= lower``, and the rows' multipliers."""
    sides = None if lower is None else as_floats(lower, "lower")
    y, rows = as_floats(y, "y"), as_floats(rows, "A")
    return _core.project_dense(y, rows, None, sides, equalities, "active-set")[:2]
