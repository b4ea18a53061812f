"""The protocols: which test an endpoint gets, and the same in words."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

from isocone.data.groups import Groups, kind_of
from isocone.data.variances import BARTLETT_LEVEL
from isocone.doses.step_down import StepDownResult, step_down_quietly
from isocone.errors import InputError
from isocone.inference.assumptions.check import Check, CheckName, Checks
from isocone.inference.registry import spec_of
from isocone.inference.result import TestResult
from isocone.inference.running import run_quietly
from isocone.phrases import argument, phrase
from isocone.report.words import p_value_clause
from isocone.storage.documents import stored

ProtocolName = Literal["oecd", "ntp"]

ALPHA = 0.05
TREND_LEVEL = 0.01
ORDER_LEVEL = 0.01

_NO_WELCH = "no Welch test applies to adjusted means"
_CHECKS: tuple[CheckName, ...] = (
    "order",
    "direction",
    "equal variances",
    "normality",
    "interaction",
)


@stored("decision")
@dataclass(frozen=True)
class Decision:
    """The test that decides an endpoint.

    Attributes
    ----------
    title, reason : str
        The test in a word or two, and why it was chosen.
    is_pairwise : bool
        Whether each dose has a comparison of its own, so that no order is assumed.
    checks : mapping
        Those that chose the test, and those of the test itself.
    """

    result: TestResult | StepDownResult
    title: str
    warnings: tuple[Warning, ...]
    is_pairwise: bool = False
    equal_var: bool = True
    alpha: float = ALPHA
    reason: str = ""
    checks: Checks = field(default_factory=dict)
    trend: TestResult | None = None
    cautions: tuple[str, ...] = ()

    def because(self, reason: str, checks: Checks | None = None) -> "Decision":
        own = self.result.checks
        found = {**own, **(checks or {}), **{name: own[name] for name in own if _fails(own, name)}}
        listed = {name: found[name] for name in _CHECKS if name in found}
        return replace(self, reason=reason, checks=listed)


@dataclass(frozen=True)
class Tests:
    """The tests of one endpoint, none of which warns."""

    data: Groups
    sim: Mapping[str, Any]

    def _options(self, equal_var: bool) -> dict[str, Any]:
        return {**self.sim, "equal_var": equal_var}

    def trend(self) -> tuple[TestResult, tuple[Warning, ...]]:
        return run_quietly(spec_of("jonckheere"), self.data, "either", **self.sim)

    def williams(self, by_ranks: bool, order: str = "either", alpha: float = ALPHA) -> Decision:
        name, title = ("shirley", "Shirley") if by_ranks else ("williams", "Williams")
        result, warnings = run_quietly(spec_of(name), self.data, order, alpha=alpha)
        return Decision(result, title, warnings, alpha=alpha)

    def pairwise(self, by_ranks: bool, equal_var: bool = True) -> Decision:
        name, title = ("dunn", "Dunn") if by_ranks else ("dunnett", "Dunnett")
        options = self._options(equal_var)
        result, warnings = run_quietly(spec_of(name), self.data, "either", **options)
        title = title if equal_var else f"Welch {title}"
        return Decision(result, title, warnings, is_pairwise=True, equal_var=equal_var)

    def stepped(
        self,
        name: str,
        title: str,
        equal_var: bool = True,
        order: str = "either",
        alpha: float = ALPHA,
    ) -> Decision:
        options = self._options(equal_var)
        result, warnings = step_down_quietly(spec_of(name), self.data, order, alpha, options)
        return Decision(result, title, warnings, equal_var=equal_var, alpha=alpha)

    def welch_williams(self, order: str = "either", alpha: float = ALPHA) -> Decision:
        return self.stepped("williams-type", "Welch Williams-type", False, order, alpha)


def _counts(tests: Tests) -> Decision:
    data = kind_of(tests.data)
    title = "Cochran-Armitage" if data.cluster_counts is None else "Cochran-Armitage, by clusters"
    if tests.data.poly is not None:
        title = f"Poly-{tests.data.poly[0]:g}"
    return tests.stepped("cochran-armitage", title).because("the endpoint is a count of events")


def _ntp(tests: Tests, by_ranks: bool, equal_var: bool = True) -> Decision:
    try:
        trend, warnings = tests.trend()
    except InputError as error:
        problem = phrase("the protocol starts with a test by ranks, but {}", error.problem)
        raise InputError(problem, remedy=phrase("try {}", argument("protocol", "oecd"))) from None
    finding = f"(Jonckheere's test, two-sided {p_value_clause(trend.pvalue)})"
    if trend.pvalue <= TREND_LEVEL:
        order = "increasing" if trend.direction > 0 else "decreasing"
        williams = partial(tests.williams, by_ranks) if equal_var else tests.welch_williams
        chosen = williams(order, ALPHA / 2)
        reason = f"there is a {'rising' if trend.direction > 0 else 'falling'} trend {finding}"
    else:
        chosen, reason = tests.pairwise(by_ranks, equal_var), f"there is no clear trend {finding}"
    return replace(chosen.because(reason), trend=trend, warnings=(*warnings, *chosen.warnings))


def _at_order_level(checks: Checks) -> dict[CheckName, Check]:
    """The library fails the order at a lower level than the protocol does."""
    order = checks.get("order")
    if order is None or not order.passed or order.pvalue >= ORDER_LEVEL:
        return dict(checks)
    message = f"the data contradict the order (lack of fit, {p_value_clause(order.pvalue)})"
    return {**checks, "order": Check(False, order.pvalue, message)}


def _fails(checks: Checks, name: CheckName) -> bool:
    return name in checks and not checks[name].passed


def _first_possible(
    reason: str, tests: Sequence[Callable[[], Decision]], plain: Decision, checks: Checks
) -> Decision:
    """The first of `tests` is called for. Any other, or else `plain`, stands in under a caution."""
    decision, obstacle = plain, None
    for test in tests:
        try:
            decision = test()
            break
        except InputError as error:
            # The user did not ask for equal_var, so its refusal is not to name it.
            obstacle = obstacle or (_NO_WELCH if error.argument == "equal_var" else error.problem)
    if obstacle is None:
        return decision.because(reason, checks)
    caution = phrase("Another test is called for, since {}; but {}.", reason, obstacle)
    reason += ", but the data cannot take the test for that"
    return replace(decision.because(reason, checks), cautions=(caution,))


def _without_order(tests: Tests, by_ranks: bool, order: Check) -> Decision:
    reason, plain = "the means are not monotone", tests.pairwise(by_ranks)
    checks = {**plain.result.checks, "order": order}
    welch, dunn = partial(tests.pairwise, False, equal_var=False), partial(tests.pairwise, True)
    if _fails(checks, "equal variances"):
        return _first_possible(f"{reason} and the variances differ", [welch, dunn], plain, checks)
    if _fails(checks, "normality"):
        return _first_possible(f"{reason} and the residuals are not normal", [dunn], plain, checks)
    return plain.because(reason + (", and ranks are called for" if by_ranks else ""), checks)


def _oecd(tests: Tests, by_ranks: bool) -> Decision:
    def jonckheere() -> Decision:
        return tests.stepped("jonckheere", "Jonckheere")

    if by_ranks:
        first, reason = jonckheere(), "ranks are called for"
    elif kind_of(tests.data).are_means_adjusted:
        first = tests.stepped("williams-type", "Williams-type")
        reason = "the adjusted means are correlated"
    else:
        first, reason = tests.williams(False), "no check fails"
    checks = _at_order_level(first.result.checks)
    if _fails(checks, "order"):
        return _without_order(tests, by_ranks, checks["order"])
    if _fails(checks, "equal variances"):
        robust: list[Callable[[], Decision]] = [tests.welch_williams, jonckheere]
        return _first_possible("the variances differ", robust, first, checks)
    if _fails(checks, "normality"):
        return _first_possible("the residuals are not normal", [jonckheere], first, checks)
    return first.because(reason, checks)


def _oecd_unpooled(tests: Tests) -> Decision:
    first, reason = tests.welch_williams(), "the variances are not to be pooled"
    checks = _at_order_level(first.result.checks)
    if not _fails(checks, "order"):
        return first.because(reason, checks)
    pairwise = tests.pairwise(False, equal_var=False)
    return pairwise.because(f"the means are not monotone and {reason}", {"order": checks["order"]})


@dataclass(frozen=True)
class Protocol:
    title: str
    for_measurements: Callable[[Tests, bool], Decision]
    unpooled: Callable[[Tests], Decision]
    steps: tuple[str, ...]
    caveat: str
    equal_var: bool = True

    def decide(self, data: Groups, by_ranks: bool, sim: Mapping[str, Any]) -> Decision:
        if (kind := kind_of(data)).is_constant and not kind.variance_follows_mean:
            raise InputError("every value is the same")
        if kind.is_binary or kind.variance_follows_mean:
            return _counts(Tests(data, sim))
        by_ranks = by_ranks or kind.is_ranked
        if by_ranks or self.equal_var:
            return self.for_measurements(Tests(data, sim), by_ranks)
        return self.unpooled(Tests(data, sim))


_COUNTS = (
    "Counts of events, and values that are all 0 or 1, take the step-down Cochran-Armitage test, "
    "two-sided at 0.05, with the doses as scores. If clusters are named, it is Rao and Scott's "
    "statistic, and whole clusters are permuted. If lifetimes are given, it is the Poly-k test."
)
_LOEC = (
    "A step-down test starts at the top dose and stops at the first dose that is not significant. "
    "After it, as after Dunnett's or Dunn's test, the LOEC is the lowest significant dose, and the "
    "NOEC is the dose below that, or the top dose if none is significant."
)
PROTOCOLS: dict[ProtocolName, Protocol] = {
    "oecd": Protocol(
        "modelled on OECD guidance 54",
        _oecd,
        _oecd_unpooled,
        (
            "The order is checked: the means must fit a steady rise or a steady fall. It fails if "
            "the lack of fit of both has p < 0.01.",
            f"The variances differ if Bartlett's test has p < {BARTLETT_LEVEL}.",
            "Normality is checked by the Shapiro-Wilk test on the residuals (D'Agostino and "
            "Pearson's beyond 5,000). It fails if p < 0.01. Published summaries cannot be checked.",
            "If the order holds: step-down Welch Williams-type contrasts if the variances differ; "
            "else the step-down Jonckheere-Terpstra test if normality fails; else Williams' test. "
            "Adjusted means that are correlated take step-down Williams-type contrasts in place of "
            "Williams' test.",
            "If the order fails: the Welch form of Dunnett's test if the variances differ; else "
            "Dunn's test if normality fails; else Dunnett's test.",
            "If the data cannot take a Welch test, as when a group has one observation, the test "
            "by ranks stands in; if they cannot take that, as with covariates, the pooled test "
            "does. The endpoint then has a caution.",
            "Endpoints that are named for ranks, and ordered grades, have only the order of their "
            "mean ranks checked. They take the step-down Jonckheere-Terpstra test if it holds, and "
            "else Dunn's test.",
            _COUNTS,
            "Every test is two-sided at 0.05. In a step-down test the top dose fixes the side, and "
            "every step doubles that side's p-value.",
            _LOEC,
        ),
        "The checks miss some unequal variances, above all in small groups, and a false LOEC is "
        "then more likely than 0.05.",
    ),
    "ntp": Protocol(
        "modelled on the practice of the US National Toxicology Program",
        _ntp,
        partial(_ntp, by_ranks=False, equal_var=False),
        (
            "The Jonckheere-Terpstra test looks for a trend, two-sided at 0.01.",
            "If it finds one, Williams' test follows on that side, one-sided at 0.025. Endpoints "
            "that are named for ranks, and ordered grades, take Shirley's test.",
            "If it finds none, Dunnett's test follows, two-sided at 0.05. Endpoints that are named "
            "for ranks, and ordered grades, take Dunn's test.",
            _COUNTS,
            _LOEC,
        ),
        "The checks are reported, but choose no test; order and direction fail if p < 0.005. Where "
        "the variances differ, a false LOEC can be several times as likely as 0.05.",
    ),
}
_UNPOOLED = (
    "Unequal variances were asked for, which overrides the choice of a test of means below: it is "
    "the step-down Welch Williams-type test, or the Welch form of Dunnett's test where each dose "
    "is compared by itself, whatever the checks of variance and normality find."
)


def protocol_of(name: ProtocolName, equal_var: bool) -> Protocol:
    plain = PROTOCOLS[name]
    if equal_var:
        return plain
    caveat = "Welch's tests are approximate, above all in small groups, and assume normal data."
    return replace(plain, equal_var=False, steps=(_UNPOOLED, *plain.steps), caveat=caveat)
