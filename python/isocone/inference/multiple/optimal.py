"""The contrasts of MCP-Mod."""

from collections.abc import Mapping
from typing import Any, Never

import numpy as np

from isocone.checks import Array, finite_floats, positive_floats
from isocone.data.groups import Groups, kind_of, require_groups, require_unsorted
from isocone.errors import InputError
from isocone.inference.multiple.named import SortedRows, rows_for
from isocone.keywords import require_known
from isocone.matrices import not_definite
from isocone.orders import Shape
from isocone.read.models import is_model
from isocone.underflow import allowing_underflow

_FLAT = 1e-12


@allowing_underflow
def optimal_contrasts(
    data: Any, candidates: Any, *, x: Any = None, **unknown: Never
) -> dict[str, Array]:
    """For each candidate curve, the contrast with the most power against it, as in MCP-Mod.

    Parameters
    ----------
    data : Groups, or the group sizes
        One response. Only the covariance of its means is used, up to a factor.
    candidates : mapping or data frame
        By name, the mean of each group under that curve, or a function of the array of doses.
        Their level and their scale do not matter, but their sign does.
    x : array_like, optional
        The doses for such functions, if `data` are sizes or have none.
    **unknown
        Any other keyword is refused.

    Returns
    -------
    dict
        By name, a row of unit length that sums to zero: for `contrast_test`, `power` and
        `sample_size`. Each is positive on its own curve, so leave their ``order`` as it is.

    Notes
    -----
    With V the covariance of the means, the row for the curve m is proportional to
    ``V^-1 (m - c)``, where c is the mean of m weighted by ``V^-1``. Choose the curves before you
    see the data. The groups' own variances count only if they are known (``df=inf``): rows that
    followed estimated ones would make the test reject too often.

    V comes from the group sizes or the exposures, or is the covariance of adjusted means or of a
    model's estimates. For a model, the curves are on the scale of its link. For a fall, give
    falling curves. The rows are optimal only for the allocation that they were made for. The model
    step of MCP-Mod, which fits the chosen curve, is not part of isocone.

    References
    ----------
    Bretz, Pinheiro and Branson (2005), Combining multiple comparisons and modeling techniques in
    dose-response studies, Biometrics 61.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_summary([0.1, 0.9, 1.2], n=10, sd=1, labels=[0, 1, 4])
    >>> rows = ic.optimal_contrasts(data, {"linear": [0, 1, 4], "emax": lambda x: x / (0.5 + x)})
    >>> rows["linear"].round(3)
    array([-0.566, -0.226,  0.793])
    >>> result = ic.contrast_test(data, rows)
    >>> result.names[result.index]
    'emax'
    """
    require_known(unknown, ("x",), "optimal_contrasts")
    is_dosed = isinstance(data, Groups) and kind_of(data).labelling.has_doses
    if not isinstance(data, Groups):
        data = _of_sizes(data, x)
    if require_groups(data, 2).n_responses > 1:
        raise InputError("optimal contrasts are for one response", remedy="select one")
    if isinstance(candidates, Mapping) and any(map(callable, candidates.values())):
        doses = data.x if is_dosed and x is None else _doses(x, data.n_groups)
        if x is not None:
            require_unsorted(data, "x")
        made = SortedRows if all(map(callable, candidates.values())) else dict
        candidates = made({name: m(doses) if callable(m) else m for name, m in candidates.items()})
    names, curves = rows_for(data, candidates, "candidates")
    if names is None:
        raise InputError("candidates must map each name to a curve", argument="candidates")
    for name, curve in zip(names, curves, strict=True):
        if not np.ptp(curve / 2) > _FLAT * np.abs(curve).max():
            raise InputError(f"the candidate {name!r} is flat, so no contrast can detect it")

    dispersion, _ = kind_of(data).dispersion(Shape("increasing"))
    dispersion.require_dense()
    # In differences, so that a reference level with no variance of its own does no harm.
    steps = np.diff(np.eye(data.n_groups), axis=0)
    loadings = dispersion.covariance.loadings(steps)
    loadings = loadings / np.abs(loadings).max(initial=np.finfo(float).tiny)
    if np.linalg.matrix_rank(loadings) < len(steps):
        raise not_definite("the covariance of the differences", "no contrast is optimal")
    rises = steps @ (curves / np.abs(curves).max(axis=1, keepdims=True)).T
    rows = (steps.T @ np.linalg.solve(loadings @ loadings.T, rises)).T
    found = dict(zip(names, rows / np.linalg.norm(rows, axis=1, keepdims=True), strict=True))
    return found if kind_of(data).labelling.sorted_from is None else SortedRows(found)


def _of_sizes(sizes: Any, x: Any) -> Groups:
    if is_model(sizes):
        raise InputError(
            "data must be a Groups or the group sizes, not a fitted model",
            remedy="name its factor with Groups.from_model",
            argument="data",
        )
    sizes = positive_floats(sizes, "data", 1)
    return Groups.from_estimates(np.zeros(len(sizes)), 1 / sizes, x=x)


def _doses(x: Any, count: int) -> Array:
    if x is None:
        raise InputError(
            "a candidate is a function of the dose, but the groups have no doses",
            remedy="give them as x",
            argument="x",
        )
    doses = finite_floats(x, "x", 1)
    if len(doses) != count:
        raise InputError(f"x has {len(doses)} values, but there are {count} groups", argument="x")
    return doses
