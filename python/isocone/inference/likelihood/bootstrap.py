"""The likelihood ratio when each group has its own covariance, and its parametric bootstrap."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data.kinds.base import EQUAL, UNEQUAL, Kind
from isocone.data.moments import Sizes
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.monte_carlo import SimulatedDistribution, binomial_error
from isocone.errors import InputError
from isocone.fits.covariance import IndependentGroups
from isocone.inference.analysis import Analysis
from isocone.inference.likelihood.chibar import CHIBAR, ChiBarPower
from isocone.inference.likelihood.ratio import Ratio
from isocone.inference.means import fit_groups
from isocone.inference.planning import RESAMPLES_PER_REJECTION, Plan, PowerRoute
from isocone.matrices import correlation
from isocone.phrases import argument, named_test, phrase

MIN_ALPHA = 1e-4
_PILOT_DRAWS = 10_000
_METHODS = ("auto", "bootstrap")


def _kernel_arguments(
    cone: Cone, metric: IndependentGroups, means: Array, dfs: Array
) -> tuple[Any, tuple[Array, Array, Array]]:
    """Returns the cone and the groups, in units of a typical standard error of each response."""
    covariances = metric.cov / metric.weights[:, None, None]
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    units = np.sqrt(np.median(variances, axis=0))
    typical = correlation(np.mean(covariances / units / units[:, None], axis=0))
    weights = (units**2 / variances).min(axis=1)
    centred = (means - cone.ignores_shift * means[0]) / units
    groups = map(np.ascontiguousarray, (centred, covariances / units / units[:, None]))
    return cone.for_kernels(weights, typical), (next(groups), next(groups), dfs)


def _with_shared_correlations(own: IndependentGroups, dfs: Array) -> IndependentGroups:
    """Returns the metric with the groups' correlations averaged, as the kernel has it.

    A small group's own correlations would spoil the size.
    """
    units = own.sd[:, :, None] * own.sd[:, None]
    return replace(own, cov=units * np.average(own.cov / units, axis=0, weights=dfs))


def _own_covariances(tested: Kind, is_floored: bool) -> tuple[IndependentGroups, Array]:
    """Returns the covariance of each group, and its degrees of freedom."""
    own = tested.floored_covariance() if is_floored else tested.covariance()
    if not isinstance(own, IndependentGroups):
        raise InputError(
            "the variances differ, and adjusted means that do not pool them can be tested only "
            "against the null hypothesis that every constraint is tight",
            remedy=phrase("pool them with {}, or transform the response", EQUAL),
            argument="equal_var",
        )
    assert tested.spreads is not None
    return own, tested.spreads[0]


def analyse_unequal(ratio: Ratio) -> Analysis:
    question, tested, cone = ratio.question, ratio.tested, ratio.cone
    if tested.is_known:
        raise InputError(
            "the variances of these data are known, so there is nothing to bootstrap",
            remedy=phrase("use {}, which weighs each group by its own", named_test("chibar")),
        )
    if question.method not in _METHODS:
        raise InputError(
            phrase("{} holds only if the variances are equal", argument("method", question.method)),
            remedy=phrase("with {} use {}", UNEQUAL, argument("method", "bootstrap")),
            argument="method",
        )
    is_order = ratio.null == "order"
    if not is_order:
        ratio.require_inequality()
    # A stored result may have come from variances that were not raised towards their median.
    own, dfs = _own_covariances(tested, question.options.get("is_floored", True))
    metric = _with_shared_correlations(own, dfs)
    split = ratio.split(metric)
    # The statistic is the same at all means that make every constraint tight, so zero will do.
    null = _kernel_arguments(cone, own, np.zeros_like(ratio.means), dfs)
    distribution = SimulatedDistribution(
        _core.simulate_unequal, (*null, is_order), question.simulation(), scheme="bootstrap"
    )
    return Analysis(
        statistic=split.residual if is_order else split.explained,
        distribution=distribution,
        hypotheses=ratio.hypotheses(),
        notes=tested.notes_on_variances(),
        make_fit=partial(fit_groups, question.tested_groups, cone.orders, metric),
    )


class BootstrapPower(PowerRoute):
    """Each study is tested by 50 / alpha draws of its own, cut short once the verdict is in."""

    takes_two_sides = takes_unequal_sd = True
    pools = False

    @classmethod
    def serves(cls, plan: Plan) -> bool:
        return plan.method in _METHODS and all(not each or each.is_cone for each in plan.orders)

    @property
    def most_total(self) -> int | None:
        return None

    def pilot(self) -> PowerRoute:
        simulation = replace(self.plan.simulation.detached(), draws=_PILOT_DRAWS)
        known: dict[str, Any] = {"known_variance": True, "equal_var": True, "method": "auto"}
        plan = replace(self.plan, test=CHIBAR.name, simulation=simulation, **known)
        return ChiBarPower(CHIBAR, plan)

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        plan, most = self.plan, RESAMPLES_PER_REJECTION
        if plan.alpha < MIN_ALPHA:
            raise InputError(
                f"the power of a bootstrap test is limited to alpha >= {MIN_ALPHA:g}",
                remedy="use a test of contrasts, or 'chibar'",
            )
        question = self.question(n)
        self.spec.analyse(question)
        tested = question.tested
        metric, hits = tested.covariance(), []
        assert isinstance(metric, IndependentGroups)
        rule = plan.resamples, most - 1, plan.sides == 2
        for case in cases:
            means = case[:, question.kept]
            truth = _kernel_arguments(question.cone, metric, means, tested.allocation.group_df)
            hits.append(plan.simulation.run(_core.simulate_unequal_power, (*truth, rule), 1, 16)[0])
        powers = np.array(hits) / plan.simulation.draws
        return powers, binomial_error(powers, plan.simulation.draws), "monte-carlo"
