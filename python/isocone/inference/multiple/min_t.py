"""The test that every inequality of an order is strict."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Never, cast

import numpy as np

from isocone.checks import Array, frozen_copy
from isocone.data.groups import Groups
from isocone.data.kinds.base import Kind
from isocone.data.model_estimates import from_coefficients
from isocone.distributions.chibar.structure import facets
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.null import NullDistribution
from isocone.distributions.student import Student, student_sf
from isocone.errors import InputError
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Kernels, Statistic
from isocone.inference.means import fit_means
from isocone.inference.options import EQUAL_VAR
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult
from isocone.inference.running import run, run_quietly
from isocone.inference.spec import ADJUSTED, COUNT_FEATURES, MEASUREMENTS, TestSpec
from isocone.keywords import require_known
from isocone.orders import Constraints, Layout, Order, OrderLike, Shape, Tree, Umbrella
from isocone.orders.base import rows_of
from isocone.orders.coefficients import on_coefficients, spelled_row
from isocone.orders.either import Either, mirror
from isocone.read import models
from isocone.report.content import Columns, PValue, Table
from isocone.storage.documents import stored

_MAX_REPORTED_ROWS = 30
_NULL = "some inequality is tight or broken"


@stored("min-t test")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MinTResult(TestResult):
    """A `TestResult` with an entry for each inequality, which says that its estimate is positive.

    Attributes
    ----------
    inequalities : tuple of str
    estimates, standard_errors, statistics, df, pvalues : ndarray
        The p-values are one-sided and not adjusted; the test's is the largest.

    References
    ----------
    Sasabuchi (1980); Laska & Meisner (1989).
    """

    inequalities: tuple[str, ...]
    estimates: Array
    standard_errors: Array
    statistics: Array
    pvalues: Array
    df: Array

    def _fields(self) -> dict[str, Any]:
        own = self._named("inequalities", "estimates", "standard_errors", "statistics", "pvalues")
        return super()._fields() | own | {"df": self.df}

    def _frame_columns(self) -> Columns:
        names = "inequality", "estimate", "standard_error", "statistic", "df", "pvalue"
        numbers = self.estimates, self.standard_errors, self.statistics, self.df, self.pvalues
        return dict(zip(names, (self.inequalities, *numbers), strict=True))

    def _tables(self) -> list[Table]:
        weakest = np.sort(np.argsort(-self.pvalues, kind="stable")[:_MAX_REPORTED_ROWS])
        columns = self.inequalities, self.estimates, self.standard_errors, self.statistics, self.df
        rows = [[*(each[i] for each in columns), PValue(self.pvalues[i])] for i in weakest]
        title = "inequality" if len(rows) == len(self.pvalues) else f"weakest {len(rows)}"
        return [Table([title, "estimate", "standard error", "t", "df", "p-value"], rows)]

    def _findings(self) -> list[tuple[str, Any]]:
        return [
            (
                "Weakest inequality",
                self.inequalities[int(np.argmax(self.statistics == self.statistic))],
            )
        ]


def min_t_test(
    data: Any,
    order: OrderLike | Either = "increasing",
    *,
    equal_var: bool | None = None,
    **unknown: Never,
) -> MinTResult:
    """Test that every inequality of an order is strict, by the least of their t statistics.

    Other tests reject when some inequality is strict. This one rejects only when all are: each
    dose does more than the one before, or a combination beats each of its parts.

    Parameters
    ----------
    data : Groups, or a fitted statsmodels model
        A model's covariance is used, robust or not.
    order : restriction
        Without equalities. For a model, a hypothesis in its coefficients' names, or `Linear`.
    equal_var : bool, optional
        By default the variances are pooled unless they differ; True always pools them. If they are
        not, the inequality with the largest p-value decides.

    Returns
    -------
    TestResult
        With ``inequalities``, and their ``estimates``, ``standard_errors``, ``statistics`` and
        ``pvalues``.

    Notes
    -----
    The estimates are taken as normal. The statistic is ``min_j a_j'm / se(a_j'm)`` over the rows
    a_j that no others imply, and its p-value is Student's upper tail. No adjustment for
    multiplicity is needed. The size is reached when one inequality is tight and the others are far
    from it; when all are tight, the test is very conservative.

    References
    ----------
    Sasabuchi (1980); Laska & Meisner (1989).

    Examples
    --------
    >>> import isocone as ic
    >>> result = ic.min_t_test(ic.Groups.from_samples([1, 2, 3], [5, 6, 7], [7, 8, 9]))
    >>> result.inequalities, round(result.statistic, 4), round(result.pvalue, 4)
    (('mean(1) - mean(0) > 0', 'mean(2) - mean(1) > 0'), 2.4495, 0.0249)
    """
    require_known(unknown, ("order", "equal_var"), "the min-t test")
    if not models.is_model(data):
        return run(MIN_T, data, order, equal_var=equal_var)
    model = models.FittedModel(data, "data")
    if isinstance(order, Either):
        order = Either(on_coefficients(order.order, model.names))
    else:
        order = on_coefficients(order, model.names)
    # The warnings about groups would name tests that mean nothing for coefficients.
    data = Groups(from_coefficients(model))
    return cast(MinTResult, run_quietly(MIN_T, data, order, equal_var=equal_var)[0])


def _strict_rows(order: Order, layout: Layout) -> Constraints:
    """Returns the order's rows less those that others imply, so that one cone has one answer."""
    rows = rows_of(order, layout).normalised()
    if not rows.shape[0]:
        raise InputError(f"{order!r:.80} puts no constraint on these groups", argument="order")
    if type(order) in (Shape, Tree, Umbrella):
        return rows
    needed = None if rows.equalities else facets(rows.dense())
    if needed is None:
        raise InputError(
            f"{order!r:.80} holds or implies an equality, so its inequalities cannot all be strict",
            remedy="leave the equality out",
            argument="order",
        )
    return rows.select(needed)


def _pooled_errors(rows: Constraints, tested: Kind) -> Array:
    covariance = tested.covariance()
    if covariance.is_independent:
        return np.sqrt(replace(rows, values=rows.values**2).times(covariance.variances))
    return np.linalg.norm(covariance.loadings(rows.dense()), axis=1)


def _analyse(question: Question) -> Analysis:
    tested, layout = question.tested, question.layout
    rows = _strict_rows(question.order, layout)
    if not tested.is_of_groups and tested.covariance().is_singular:
        # Estimates without variance may leave no fit, and then the result could not be read.
        fit_means(question.tested_groups, question.order)
    values = rows.times(tested.centred[:, 0])
    if not rows.ignores_shift():
        values += rows.times(np.full(layout.size, tested.origin[0]))
    scales = scorer.scales_of(rows.dense()) if (scorer := tested.scorer) else None
    errors = scales.errors if scales else _pooled_errors(rows, tested)
    df = scales.df if scales else np.full(len(values), float(tested.df))
    certain = np.where(values > 0, np.inf, -np.inf)
    statistics = np.divide(values, errors, out=certain, where=errors > 0)
    pvalues = (
        student_sf(scales.scores(statistics), math.inf) if scales else student_sf(statistics, df)
    )
    weakest = np.lexsort((statistics, -pvalues))[0]
    numbers = {
        "estimates": values,
        "standard_errors": errors,
        "statistics": statistics,
        "pvalues": pvalues,
        "df": df,
    }
    distribution: NullDistribution = Student(df[weakest])
    if scales:
        distribution = scales.under(Student(math.inf))[weakest]
    return _by_weakest(question, rows, numbers, weakest, distribution)


def _analyse_counts(question: Question) -> Analysis:
    """Tests each inequality alone, as a contrast among the counts of its own groups."""
    tested, rows = question.tested, _strict_rows(question.order, question.layout)
    each = [tested.compare(question, partial(_one_contrast, row)) for row in rows.dense()]
    span = tested.outcomes[1] - tested.outcomes[0]
    numbers = {
        "estimates": span * np.concatenate([found.estimates for found in each]),
        "standard_errors": span * np.concatenate([found.standard_errors for found in each]),
        "statistics": np.array([found.statistic for found in each]),
        "pvalues": np.array([found.pvalue()[0] for found in each]),
        "df": np.full(len(each), math.inf),
    }
    weakest = np.lexsort((numbers["statistics"], -numbers["pvalues"]))[0]
    return _by_weakest(question, rows, numbers, weakest, each[weakest].distribution)


def _one_contrast(row: Array, _: Order, dispersion: Dispersion) -> Contrasts:
    return Contrasts(row[None], dispersion)


def _by_weakest(
    question: Question,
    rows: Constraints,
    numbers: dict[str, Array],
    weakest: int,
    distribution: NullDistribution,
) -> Analysis:
    """Returns the test that the `weakest` inequality decides. `numbers` are those of them all."""
    tested, layout = question.tested, question.layout
    return Analysis(
        statistic=numbers["statistics"][weakest],
        distribution=distribution,
        hypotheses=(_NULL, f"{question.describe()}, all strictly"),
        notes=tested.notes_on_variances(),
        result_type=MinTResult,
        fields={
            "inequalities": tuple(f"{spelled_row(*row, layout)} > 0" for row in rows.each_row()),
            **{name: frozen_copy(each) for name, each in numbers.items()},
        },
    )


def _hypotheses(order: Order, layout: Layout, sides: int) -> tuple[str, str]:
    orders = [order, mirror(order)][:sides]
    return _NULL, ", or ".join(f"{each.describe(layout)}, all strictly" for each in orders)


def _statistic(question: Question) -> Statistic:
    if question.order.direction:
        return Statistic("least", "neighbours")
    return Statistic("least", "given", _strict_rows(question.order, question.layout).dense())


MIN_T = register(
    TestSpec(
        name="min-t",
        title="Min-t test",
        purpose="Whether every inequality is strict",
        function=min_t_test,
        analyse=_analyse,
        hypotheses=_hypotheses,
        takes=(*MEASUREMENTS, *ADJUSTED),
        instead=dict.fromkeys(COUNT_FEATURES, "pass a fitted logistic or Poisson model"),
        least_groups=1,
        options=(EQUAL_VAR,),
        simulates=False,
        steps_down=False,
        counts_outcomes=True,
        for_counts=lambda spec, _: replace(spec, analyse=_analyse_counts),
        kernels=Kernels(_statistic),
    )
)
