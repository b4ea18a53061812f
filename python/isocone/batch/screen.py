"""One trend test for each column of a matrix, or for each study of a batch."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isocone.batch.many import Batch, is_summarised, layout_of, most_complete, studies_of
from isocone.batch.matrix import Matrix
from isocone.batch.screen_result import ScreenResult, benjamini_hochberg
from isocone.batch.testing import Tester, on_refusal, warn_once
from isocone.checks import Array, one_of, probability, require_same_index
from isocone.distributions.chibar.cones import Cone
from isocone.errors import InputError
from isocone.inference.asking import ask
from isocone.inference.registry import spec_of, specs
from isocone.inference.studies import OK, Findings
from isocone.keywords import require_known
from isocone.orders import Layout, Order, OrdersLike
from isocone.orders.parser import sided_order, sided_orders
from isocone.phrases import argument, phrase
from isocone.read.labels import encode
from isocone.simulation import Simulation, SimulationOptions
from isocone.underflow import allowing_underflow

_KEYWORDS = ("test", "order", "levels", "x", "equal_var", "method", "nan_policy", "alpha")
_RESAMPLING = ("permutation", "bootstrap")


def screened_tests() -> list[str]:
    """Returns the names of the tests that need only one column of measurements or outcomes."""
    return [
        name
        for name, spec in specs().items()
        if spec.is_named_fully and spec.variance != "known" and spec.takes != ("survival",)
    ]


def checked_groups(group: Any, levels: Any, x: Any) -> tuple[NDArray[np.uint32], Layout]:
    """Returns each row's group, and the groups' labels, places and sizes."""
    codes, labels, places = encode(group, levels, x)
    if len(labels) < 2:
        raise InputError(f"a trend needs at least 2 groups, but every label is {labels[0]!r}")
    sizes = np.bincount(codes).astype(float)
    return codes.astype(np.uint32), Layout(len(labels), places, sizes, labels)


@allowing_underflow
def screen(
    Y: Any,
    group: ArrayLike | None = None,
    *,
    test: str = "ebar",
    order: OrdersLike = "increasing",
    levels: Any = None,
    x: Any = None,
    equal_var: bool | None = None,
    method: str = "auto",
    nan_policy: str = "propagate",
    alpha: float = 0.05,
    **options: Any,
) -> ScreenResult:
    r"""Test each column of a matrix or study of a batch, and control the false discovery rate.

    Parameters
    ----------
    Y : Batch; or array_like, data frame or sparse matrix, shape (observations, features)
        A matrix is not copied. Each of its columns is a study.
    group : array_like, shape (observations,)
        Each row's label, for a matrix.
    test : str
        The name of a test. One that has no kernel for many studies is run on each in turn.
    order : str or Order
        Whatever the single test takes, "either" and `Either` among them.
    levels, x
        As for `Groups.from_arrays`. A batch has its own.
    equal_var, method
        Those of the test, so by default each study's variances are pooled unless they differ.
        With ``method="permutation"``, "ebar", "williams" and the tests of contrasts reassign the
        rows of all complete columns alike, as the single test would with this seed.
    nan_policy : {"propagate", "omit"}
        For a matrix: a column with a NaN is flagged as incomplete, or the NaN is a dropout.
    alpha : float
        The level of each study's NOEC and LOEC, which "williams" and "shirley" find.
    **options
        ``threads``; ``n_resamples``, ``rng``, ``progress`` and ``executor`` for permutation (by
        default 9,999 draws) or a null distribution that has to be simulated; and the test's own,
        such as ``contrasts`` or ``scores``.

    Returns
    -------
    ScreenResult

    Notes
    -----
    Each study is under the assumptions of the single test, which are not checked here. Of m
    studies, that with the i-th least p-value has

    .. math:: q_{(i)} = \min_{j \ge i} m p_{(j)} / j

    These control the false discovery rate if the studies are independent or positively dependent.
    Where the default pooled a study's variances and its p-value is at most 0.05, p is here the
    larger of that and the p-value from the groups' own variances.

    A study that cannot be tested gets a status, and the call gives at most one warning. A study
    that lacks a group is tested without it, unless that is the control or the order names it.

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
    is_batch = isinstance(Y, Batch)
    spec = spec_of(
        test, None if is_batch or options.keys() & {"contrasts", "cov"} else screened_tests()
    )
    own = [each.name for each in spec.options]
    require_known(options, {*_KEYWORDS, *own, *SimulationOptions.__annotations__}, "screen")
    given = {name: options.pop(name) for name in own if name in options}
    given |= {"equal_var": equal_var, "method": method}
    alpha = probability(alpha, "alpha")
    if "alpha" in own:
        given["alpha"] = alpha
    omits = one_of(nan_policy, "nan_policy", ("propagate", "omit")) == "omit"
    simulation = Simulation.from_options(options, 0)  # type: ignore[arg-type]
    if is_batch:
        _require_no_roles(group=group, levels=levels, x=x, nan_policy=omits or None)
        tester = Tester.of(spec, layout_of(Y), len(Y.responses), order, given, simulation)
        found, cautious = _test_batch(tester, Y)
        about: dict[str, Any] = {
            "features": Y.keys,
            "split": Y.split,
            "n": studies_of(Y)[0].sizes.astype(np.intp),
        }
    else:
        matrix = Matrix.checked(Y)
        groups, layout = _groups_of_matrix(Y, matrix, group, levels, x)
        tester = Tester.of(spec, layout, 1, order, given, simulation)
        found, cautious = tester.test_columns(matrix, groups, omits)
        sizes = matrix.sizes(groups) if omits else np.bincount(groups)
        about = {"features": matrix.features, "n": sizes}
    refusal = tester.refusal(found)
    warn_once([*found.warnings.values(), *([on_refusal(found.flags, refusal)] if refusal else [])])
    is_tested, qvalues = found.flags == OK, np.full(len(cautious), np.nan)
    qvalues[is_tested] = benjamini_hochberg(cautious[is_tested])
    for values in found.numbers:
        values[~is_tested] = np.nan
    null, alternative = _hypotheses(tester, order, Y, is_tested)
    is_either = sided_orders(order)[1] != "one"
    return ScreenResult(
        test=spec.name,
        statistic=found.statistics,
        pvalue=found.pvalues,
        pvalue_error=found.errors,
        qvalue=qvalues,
        direction=np.nan_to_num(found.directions).astype(np.int8) if is_either else None,
        labels=tuple(tester.engine.layout.labels or ()),
        method=", ".join(sorted(found.methods)) or "none",
        null_hypothesis=null,
        alternative=alternative,
        equal_var=tester.equal_var is not False,
        seed=simulation.seed if found.is_simulated else None,
        alpha=alpha if found.has_steps else None,
        _flags=found.flags,
        _pooled=found.pooled & is_tested,
        _levels=np.where(is_tested, [found.noec, found.loec], -1) if found.has_steps else None,
        **about,
    )


def _require_no_roles(**given: Any) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(
                phrase("{} is for a matrix, since a batch has its own", argument(name)),
                remedy="name the test with test=" if name == "group" else "give it to the batch",
            )


def _groups_of_matrix(
    Y: Any, matrix: Matrix, group: Any, levels: Any, x: Any
) -> tuple[NDArray[np.uint32], Layout]:
    if group is None:
        raise InputError(
            "group is required: it has a label for each row of Y",
            remedy="for the segments of a long table, pass a Batch",
            argument="group",
        )
    require_same_index([("Y", Y), ("group", group)])
    groups, layout = checked_groups(group, levels, x)
    rows, columns = matrix.values.shape
    if len(groups) != rows:
        hint = "; pass Y.T if the features are its rows" if len(groups) == columns else ""
        raise InputError(f"Y has {rows:,} rows, but group has {len(groups):,} labels{hint}")
    return groups, layout


def _test_batch(tester: Tester, many: Batch) -> tuple[Findings, Array]:
    if not is_summarised(many):
        return tester.test(*studies_of(many))
    spec, method = tester.engine.spec, tester.engine.options["method"]
    if method in _RESAMPLING or (spec.variance == "unused" and "ranks" in spec.takes):
        needy = argument("method", method) if method in _RESAMPLING else spec.term
        raise InputError(
            phrase("{} needs the rows, which a lazy frame keeps to itself", needy),
            remedy="collect the frame first, or use a test of means",
        )
    studies, layout = studies_of(many)[0], tester.engine.layout
    assert studies.gaps is not None
    # Two values are counts, unless the published test is asked for.
    is_counted = (studies.gaps > 0) & (tester.equal_var is not True or spec.variance == "unused")
    if studies.origins[is_counted].any() and not _ignores_shift(tester.sides[0], layout):
        raise InputError(
            "this order depends on the level of a response of two values, which a lazy frame "
            "gives only as counts",
            remedy="code it 0 and 1, or collect the frame first",
            argument="order",
        )
    measured = replace(studies_of(many, counts_two_values=False)[0], gaps=None)
    if not is_counted.any():
        return tester.test(measured)
    found, cautious = Findings.awaiting(studies, tester.doses), np.full(len(studies), np.nan)
    parts = (tester.for_two_values(), studies, is_counted), (tester, measured, ~is_counted)
    for own, source, is_chosen in parts:
        if len(chosen := np.flatnonzero(is_chosen)):
            part, cautious[chosen] = own.test(source.take(chosen))
            found.take_over(part, chosen)
    return found, cautious


def _ignores_shift(order: Order, layout: Layout) -> bool:
    return not order.is_cone or bool(Cone([order], layout).ignores_shift.all())


def _hypotheses(tester: Tester, order: Any, Y: Any, is_tested: Any) -> tuple[str, str]:
    engine, sides = tester.engine, tester.sides
    spec, layout = engine.spec, engine.layout
    if not sides:
        if not is_tested.any():
            return "none was tested", "none was tested"
        return spec.hypotheses_of(ask(spec, most_complete(Y), order, **engine.options))
    if spec.hypotheses:
        return spec.hypotheses(sides[0], layout, len(sides))
    null = sides[0].describe_tight(layout)
    if len(sides) == 1:
        return null, sided_order(order)[0].describe(layout)
    if sides[0].direction:
        return null, f"the means rise or fall{layout.span()}"
    return null, ", or ".join(side.describe(layout) for side in sides)
