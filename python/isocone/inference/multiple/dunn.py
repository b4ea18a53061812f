"""Dunn's test of each dose against a control, by one ranking of all the groups."""

from dataclasses import replace
from typing import Unpack

from isocone.data.groups import Groups
from isocone.distributions.maxima.families import against_control
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Kernels
from isocone.inference.multiple.control import (
    IN_MEAN_RANKS,
    RANKS_INSTEAD,
    ranks_against_control,
)
from isocone.inference.multiple.maximum_result import MaximumResult
from isocone.inference.multiple.rank_kernels import dunn_kernel
from isocone.inference.options import EQUAL_VAR, MONOTONE_OR_TREE
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.running import run
from isocone.inference.spec import TestSpec
from isocone.orders import OrdersLike
from isocone.orders.parser import UNSTATED
from isocone.simulation import SimulationOptions


def dunn_test(
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    equal_var: bool | None = None,
    **sim: Unpack[SimulationOptions],
) -> MaximumResult:
    """Dunn's test: each dose's mean rank against the control's, with adjusted p-values.

    Parameters
    ----------
    data : Groups
        One response, with its observations; the first group is the control.
    order : {"increasing", "decreasing", "either"} or Tree
        It gives only the side, and a `Tree` another control.
    equal_var : bool, optional
        By default, if the groups' spreads seem to differ, each p-value is the larger of the
        classical one and one from placement variances (Brunner & Munzel 2000). False always takes
        the larger, and True gives the published test.
    **sim
        ``n_resamples`` (9,999), ``rng``, ``threads``, ``progress`` and ``executor``.

    Returns
    -------
    MaximumResult
        Its `estimates` and `differences` are in mean ranks.

    Notes
    -----
    All N observations are ranked together, and W is the variance of their mid-ranks. Then
    ``z = (mean rank of the dose - that of the control) / sqrt(W (1/n + 1/n0))``, and the largest z
    is referred to Dunnett's distribution at infinite degrees of freedom. That is a normal
    approximation, under the null hypothesis that all groups have one distribution. Unless
    ``equal_var=True``, small samples and heavy ties are permuted instead.
    Each z depends on the other doses too, which it does not in `steel_test`.

    With strata, each is ranked by itself, and the distribution comes from permutation within them.
    In large samples its normal limit stands in, if that is more accurate than the draws.

    The adjusted p-values are single-step. The US National Toxicology Program multiplies by the
    number of doses instead, which gives slightly larger ones. Dunnett's test on ``data.ranked()``
    is another test, as it estimates the variance within the groups.

    References
    ----------
    Dunn (1964), Multiple comparisons using rank sums, Technometrics 6.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_samples([1, 4, 2, 5], [3, 7, 6, 9], [8, 12, 10, 11])
    >>> ic.dunn_test(data).statistics.round(3)
    array([1.275, 2.844])
    """
    return run(DUNN, data, order, equal_var=equal_var, **sim)


def _analyse(question: Question) -> Analysis:
    ranks = question.tested
    analysis = Analysis.of(ranks.compare(question, against_control), MaximumResult)
    analysis.notes += (IN_MEAN_RANKS,)
    return analysis


def _analyse_counts(question: Question) -> Analysis:
    analysis = Analysis.of(question.tested.compare(question, against_control), MaximumResult)
    analysis.title = "Dunnett's test of counts, in place of Dunn's test"
    return analysis


DUNN = register(
    TestSpec(
        name="dunn",
        title="Dunn's test",
        purpose="Each dose against the control, by one ranking of all",
        function=dunn_test,
        analyse=_analyse,
        takes=("observations", "ranks", "clusters", "strata", "ranks in strata"),
        instead=RANKS_INSTEAD,
        orders=MONOTONE_OR_TREE,
        variance="unused",
        options=(EQUAL_VAR,),
        ranks=True,
        counts_outcomes=True,
        for_counts=lambda spec, _: replace(spec, analyse=_analyse_counts),
        two_sided="exact",
        order_role="side",
        hypotheses=ranks_against_control,
        has_control=True,
        kernels=Kernels(ranks=dunn_kernel),
    )
)
