"""Williams' test for the lowest dose that differs from a control."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Unpack, get_args

import numpy as np

from isocone import _core
from isocone.checks import Array, frozen, probability
from isocone.data.groups import Groups
from isocone.data.kinds.base import Kind
from isocone.distributions.comparisons import Comparisons
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import (
    Contrasts,
    WilliamsStatistic,
    against_control,
)
from isocone.distributions.maxima.few import Few
from isocone.distributions.maxima.maximum import MaximumDistribution
from isocone.distributions.maxima.scores import Scorer
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Kernels, Statistic
from isocone.inference.multiple.control import IN_MEAN_RANKS
from isocone.inference.multiple.rank_kernels import shirley_kernel
from isocone.inference.multiple.routes import maximum_kernels
from isocone.inference.multiple.williams_counts import counted_steps
from isocone.inference.multiple.williams_permuted import permuted_steps
from isocone.inference.multiple.williams_result import WilliamsResult
from isocone.inference.multiple.williams_unpooled import unpooled_steps
from isocone.inference.options import (
    EQUAL_VAR,
    MONOTONE,
    Option,
)
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import (
    amended,
)
from isocone.inference.running import Outcome, run
from isocone.inference.spec import COUNT_FEATURES, MEASUREMENTS, TestSpec
from isocone.inference.verdicts import verdict_on
from isocone.lazy import cached_property
from isocone.orders import Order, OrdersLike
from isocone.orders.parser import UNSTATED
from isocone.phrases import named_contrasts, named_test, phrase, stepping_down
from isocone.simulation import SimulationOptions

Method = Literal["auto", "recurrence", "permutation"]

MAX_DOSES = 200


def williams_test(
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    alpha: float = 0.05,
    equal_var: bool | None = None,
    method: Method = "auto",
    **sim: Unpack[SimulationOptions],
) -> WilliamsResult:
    r"""Williams' (1971) step-down test for the lowest dose that differs from the control.

    Parameters
    ----------
    data : Groups
        One response; the first group is the control. With ``data.ranked()`` this is Shirley's
        test, which ranks afresh at each step.
    order : {"increasing", "decreasing", "either"}
        With "either" the top dose fixes the side, and every step doubles that side's p-value.
    alpha : float
        The familywise level of `noec`, `loec` and `critical_values`.
    equal_var : bool, optional
        By default the variances are pooled unless they differ; True always pools them. If they are
        not, each step is a test of Williams-type contrasts, and reports the one that decides it.
    method : {"auto", "recurrence", "permutation"}
        "auto" is the recurrence, which is exact for normal data. With "permutation" each step
        reassigns the observations of the control and of the doses up to its own.
    **sim
        ``n_resamples``, ``rng``, ``threads``, ``progress`` and ``executor``, for permutation.

    Returns
    -------
    WilliamsResult

    Notes
    -----
    The observations are taken to be independent and normal, with one variance.
    With :math:`\hat\mu_i` the isotonic mean of dose i and the
    pooled standard deviation s,

    .. math:: \bar t_i = \frac{\hat\mu_i - \bar y_0}{s \sqrt{1 / n_i + 1 / n_0}}

    The dose means are made monotone once, without the control. Each is then compared with the
    control, under the exact null distribution for that dose and those below it, whatever the group
    sizes. The steps go down from the top and stop at the first dose that shows no effect.

    The steps can miss an effect that turns back as the dose rises. So if the order's lack of fit
    has p < 0.05, Dunnett's test gives the verdict, unless ``equal_var=True``.

    Permutation needs the observations, and takes no strata; the higher doses keep their share of
    the pooled variance. For counts, use ``step_down("cochran-armitage", data)``.

    References
    ----------
    Williams (1971, 1972).

    Examples
    --------
    >>> import isocone as ic
    >>> means = [5.2, 4.9, 5.3, 6.1, 6.8, 6.6]
    >>> result = ic.williams_test(ic.Groups.from_summary(means, n=8, sd=1.1))
    >>> result.noec, result.loec
    (3, 4)
    >>> result.statistics.round(2)
    array([-0.55,  0.18,  1.64,  2.73,  2.73])
    """
    return run(WILLIAMS, data, order, alpha=alpha, equal_var=equal_var, method=method, **sim)


def shirley_test(
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    alpha: float = 0.05,
    equal_var: bool | None = None,
    **sim: Unpack[SimulationOptions],
) -> WilliamsResult:
    """Shirley's step-down test, by ranks, for the lowest dose that differs from the control.

    Parameters
    ----------
    data : Groups
        One response, with its observations; the first group is the control.
    order : {"increasing", "decreasing", "either"}
        With "either" the top dose fixes the side, and every step doubles that side's p-value.
    alpha : float
        The familywise level of `noec`, `loec` and `critical_values`.
    equal_var : bool, optional
        By default, if the groups' spreads seem to differ, each p-value is the larger of the
        classical one and one from placement variances (Brunner & Munzel 2000). False always takes
        the larger, and True gives the published test.
    **sim
        ``n_resamples`` (9,999), ``rng``, ``threads``, ``progress`` and ``executor``.

    Returns
    -------
    WilliamsResult
        Its `estimates` and `differences` are in mean ranks.

    Notes
    -----
    The step for dose i ranks the control and the doses up to i afresh. Its statistic is the largest
    pooled mean rank of a run of doses that ends at i, less the control's, over
    ``sqrt(W (1/n + 1/n0))``, where W is the variance of those mid-ranks. It is referred to
    Williams' distribution at infinite degrees of freedom, a normal approximation. Unless
    ``equal_var=True``, a step with a small sample or heavy ties is permuted instead.
    If the order's lack of fit has p < 0.05, Dunn's test decides, unless ``equal_var=True``.

    References
    ----------
    Shirley (1977), A non-parametric equivalent of Williams' test for contrasting increasing dose
    levels of a treatment, Biometrics 33. Williams (1986), A note on Shirley's nonparametric test
    for comparing several dose levels with a zero-dose control, Biometrics 42.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_samples([1, 4, 2, 5], [3, 7, 6, 0], [8, 12, 10, 11])
    >>> result = ic.shirley_test(data)
    >>> result.noec, result.loec
    (1, 2)
    """
    return run(SHIRLEY, data, order, alpha=alpha, equal_var=equal_var, **sim)


def _decide(result: WilliamsResult, options: Mapping[str, Any]) -> Outcome:
    """Returns the result with its verdict, and with the signs that go with the verdict's side."""
    verdict, warnings = verdict_on(result, result, options)
    if verdict is None:
        return result, ()
    direction = verdict.direction(result.direction)
    sign = (direction or 1) * (result.direction or 1)
    signs = {name: frozen(sign * getattr(result, name)) for name in ("estimates", "statistics")}
    return amended(result, _verdict=verdict, direction=direction, **signs), warnings


def _analyse(question: Question) -> Analysis:
    tested, order = question.tested, question.order
    # Ranks need no variance within the groups.
    tested = tested.jointly_ranked() if tested.is_ranked else tested
    dispersion, sd = tested.dispersion(order)
    precisions = _suitable_precisions(dispersion)
    if scorer := tested.scorer:
        return _analyse_unpooled(question, scorer)
    sds: Array | float
    exact: dict[int, NullDistribution] = {}
    if tested.is_ranked:
        gains, sds, exact = _rank_steps(question, tested, dispersion)
    else:
        gains, sds = _gains(tested.centred[:, 0], precisions, order.direction), sd
    errors = sds * dispersion.errors_from_first
    statistics, permutes = gains / errors, question.method == "permutation"

    def integrated() -> tuple[Contrasts, list[NullDistribution]]:
        lower = [_LowerStep(i, order, dispersion, tested.df) for i in range(2, dispersion.size)]
        top = _distribution_of_first(dispersion.size, order, dispersion, tested.df)
        return against_control(order, dispersion), [*lower, top]

    if permutes:
        family, distributions = (
            against_control(order, dispersion),
            permuted_steps(question, tested, dispersion, sds),
        )
    elif dispersion is tested.allocation.dispersion:
        family, distributions = tested.allocation.once((_LowerStep, tested.df), [order], integrated)
    else:
        family, distributions = integrated()
    distributions = [exact.get(j, each) for j, each in enumerate(distributions)]
    is_approximate = not permutes and len(exact) < len(distributions)
    steps = Comparisons(
        family=family,
        estimates=gains,
        standard_errors=errors,
        statistics=statistics,
        df=tested.df,
        sides=1,
        distribution=distributions[-1],
        each=distributions,
        index=len(distributions) - 1,
        notes=(tested.caveat,) if tested.caveat and is_approximate else (),
    )
    analysis = Analysis.of(steps, WilliamsResult)
    if steps.index not in exact:
        analysis.method = "permutation" if permutes else "recurrence"
    analysis.fields = {"alpha": question.options["alpha"]}
    if tested.is_ranked:
        change = "rise" if order.direction > 0 else "fall"
        analysis.title = None if question.call.name == SHIRLEY.name else "Shirley-Williams test"
        analysis.notes += (IN_MEAN_RANKS,)
        analysis.hypotheses = (
            "all groups have the same distribution",
            f"the observations tend to {change}{question.layout.span()}",
        )
    return analysis


def _analyse_unpooled(question: Question, scorer: Scorer) -> Analysis:
    analysis = Analysis.of(unpooled_steps(question, scorer), WilliamsResult)
    analysis.title = "Williams-type contrasts, stepping down, in place of Williams' test"
    analysis.fields = {"alpha": question.options["alpha"]}
    return analysis


def _analyse_counts(question: Question) -> Analysis:
    analysis = Analysis.of(counted_steps(question), WilliamsResult)
    replaced = SHIRLEY.title if question.call.name == SHIRLEY.name else WILLIAMS.title
    analysis.title = f"Williams-type contrasts of counts, stepping down, in place of {replaced}"
    analysis.fields = {"alpha": question.options["alpha"]}
    return analysis


def _distribution_of_first(
    count: int, order: Order, dispersion: Dispersion, df: float
) -> MaximumDistribution:
    return MaximumDistribution(WilliamsStatistic(order, dispersion.first(count)), df)


class _LowerStep(NullDistribution):
    """The two lowest doses' p-values need no grid, so the whole is built only on demand."""

    def __init__(self, count: int, order: Order, dispersion: Dispersion, df: float) -> None:
        self._arguments = count, order, dispersion, df
        self._few = Few.of_williams(dispersion.variances[:count], float(df))

    @cached_property
    def _whole(self) -> MaximumDistribution:
        return _distribution_of_first(*self._arguments)

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        found = self._few.tail(c) if self._few and type(c) is float else None
        return found or self._whole.sf_with_error(c)

    def isf(self, alpha: Any) -> Any:
        return self._whole.isf(alpha)


def _gains(means: Array, weights: Array, sign: int) -> Array:
    """Returns the doses' isotonic means, pooled without the control, less the control's."""
    changes = means[1:] - means[0] if sign > 0 else means[0] - means[1:]
    return _core.fit_chains(changes, weights[1:], False, 1)


def _rank_steps(
    question: Question, ranks: Kind, dispersion: Dispersion
) -> tuple[Array, Array, dict[int, NullDistribution]]:
    """Returns Shirley's gains and standard deviations. Each step ranks its own groups afresh.

    The third value holds the distributions of those steps that the default test permutes.
    """
    gains, sds = np.zeros(ranks.layout.size - 1), np.ones(ranks.layout.size - 1)
    order, permuted = question.order, {}
    may_permute = question.method == "auto" and not question.call.is_classical
    for step in range(len(gains)):
        left = ranks.first(step + 2).jointly_ranked()
        assert left.sample is not None
        gains[step] = _gains(left.centred[:, 0], left.layout.masses(), order.direction)[-1]
        sds[step] = left.sample.values.std(ddof=1) or 1.0
        if may_permute and (left := left.permuted_if_few()).is_coarse:
            family = WilliamsStatistic(order, dispersion.first(step + 2))
            permuted[step] = left.permuted_maximum(question, family, sds[step])
    return gains, sds, permuted


def _suitable_precisions(dispersion: Dispersion) -> Array:
    if dispersion.precisions is None:
        contrasts = named_contrasts("williams", "williams-type")
        raise InputError(
            "Williams' test needs independent means, each with a variance",
            remedy=phrase("use {} for these estimates", contrasts),
        )
    if dispersion.size > MAX_DOSES + 1:
        raise InputError(
            f"there are {dispersion.size - 1:,} doses, beyond the limit of {MAX_DOSES} for "
            "Williams' test",
            remedy=phrase("merge neighbouring doses, or use {}", named_test("max-t")),
        )
    return dispersion.precisions


_ALPHA = Option(name="alpha", default=0.05, check=probability, typed="number", help="the level")
_IN_STEPS = phrase("use {}", stepping_down("williams-type"))

WILLIAMS = register(
    TestSpec(
        name="williams",
        title="Williams' test",
        purpose="The lowest dose that differs from the control",
        function=williams_test,
        analyse=_analyse,
        takes=(*MEASUREMENTS, "ranks", "strata"),
        instead={
            **dict.fromkeys(COUNT_FEATURES, phrase("use {}", stepping_down("cochran-armitage"))),
            "covariates": _IN_STEPS,
            "ranks in strata": _IN_STEPS,
        },
        orders=MONOTONE,
        methods=get_args(Method),
        options=(_ALPHA, EQUAL_VAR),
        by_ranks="shirley",
        decide=_decide,
        counts_outcomes=True,
        for_counts=lambda spec, _: replace(spec, analyse=_analyse_counts),
        has_control=True,
        kernels=maximum_kernels(lambda _: Statistic("williams", "top runs")),
    )
)
_USE_WILLIAMS = phrase("use {}", named_test("williams"))
SHIRLEY = register(
    replace(
        WILLIAMS,
        name="shirley",
        title="Shirley's test",
        purpose="The lowest dose that differs from the control, by ranks",
        function=shirley_test,
        ranks=True,
        takes=("observations", "ranks", "clusters"),
        instead={
            **WILLIAMS.instead,
            **dict.fromkeys(("summary", "estimates"), _USE_WILLIAMS),
            **dict.fromkeys(
                ("strata", "ranks in strata"), phrase("use {}", stepping_down("jonckheere"))
            ),
        },
        variance="unused",
        methods=("auto",),
        by_ranks=None,
        kernels=Kernels(ranks=shirley_kernel),
    )
)
