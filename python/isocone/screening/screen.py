"""One trend test for each column of a matrix."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from isocone.checks import Array, one_of
from isocone.distributions.chibar.mixing import WEIGHT_DRAWS
from isocone.distributions.margins.conditional import METHODS
from isocone.distributions.maxima.max_t import TESTS as MAXIMA
from isocone.errors import InputError
from isocone.groups.labels import encode
from isocone.inference.registry import checked_name
from isocone.inference.trends.conditioning import simple_order
from isocone.orders import Layout, Order, as_order
from isocone.screening.column_tests import ColumnTest, Design, EBars, Flags, Maxima, Ranks
from isocone.screening.matrix import Matrix
from isocone.screening.result import ScreenResult, benjamini_hochberg
from isocone.simulation import Simulation, SimulationOptions

SCREENED_TESTS = ("ebar", *MAXIMA, "jonckheere")


def _column_test(name: str, design: Design, method: Any) -> ColumnTest:
    if name == "jonckheere":
        simple_order(design.order, "the jonckheere test", "test='ebar' takes other orders")
        return Ranks(design, one_of(method, "method", METHODS))
    one_of(method, "method", ("auto",))
    return EBars(design) if name == "ebar" else Maxima(name, design)


def _statistics(matrix: Matrix, test: ColumnTest) -> tuple[Array, Flags]:
    """A row of statistics for each side, and the flags."""
    values, flags = zip(*map(test.statistics, matrix.blocks()), strict=True)
    return np.concatenate(values).T, np.concatenate(flags)


def screen(
    Y: Any,
    group: ArrayLike,
    *,
    test: str = "ebar",
    order: str | Order = "increasing",
    levels: Any = None,
    x: Any = None,
    method: str = "auto",
    **sim: Unpack[SimulationOptions],
) -> ScreenResult:
    """Test every column of a matrix against an order, and control the false discovery rate.

    Parameters
    ----------
    Y : array_like, data frame or sparse matrix, shape (observations, features)
        It is not copied. A column that is constant or incomplete is flagged, and the rest go on.
    group : array_like, shape (observations,)
        Each row's label.
    test : str
        "ebar", "max-t", "williams", "jonckheere", or a family of contrasts: "changepoint",
        "williams-type", "marcus", "dunnett", "maximin" or "polynomial".
    order : str or Order
        Whatever the single test takes, or "either": a rise or a fall, whichever has the larger
        statistic, with the p-value doubled.
    levels, x
        As for `Groups.from_arrays`.
    method : str
        For "jonckheere", as in `jonckheere_test`.
    **sim
        ``threads``; and ``n_resamples``, ``rng``, ``progress`` and ``executor`` for a null law that
        has to be simulated.

    Returns
    -------
    ScreenResult

    Examples
    --------
    >>> import isocone as ic
    >>> Y = [[1, 9, 5], [2, 8, 5], [4, 6, 5], [3, 7, 5], [7, 2, 5], [6, 1, 5]]
    >>> found = ic.screen(Y, [0, 0, 1, 1, 2, 2], order="either")
    >>> found.direction.tolist(), found.status.tolist()
    ([1, -1, 0], ['ok', 'ok', 'constant'])
    """
    name, matrix = checked_name(test, SCREENED_TESTS), Matrix.checked(Y)
    codes, labels, places = encode(group, levels, x)
    rows, columns = matrix.values.shape
    if len(codes) != rows:
        hint = "; pass Y.T if the features are its rows" if len(codes) == columns else ""
        raise InputError(f"Y has {rows:,} rows, but group has {len(codes):,} labels{hint}")
    if len(labels) < 2:
        raise InputError(f"a trend needs at least 2 groups, but every label is {labels[0]!r}")
    either = isinstance(order, str) and order == "either"
    restriction = as_order("increasing" if either else order)
    layout = Layout(len(labels), places, np.bincount(codes).astype(float), labels)
    simulation = Simulation.from_options(sim, WEIGHT_DRAWS if name == "ebar" else 9999)
    design = Design(codes.astype(np.uint32), layout, restriction, either, simulation)
    column_test = _column_test(name, design, method)

    sides, flags = _statistics(matrix, column_test)
    tested = np.flatnonzero(flags == 0) if flags.any() else slice(None)
    rising, falling = sides[0, tested], sides[-1, tested]
    largest = np.maximum(rising, falling)
    pvalues = errors = np.empty(0)
    if len(largest):
        pvalues, errors = column_test.pvalues(largest, tested, rising < falling)
    if either:
        pvalues, errors = np.minimum(2 * pvalues, 1), 2 * errors

    def spread(values: Array, fill: float = np.nan) -> Array:
        if len(values) == columns:
            return values
        whole = np.full(columns, fill)
        whole[tested] = values
        return whole

    return ScreenResult(
        test=name,
        statistic=spread(largest),
        pvalue=spread(pvalues),
        pvalue_error=spread(errors),
        qvalue=spread(benjamini_hochberg(pvalues)),
        direction=spread(np.sign(rising - falling), 0).astype(np.int8) if either else None,
        features=matrix.features,
        labels=labels,
        method=column_test.method,
        null_hypothesis=restriction.describe_tight(layout),
        alternative=f"the means rise or fall{layout.span()}"
        if either
        else restriction.describe(layout),
        seed=simulation.seed if column_test.is_simulated else None,
        _flags=flags,
    )
