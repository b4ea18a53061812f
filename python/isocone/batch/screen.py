"""One trend test for each column of a matrix."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from isocone.batch.matrix import Matrix
from isocone.batch.screen_result import ScreenResult, benjamini_hochberg
from isocone.checks import Array, one_of, require_same_index
from isocone.errors import InputError, warn
from isocone.inference.asking import LEAVE_VARIANCES_OPEN
from isocone.inference.columns import Columns
from isocone.inference.engine import GUARDED, Engine
from isocone.inference.registry import spec_of, specs
from isocone.inference.spec import TestSpec
from isocone.inference.studies import OK, Findings, Studies
from isocone.keywords import require_known
from isocone.orders import Either, Layout, Order, OrderLike
from isocone.orders.either import mirror, side_of
from isocone.orders.parser import sided_order
from isocone.phrases import argument, phrase
from isocone.read.labels import encode
from isocone.simulation import Simulation, SimulationOptions
from isocone.underflow import allowing_underflow

_DOUBTED = 0.05


def screened_tests() -> list[str]:
    """Returns the names of the tests that need only one column of measurements or outcomes."""
    return [
        name
        for name, spec in specs().items()
        if spec.is_named_fully and spec.variance != "known" and spec.takes != ("survival",)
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
    equal_var: bool | None = None,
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
        The name of a test. The tests of means and "jonckheere" have kernels that take all the
        columns at once; any other is run column by column, as is a column of two values.
    order : str or Order
        Whatever the single test takes, "either" and `Either` among them.
    levels, x
        As for `Groups.from_arrays`.
    equal_var, method
        Those of the test, so by default each column's variances are pooled unless they differ.
        With ``method="permutation"``, "ebar", "williams" and the tests of contrasts reassign the
        rows of all columns alike, as the single test would with this seed.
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
    Where the default pooled a column's variances and its p-value is at most 0.05, p is here the
    larger of that and the p-value from the groups' own variances.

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
    )
    choice = spec.checked_equal_var(equal_var)
    if choice is None and design.method not in LEAVE_VARIANCES_OPEN:
        choice = True
    found, cautious = _tested(spec, design, matrix, choice)
    for warning in found.warnings.values():
        warn(warning)
    is_tested, qvalues = found.flags == OK, np.full(columns, np.nan)
    qvalues[is_tested] = benjamini_hochberg(cautious[is_tested])
    for values in found.numbers:
        values[~is_tested] = np.nan
    null, alternative = _hypotheses(spec, design, restriction)
    return ScreenResult(
        test=spec.name,
        statistic=found.statistics,
        pvalue=found.pvalues,
        pvalue_error=found.errors,
        qvalue=qvalues,
        direction=np.nan_to_num(found.directions).astype(np.int8) if either else None,
        features=matrix.features,
        labels=labels,
        method=", ".join(sorted(found.methods)) or "none",
        null_hypothesis=null,
        alternative=alternative,
        n=np.bincount(codes),
        equal_var=choice is not False,
        seed=design.simulation.seed if found.is_simulated else None,
        _flags=found.flags,
        _pooled=found.pooled & is_tested,
    )


def _tested(
    spec: TestSpec, design: Columns, matrix: Matrix, equal_var: bool | None
) -> tuple[Findings, Array]:
    """Returns the findings, and the p-values from which to find the q-values."""
    route, count = spec.kernels.columns, matrix.values.shape[1]
    route = route(spec, design) if route and route.serves(design) else None
    if route and equal_var:
        found = route.test(matrix.blocks(), count)
        return found, found.pvalues
    _require_variances(spec, design, equal_var)
    studies = design.studies(matrix.blocks(), count, matrix.column)
    return _by_engine(design.engine(spec), studies, equal_var)


def _by_engine(engine: Engine, studies: Studies, equal_var: bool | None) -> tuple[Findings, Array]:
    found = engine.test(studies, equal_var)
    # In the far tail, the few studies that pass the gate by chance give most false discoveries.
    doubted = np.flatnonzero(found.gated & found.pooled & (found.pvalues <= _DOUBTED))
    if not len(doubted):
        return found, found.pvalues
    own, cautious = engine.test(studies.take(doubted), GUARDED), found.pvalues.copy()
    cautious[doubted] = np.fmax(cautious[doubted], np.where(own.flags == OK, own.pvalues, 0.0))
    found.is_simulated |= own.is_simulated
    return found, cautious


def _require_variances(spec: TestSpec, design: Columns, equal_var: bool | None) -> None:
    sizes = design.layout.masses()
    if spec.kernels.means and sizes.max() == 1 and design.method == "auto":
        raise InputError(
            "each group has one observation, so no variance can be estimated",
            remedy=phrase("use {}", argument("test", "jonckheere")),
        )
    if equal_var is False and sizes.min() == 1:
        label = design.layout.label(int(sizes.argmin()))
        raise InputError(
            f"the group {label} has one observation, and so no variance of its own",
            remedy=phrase("merge that group, or leave out {}", argument("equal_var", False)),
            argument="equal_var",
        )
