"""Tests of one or several contrasts among the means."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Unpack, get_args

import numpy as np

from isocone.checks import one_of
from isocone.data.groups import Groups, require_groups
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import (
    Contrasts,
    Family,
    against_control,
    changepoints,
    dose_scales,
    from_matrix,
    maximin,
    polynomial,
    row_sums,
    runs_before_a_downturn,
    top_against_bottom,
    top_runs,
)
from isocone.distributions.maxima.maximum import MaximumDistribution
from isocone.errors import InputError
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Statistic
from isocone.inference.multiple.control import means_against_control
from isocone.inference.multiple.max_t import MAX_T
from isocone.inference.multiple.maximum_result import MaximumResult
from isocone.inference.multiple.named import rows_for
from isocone.inference.multiple.responses import JointContrastResult, over_responses
from isocone.inference.multiple.routes import largest_of, maximum_kernels
from isocone.inference.options import (
    EQUAL_VAR,
    MONOTONE,
    MONOTONE_OR_TREE,
    NAMED_SHAPES,
    Option,
    numbers,
)
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.running import run
from isocone.inference.spec import ADJUSTED, BY_PERMUTATION, MEASUREMENTS, TestSpec
from isocone.orders import Order, OrdersLike
from isocone.orders.either import side_of
from isocone.orders.parser import UNSTATED
from isocone.phrases import argument, named_contrasts, named_test, phrase
from isocone.simulation import SimulationOptions

Method = Literal["auto", "integration", "recurrence", "qmc", "permutation"]


def contrast_test(
    data: Groups,
    contrasts: Any,
    *,
    order: OrdersLike = UNSTATED,
    equal_var: bool | None = None,
    method: Method = "auto",
    **sim: Unpack[SimulationOptions],
) -> MaximumResult | JointContrastResult:
    r"""Test the largest of several contrasts, with adjusted p-values and simultaneous bounds.

    Parameters
    ----------
    data : Groups
        The first group is the control. Several responses, or times, are tested together.
    contrasts : str, array_like, mapping or data frame
        "dunnett" (each dose against the control), "williams" (the top dose, the top two and so on,
        pooled, against the control), "marcus" (the top few against the bottom few), "umbrella"
        (every run of doses, pooled, against the control, which allows a downturn), "tukey" (the
        slopes along the doses, their ranks and their logarithms; not all pairs), "changepoint"
        (those of `max_t_test`), the single "maximin" or "polynomial" contrast of the order, or a
        matrix with a row for each contrast. Rows are in the order of R's multcomp. A mapping, such
        as `optimal_contrasts` returns, or a data frame gives each row a name.
    order : str or Order, or a list with one for each response
        "increasing"; "decreasing", which negates the contrasts; or "either", for two sides.
        "changepoint" and "maximin" take any cone, "polynomial" any named shape that is one, and
        "dunnett" also a `Tree`; `Either` makes any of these two-sided.
    equal_var : bool, optional
        By default the variances are pooled unless they differ. If they are not, each contrast has
        its own degrees of freedom, which the result holds as ``df``. True always pools them.
    method : {"auto", "integration", "permutation", "recurrence", "qmc"}
        For counts, and observations of 0 and 1, "auto" refers each comparison to the events of
        its own groups, and adjusts by a discrete Bonferroni bound. It is permutation for ranks if
        one value holds over a fifth of them. Otherwise it is integration of the multivariate t
        distribution. "recurrence" and "qmc" insist on one way to integrate.
    **sim
        ``n_resamples``, ``rng``, ``threads``, ``progress`` and ``executor``, for permutation.

    Returns
    -------
    MaximumResult or JointContrastResult
        The second is for several responses, and its arrays have a column for each.

    Notes
    -----
    Measurements are taken to be independent and normal, and `equal_var` says how their variances
    are estimated. With the pooled standard deviation s, the contrast c has

    .. math:: t = \frac{\sum_i c_i \bar y_i}{s \sqrt{\sum_i c_i^2 / n_i}}

    Its adjusted p-value is the chance, under the multivariate t distribution, that the largest
    reaches it.

    Integration is not random. Contrasts that share one factor or form a Markov chain are
    integrated to 1e-8, and others by quasi-Monte Carlo; both keep their relative accuracy in the
    tail.

    With several responses, each t has its own response's standard deviation. The largest of all is
    referred to the multivariate t distribution whose correlations are those of the contrasts times
    the pooled ones of the responses. That is approximate, and liberal in very small groups.
    The variances are pooled in all the responses or in none. Permutation moves whole rows.

    For "tukey", a dose of zero is put below the next by ``log(d2 / d1) * d1 / (d2 - d1)``. Each
    slope is scaled to be a difference of two weighted means.

    Survival times give each contrast the log-rank statistic of its own groups; see `logrank_test`.

    References
    ----------
    Dunnett (1955); Marcus (1976); Bretz (2006); Genz (2004); Tukey, Ciminera & Heyse (1985);
    Bretz & Hothorn (2003); Hasler & Hothorn (2011).

    Examples
    --------
    >>> import numpy as np
    >>> import isocone as ic
    >>> base = np.arange(-2, 3)
    >>> data = ic.Groups.from_samples(base, base, base + 1, base + 12)
    >>> [f"{p:.6g}" for p in ic.contrast_test(data, "dunnett").adjusted_pvalues]
    ['0.75', '0.331727', '2.98072e-09']
    """
    if isinstance(contrasts, str):
        spec = FAMILIES[one_of(contrasts, argument("contrasts"), FAMILIES)]
        return run(spec, data, order, equal_var=equal_var, method=method, **sim)
    names, rows = rows_for(require_groups(data), contrasts, "contrasts")
    # The signs of the caller's own coefficients state the side.
    order = "increasing" if order is UNSTATED else order
    return run(
        MATRIX, data, order, contrasts=rows, names=names, equal_var=equal_var, method=method, **sim
    )


def _analyse(question: Question, make_family: Family) -> Analysis:
    if len(question.kept) > 1:
        return over_responses(question, make_family)
    comparisons = question.tested.compare(question, make_family)
    analysis = Analysis.of(comparisons, MaximumResult)
    if len(comparisons.family) == 1 and isinstance(analysis.distribution, MaximumDistribution):
        # One contrast needs only Student's t.
        analysis.method = "exact"
    if question.tested.risks:
        way = "higher" if side_of(question.order) > 0 else "lower"
        way = way if question.sides == 1 else "higher or lower"
        analysis.hypotheses = "all hazards are equal", f"in some contrast the hazard is {way}"
    return analysis


def _analyse_matrix(question: Question) -> Analysis:
    def family(order: Order, dispersion: Dispersion) -> Contrasts:
        made = from_matrix(question.options["contrasts"], order, dispersion)
        made.given_names = question.options.get("names")
        sums = order.direction * row_sums(made.rows)
        if sums.any() and question.tested.is_of_groups:
            j = int(np.flatnonzero(sums)[0])
            row = repr(made.given_names[j]) if made.given_names else j
            raise InputError(
                f"row {row} of contrasts sums to {sums[j]:.3g}, not to zero",
                remedy="subtract its mean, or use Groups.from_estimates to test functions that are "
                "not contrasts",
                argument="contrasts",
            )
        return made

    analysis = _analyse(question, family)
    if analysis.hypotheses:
        return analysis
    sign = "positive" if question.order.direction > 0 else "negative"
    sign = sign if question.sides == 1 else "positive or negative"
    analysis.hypotheses = "every contrast is zero", f"some contrast is {sign}"
    return analysis


def _given_rows(question: Question) -> Statistic:
    comparisons = _analyse_matrix(question).comparisons
    assert comparisons is not None
    return Statistic("largest", "given", comparisons.family.rows)


def _spec(
    name: str,
    analyse: Callable[[Question], Analysis],
    options: tuple[Option, ...] = (),
    **particulars: Any,
) -> TestSpec:
    return register(
        TestSpec(
            name=name,
            analyse=analyse,
            takes=(
                *MEASUREMENTS,
                "ranks",
                "counts",
                "events",
                "lifetimes",
                "survival",
                "adjusted counts",
                *ADJUSTED,
                *BY_PERMUTATION,
            ),
            other_orders=phrase(
                "{} and the 'maximin' contrast take other orders", named_test("max-t")
            ),
            each_response=True,
            counts_outcomes=True,
            two_sided="exact",
            methods=get_args(Method),
            options=(*options, EQUAL_VAR),
            **particulars,
        )
    )


def _spec_of_family(name: str, make_family: Family, **particulars: Any) -> TestSpec:
    """Registers a named family, so that the single test and the engine get the same contrasts."""
    analyse = partial(_analyse, make_family=make_family)
    return _spec(name, analyse, kernels=largest_of(make_family), **particulars)


MATRIX = _spec(
    "contrast",
    _analyse_matrix,
    title="Multiple contrast test",
    purpose="The largest of your own contrasts",
    function=contrast_test,
    kernels=maximum_kernels(_given_rows),
    orders=MONOTONE,
    options=(
        Option(
            name="contrasts",
            check=numbers,
            required=True,
            typed="rows",
            flag="contrast",
            help="the coefficients",
        ),
        Option(name="names"),
    ),
    steps_down=False,
    order_role="side",
)

FAMILIES = {
    "changepoint": register(
        replace(
            MAX_T,
            name="changepoint",
            title="Changepoint contrast test",
            purpose="The contrasts of max-t",
            function=None,
            analyse=partial(_analyse, make_family=changepoints),
            called=named_contrasts("changepoint"),
            each_response=True,
            methods=get_args(Method),
        )
    ),
    "williams": _spec_of_family(
        "williams-type",
        top_runs,
        has_control=True,
        title="Williams-type contrast test",
        purpose="The top doses, pooled, against the control",
        called=named_contrasts("williams", "williams-type"),
        orders=MONOTONE,
    ),
    "umbrella": _spec_of_family(
        "umbrella",
        runs_before_a_downturn,
        has_control=True,
        title="Umbrella contrast test",
        purpose="Every run of doses, pooled, against the control",
        called=named_contrasts("umbrella"),
        orders=MONOTONE,
        order_role="side",
        hypotheses=means_against_control,
    ),
    "tukey": _spec_of_family(
        "tukey",
        dose_scales,
        title="Tukey's trend test",
        purpose="A slope along the doses, their ranks or their logarithms",
        called=named_contrasts("tukey"),
        orders=MONOTONE,
    ),
    "marcus": _spec_of_family(
        "marcus",
        top_against_bottom,
        title="Marcus-type contrast test",
        purpose="The top few doses against the bottom few",
        called=named_contrasts("marcus"),
        orders=MONOTONE,
    ),
    "dunnett": _spec_of_family(
        "dunnett",
        against_control,
        has_control=True,
        title="Dunnett's test",
        purpose="Each dose against the control",
        called=named_contrasts("dunnett"),
        orders=MONOTONE_OR_TREE,
        by_ranks="dunn",
        order_role="side",
        hypotheses=means_against_control,
    ),
    "maximin": _spec_of_family(
        "maximin",
        maximin,
        title="Maximin linear test",
        purpose="The one contrast whose least power is greatest",
        called=named_contrasts("maximin"),
    ),
    "polynomial": _spec_of_family(
        "polynomial",
        polynomial,
        title="Polynomial contrast test",
        purpose="The linear, quadratic or cubic trend",
        called=named_contrasts("polynomial"),
        orders=NAMED_SHAPES,
    ),
}
"""By the names that `contrast_test` takes."""
