"""One trend test for each column of a matrix."""

from collections.abc import Iterable, Iterator
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isocone.batch.matrix import Matrix
from isocone.batch.screen_result import ScreenResult, benjamini_hochberg
from isocone.checks import Array, one_of, require_same_index
from isocone.data.kinds.counted import MIN_EXPECTED_COUNT
from isocone.errors import AssumptionWarning, InputError, warn
from isocone.inference.columns import ColumnRoute, Columns, Verdicts
from isocone.inference.registry import spec_of, specs
from isocone.inference.spec import TestSpec
from isocone.keywords import require_known
from isocone.orders import Either, Layout, Order, OrderLike
from isocone.orders.either import mirror, side_of
from isocone.orders.parser import sided_order
from isocone.phrases import argument, phrase
from isocone.read.labels import encode
from isocone.report.words import counted
from isocone.simulation import Simulation, SimulationOptions
from isocone.underflow import allowing_underflow

_CELLS_AT_ONCE = 1 << 16


def screened_tests() -> list[str]:
    """Returns the names of the tests that need only one column of measurements or outcomes."""
    return [
        name for name, spec in specs().items() if spec.is_named_fully and spec.variance != "known"
    ]


def _hypotheses(spec: TestSpec, design: Columns, as_written: Order) -> tuple[str, str]:
    sides, layout = design.sides, design.layout
    if spec.hypotheses:
        return spec.hypotheses(sides[0], layout, len(sides))
    null = sides[0].describe_tight(layout)
    if len(sides) == 1:
        return null, as_written.describe(layout)
    if sides[0].direction:
        return null, f"the means rise or fall{layout.span()}"
    return null, ", or ".join(side.describe(layout) for side in sides)


@allowing_underflow
def screen(
    Y: Any,
    group: ArrayLike,
    *,
    test: str = "ebar",
    order: OrderLike | Either = "increasing",
    levels: Any = None,
    x: Any = None,
    equal_var: bool = True,
    method: str = "auto",
    **sim: Unpack[SimulationOptions],
) -> ScreenResult:
    r"""Test every column of a matrix against an order, and control the false discovery rate.

    Parameters
    ----------
    Y : array_like, data frame or sparse matrix, shape (observations, features)
        It is not copied. A column that is constant or incomplete is flagged, and the rest go on.
    group : array_like, shape (observations,)
        Each row's label.
    test : str
        The name of a test. "ebar", "jonckheere" and the tests of contrasts have kernels that take
        all the columns at once; any other is run column by column.
    order : str or Order
        Whatever the single test takes, "either" and `Either` among them.
    levels, x
        As for `Groups.from_arrays`.
    equal_var, method
        Those of the test. With ``method="permutation"``, "ebar", "williams" and the tests of
        contrasts reassign the rows of all columns alike, as the single test would with this seed.
    **sim
        ``threads``; and ``n_resamples``, ``rng``, ``progress`` and ``executor`` for permutation (by
        default 9,999 draws) or a null distribution that has to be simulated.

    Returns
    -------
    ScreenResult

    Notes
    -----
    Each column is under the assumptions of the single test, which are not checked here. Of m
    columns, that with the i-th least p-value has

    .. math:: q_{(i)} = \min_{j \ge i} m p_{(j)} / j

    These control the false discovery rate if the columns are independent or positively dependent.

    References
    ----------
    Benjamini & Hochberg (1995).

    Examples
    --------
    >>> import isocone as ic
    >>> Y = [[1, 9, 5], [2, 8, 5], [4, 6, 5], [3, 7, 5], [7, 2, 5], [6, 1, 5]]
    >>> found = ic.screen(Y, [0, 0, 1, 1, 2, 2], order="either")
    >>> found.direction.tolist(), found.status.tolist()
    ([1, -1, 0], ['ok', 'ok', 'constant'])
    """
    known = (
        "test",
        "order",
        "levels",
        "x",
        "equal_var",
        "method",
        *SimulationOptions.__annotations__,
    )
    require_known(sim, known, "screen")
    spec, matrix = spec_of(test, screened_tests()), Matrix.checked(Y)
    require_same_index([("Y", Y), ("group", group)])
    codes, labels, places = encode(group, levels, x)
    rows, columns = matrix.values.shape
    if len(codes) != rows:
        hint = "; pass Y.T if the features are its rows" if len(codes) == columns else ""
        raise InputError(f"Y has {rows:,} rows, but group has {len(codes):,} labels{hint}")
    if len(labels) < 2:
        raise InputError(f"a trend needs at least 2 groups, but every label is {labels[0]!r}")
    restriction, sided = sided_order(order)
    layout = Layout(len(labels), places, np.bincount(codes).astype(float), labels)
    given, either = [spec.accepted(restriction, layout)], sided != "one"
    if either:
        given.append(spec.accepted(mirror(given[0]), layout))
        given = given[:: side_of(given[0])]
    design = Columns(
        groups=codes.astype(np.uint32),
        layout=layout,
        sides=given,
        method=one_of(method, argument("method"), spec.methods),
        simulation=Simulation.from_options(sim, 0),
        equal_var=spec.checked_equal_var(equal_var),
    )
    fast = (spec.screen if design.equal_var else spec.unequal_screen) or ColumnRoute
    route = fast.serving(design)(spec, design)

    blocks = matrix.blocks()
    if route.assumes_normality:
        blocks = warning_of_rare_outcomes(blocks, layout.masses())
    statistics, flags = route.scan(blocks, columns)
    sides = statistics.T
    tested = np.flatnonzero(flags == 0) if flags.any() else slice(None)
    found = Verdicts(*np.empty((4, 0))) if flags.all() else route.verdicts(sides[:, tested], tested)
    largest, pvalues, errors, directions = found

    def spread(values: Array, fill: float = np.nan) -> Array:
        if len(values) == columns:
            return values
        whole = np.full(columns, fill)
        whole[tested] = values
        return whole

    null, alternative = _hypotheses(spec, design, restriction)
    return ScreenResult(
        test=spec.name,
        statistic=spread(largest),
        pvalue=spread(pvalues),
        pvalue_error=spread(errors),
        qvalue=spread(benjamini_hochberg(pvalues)),
        direction=spread(directions, 0).astype(np.int8) if either else None,
        features=matrix.features,
        labels=labels,
        method=route.method,
        null_hypothesis=null,
        alternative=alternative,
        n=np.bincount(codes),
        equal_var=design.equal_var,
        seed=design.simulation.seed if route.is_simulated else None,
        _flags=flags,
    )


def warning_of_rare_outcomes(
    blocks: Iterable[NDArray[Any]], sizes: Array
) -> Iterator[NDArray[Any]]:
    """Passes the blocks on, and warns after the last."""
    count = 0
    for block in blocks:
        rarer = _rarer_outcomes(block)
        count += int(np.count_nonzero(rarer[rarer * sizes.min() < MIN_EXPECTED_COUNT * len(block)]))
        yield block
    if count:
        message = phrase(
            "in {} the observations are 0 or 1, and a group expects fewer than {} of the rarer "
            "outcome, so a p-value from the normal distribution can be far too small; use {}",
            counted(count, "column"),
            MIN_EXPECTED_COUNT,
            argument("test", "cochran-armitage"),
        )
        warn(AssumptionWarning(message))


def _rarer_outcomes(block: NDArray[Any]) -> Array:
    """Returns the count of the rarer outcome in each column of 0 and 1.

    Most other columns are dropped at the first row.
    """
    left = np.flatnonzero((block[0] == 0) | (block[0] == 1))
    ones, start = np.zeros(len(left)), 0
    while len(left) and start < len(block):
        stop = start + max(1, _CELLS_AT_ONCE // len(left))
        rows = block[start:stop, left]
        stays = ((rows == 0) | (rows == 1)).all(axis=0)
        left, ones, start = left[stays], (ones + (rows == 1).sum(axis=0))[stays], stop
    return np.minimum(ones, len(block) - ones)
