"""The test that every inequality of an order is strict."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Never, cast

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, frozen_copy
from isocone.data.groups import Groups
from isocone.data.kinds.base import Kind
from isocone.data.model_estimates import from_coefficients
from isocone.distributions.chibar.structure import facets
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.monte_carlo import binomial_error
from isocone.distributions.null import NullDistribution
from isocone.distributions.student import Student, student_sf
from isocone.errors import InputError
from isocone.inference.analysis import Analysis
from isocone.inference.asking import one_side
from isocone.inference.means import fit_means
from isocone.inference.options import EQUAL_VAR
from isocone.inference.planning import Sizes, SummaryPower
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult
from isocone.inference.running import run, run_quietly
from isocone.inference.spec import ADJUSTED, COUNT_FEATURES, MEASUREMENTS, TestSpec
from isocone.keywords import require_known
from isocone.lazy import imported
from isocone.orders import Constraints, Layout, Order, OrderLike, Shape, Tree, Umbrella
from isocone.orders.base import rows_of
from isocone.orders.coefficients import on_coefficients, spelled_row
from isocone.orders.either import Either, mirror
from isocone.read import models
from isocone.report.content import PValue, Table
from isocone.simulation import Job
from isocone.storage.documents import stored

_MAX_REPORTED_ROWS = 30
_NUMBERS_AT_ONCE = 1 << 14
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


class MinTPower(SummaryPower):
    takes_two_sides = takes_unequal_sd = True

    def _rows(self, n: Sizes) -> Constraints:
        question = one_side(self.spec, self.question(n), 1)
        return _strict_rows(question.order, question.layout)

    def _shifts(self, rows: Constraints, means: Array) -> Array:
        origin = means[0, 0] if rows.ignores_shift() else 0.0
        return rows.times(means[:, 0] - origin)

    def drift(self, ratios: Array) -> float:
        plan, rows = self.plan, self._rows(np.full(len(ratios), 2))
        errors = np.sqrt(_sparse(rows).power(2) @ (plan.unit_sd[:, 0] ** 2 / ratios))
        scores = self._shifts(rows, plan.effects()) / errors
        return float(scores.min() if plan.sides == 1 else max(scores.min(), -scores.max()))

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        simulation, rows = self.plan.simulation, self._rows(n)
        route = replace(self, plan=replace(self.plan, simulation=simulation.detached()))
        shifts = [self._shifts(rows, means) for means in cases]
        chunk = max(1, _NUMBERS_AT_ONCE // max(rows.shape))
        arguments = n[:, None], _sparse(rows), shifts
        hits = simulation.run(route.strict_rejections, arguments, len(cases), chunk)
        powers = hits / simulation.draws
        return powers, binomial_error(powers, simulation.draws), "monte-carlo"

    def _errors_and_df(
        self, n: Sizes, weights: Any, studies: int, rng: np.random.Generator
    ) -> tuple[Array, Array | float]:
        """Returns the standard errors that the test would use, (inequalities, studies or 1), and
        their degrees of freedom.
        """
        plan, true = self.plan, self.plan.unit_sd**2
        if plan.known_variance:
            return np.sqrt(weights @ (true / n)), math.inf
        own_df = n - 1.0
        squares = 2 * true * rng.standard_gamma(own_df / 2, (len(n), studies))
        if plan.equal_var:
            df = float(own_df.sum())
            return np.sqrt((weights @ (1 / n)) * squares.sum(axis=0) / df), df
        own = squares / own_df / n
        variances = weights @ own
        return np.sqrt(variances), variances**2 / (weights.power(2) @ (own**2 / own_df))

    def strict_rejections(self, n: Sizes, rows: Any, shifts: list[Array], job: Job) -> Array:
        """Counts rejections in a job's simulated studies; `n` is a column.

        All cases share the noise, and all sizes share that of the means.
        """
        seed, first, chunk, draws, _ = job
        plan, hits = self.plan, np.zeros((-(-draws // chunk), len(shifts)))
        sd, weights = plan.unit_sd / np.sqrt(n), rows.power(2)
        for i, counts in enumerate(hits):
            rng, studies = np.random.default_rng([seed, first + i]), min(chunk, draws - i * chunk)
            noise = rows @ (sd * rng.standard_normal((len(n), studies)))
            errors, df = self._errors_and_df(n, weights, studies, rng)
            for case, shift in enumerate(shifts):
                statistics = (noise + shift[:, None]) / errors
                rejects = _all_reject(statistics, df, plan.alpha / plan.sides)
                if plan.sides == 2:
                    rejects |= _all_reject(-statistics, df, plan.alpha / 2)
                counts[case] = np.count_nonzero(rejects)
        return hits


def _sparse(rows: Constraints) -> Any:
    csr_array = imported("scipy.sparse").csr_array
    return csr_array((rows.values, (rows.rows, rows.columns)), rows.shape)


def _all_reject(statistics: Array, df: Array | float, alpha: float) -> NDArray[np.bool_]:
    """Returns whether every statistic is significant in each study, which is a column."""
    if isinstance(df, float):
        return np.asarray(statistics.min(axis=0) >= Student(df).isf(alpha))
    # Tails are slow, and are needed only between the critical values of the extreme df.
    low, high = sorted(Student(each).isf(alpha) for each in (df.min(), df.max()))
    rejects = statistics >= high
    close = ~rejects & (statistics.min(axis=0) >= low)
    rejects[close] = student_sf(statistics[close], df[close]) <= alpha
    return np.asarray(rejects.all(axis=0))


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
        power=MinTPower,
        unequal_power=MinTPower,
    )
)
