"""The protocols: which test an endpoint gets, and the same in words."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

from isocone.data.groups import Groups, kind_of
from isocone.errors import InputError
from isocone.inference.assumptions.check import Checks
from isocone.inference.registry import spec_of
from isocone.inference.steps import MISFIT_LEVEL
from isocone.phrases import argument, phrase
from isocone.report.words import group_name, p_value_clause
from isocone.study.endpoint_tests import ALPHA, Decision, Tests, fails

ProtocolName = Literal["oecd", "ntp"]

TREND_LEVEL = 0.01

_NOT_NORMAL = "the residuals are not normal"


def _in_order_or_not(
    tests: Tests, first: Decision, by_ranks: bool, reason: str, checks: Checks
) -> Decision:
    """Returns the steps `first` or, if the data contradict the order, the comparisons."""
    if (broken := first.broken_order()) is None:
        return first.because(reason, checks)
    return tests.pairwise(by_ranks).because(
        "the means are not monotone", {**checks, "order": broken}
    )


def _oecd(tests: Tests, by_ranks: bool) -> Decision:
    if by_ranks:
        first = tests.stepped("jonckheere", "Jonckheere")
        return _in_order_or_not(tests, first, True, "ranks are called for", {})
    first = tests.williams(False)
    checks = first.result.checks
    if fails(checks, "normality") and tests.equal_var is not False:
        with suppress(InputError):  # Covariates, for one, cannot be ranked.
            ranked = _oecd(tests, True)
            reason = f"{ranked.reason} and {_NOT_NORMAL}" if ranked.is_pairwise else _NOT_NORMAL
            of_means: Checks = {name: checks[name] for name in checks if name != "order"}
            return ranked.because(reason, {**of_means, **ranked.checks})
    if tests.equal_var is False:
        reason = "the variances are not to be pooled"
    elif (gate := kind_of(tests.data).gate) and not tests.pools:
        reason = f"the variances are not pooled: {gate.reason}"
    elif kind_of(tests.data).are_means_adjusted:
        reason = "the adjusted means are correlated"
    else:
        reason = "the order holds and the variances are pooled"
    return _in_order_or_not(tests, first, False, reason, checks)


def _ntp(tests: Tests, by_ranks: bool) -> Decision:
    try:
        trend, warnings = tests.trend()
    except InputError as error:
        problem = phrase("the protocol starts with a test by ranks, but {}", error.problem)
        raise InputError(problem, remedy=phrase("try {}", argument("protocol", "oecd"))) from None
    finding = f"(Jonckheere's test, two-sided {p_value_clause(trend.pvalue)})"
    if trend.pvalue <= TREND_LEVEL:
        order = "increasing" if trend.direction > 0 else "decreasing"
        reason = f"there is a {'rising' if trend.direction > 0 else 'falling'} trend {finding}"
        first = tests.williams(by_ranks, order, ALPHA / 2)
        chosen = _in_order_or_not(tests, first, by_ranks, reason, {})
    else:
        chosen = tests.pairwise(by_ranks).because(f"there is no clear trend {finding}")
    return replace(chosen, trend=trend, warnings=(*warnings, *chosen.warnings))


def _oecd_counts(tests: Tests) -> Decision:
    return tests.counts().because("the endpoint is a count of events")


def _ntp_counts(tests: Tests) -> Decision:
    if kind_of(tests.data).incidences is None:
        return _oecd_counts(tests)
    chosen = tests.incidences()
    assert chosen.trend is not None
    finding = f"two-sided {p_value_clause(chosen.trend.pvalue)}"
    return chosen.because(f"the endpoint is an incidence (its trend has {finding})")


def _other_loec(decision: Decision) -> str:
    loec = decision.loec
    return "there would be no LOEC" if loec is None else f"the LOEC would be {group_name(loec)}"


@dataclass(frozen=True)
class Protocol:
    title: str
    for_measurements: Callable[[Tests, bool], Decision]
    for_counts: Callable[[Tests], Decision]
    own_steps: tuple[str, ...]
    caveat: str
    equal_var: bool | None = None

    @property
    def steps(self) -> tuple[str, ...]:
        return _VARIANCES[self.equal_var], *self.own_steps, _WITHOUT_VARIANCE, _LOEC

    def decide(self, data: Groups, by_ranks: bool, sim: Mapping[str, Any]) -> Decision:
        if (kind := kind_of(data)).is_constant and not kind.variance_follows_mean:
            raise InputError("every value is the same")
        tests = Tests(data, self.equal_var, sim)
        if kind.is_binary or kind.variance_follows_mean:
            return self.for_counts(tests)
        if by_ranks or kind.is_ranked:
            return self.for_measurements(tests, True)
        if self.equal_var is not True and any(kind.two_values):
            with suppress(InputError):  # Neither counts nor ranks take covariates.
                return self.for_counts(tests) if kind.cov else self.for_measurements(tests, True)
        try:
            chosen = self.for_measurements(tests, False)
        except InputError as error:
            return self._ranks_instead(tests, error)
        return self._beside_ranks(tests, self._beside_pooled(tests, chosen))

    def _ranks_instead(self, tests: Tests, error: InputError) -> Decision:
        """Tests by ranks, which need no variance within the groups, or else raises the error."""
        if self.equal_var is not False:
            with suppress(InputError):
                ranked = self.for_measurements(tests, True)
                # Groups that differ and never vary may be too small for ranks to find anything.
                if ranked.loec is not None or kind_of(tests.data).cov:
                    reason = phrase("the means cannot be tested: {}", error.problem)
                    return replace(ranked, reason=reason)
        raise error

    def _beside_pooled(self, tests: Tests, chosen: Decision) -> Decision:
        """Notes the verdict of the classical tests, if the default did not pool and it differs."""
        if self.equal_var is not None or chosen.equal_var:
            return chosen
        classical, top = replace(tests, equal_var=True), chosen.top
        by_ranks = spec_of(top.name).variance == "unused"
        order = "either" if top.sides == 2 else "increasing" if top.direction > 0 else "decreasing"
        if chosen.is_pairwise:
            pooled = classical.pairwise(by_ranks)
        elif by_ranks:
            pooled = classical.stepped(top.name, chosen.title)
        else:
            pooled = classical.williams(False, order, chosen.alpha)
        if pooled.loec == chosen.loec:
            return chosen
        return replace(chosen, notes=(f"If the variances were pooled, {_other_loec(pooled)}.",))

    def _beside_ranks(self, tests: Tests, chosen: Decision) -> Decision:
        """Adds a caution if the test relies on a normality that fails, unless ranks agree."""
        if not fails(chosen.result.checks, "normality"):
            return chosen
        try:
            ranked = self.for_measurements(replace(tests, equal_var=None), True)
        except InputError:
            text = "The residuals are not normal, and these data cannot be tested by ranks."
            return replace(chosen, cautions=(text,))
        if ranked.loec == chosen.loec:
            return chosen
        template = "The residuals are not normal, and by ranks {}; name the endpoint in {}."
        return replace(chosen, cautions=(phrase(template, _other_loec(ranked), argument("ranks")),))


_VARIANCES = {
    None: "The variances of an endpoint are pooled unless one group varies more than the others by "
    "an F test, or Bartlett's test has p < 0.01. If they are not, step-down Williams-type "
    "contrasts replace Williams' test, and they and Dunnett's test use each group's own variance.",
    True: "Equal variances were asked for, so every test is the classical one, which pools them.",
    False: "Unequal variances were asked for. Step-down Williams-type contrasts replace Williams' "
    "test, and they and Dunnett's test use each group's own variance, whatever the checks of "
    "variance and normality find.",
}
_COUNTS = (
    "the step-down Cochran-Armitage test, two-sided at 0.05, with the ranks of the doses as "
    "scores. Each dose is also compared with the control, two-sided at 0.025 and adjusted for the "
    "doses. A dose has an effect if either finds one, so its p-value is the lesser of the step's "
    "and twice the comparison's."
)
_DESIGNS = (
    "If clusters are named, the statistic is Rao and Scott's, and whole clusters are permuted. If "
    "lifetimes are given, the tests are Poly-k tests."
)
_WITHOUT_VARIANCE = (
    "If the means cannot be tested, as when nothing varies within the groups, ranks stand in."
)
_LOEC = (
    "A step-down test starts at the top dose and stops at the first dose that is not significant. "
    "After it, as after comparisons with the control, the LOEC is the lowest significant dose, and "
    "the NOEC is the dose below that, or the top dose if none is significant."
)
_CHOSEN_BY_DATA = "The data choose the test, so its level is approximate."
PROTOCOLS: dict[ProtocolName, Protocol] = {
    "oecd": Protocol(
        "modelled on OECD guidance 54",
        _oecd,
        _oecd_counts,
        (
            "Normality is checked by the Shapiro-Wilk test on the residuals (D'Agostino and "
            "Pearson's beyond 5,000). If p < 0.01 the endpoint is tested by ranks, as are ordered "
            "grades and endpoints that are named for ranks. Published summaries cannot be checked.",
            "The order is checked: the means, or mean ranks, must fit a steady rise or a steady "
            f"fall. It fails if the lack of fit of both has p < {MISFIT_LEVEL}.",
            "If the order holds: Williams' test or, by ranks, the step-down Jonckheere-Terpstra "
            "test. Adjusted means that are correlated take step-down Williams-type contrasts.",
            "If the order fails: Dunnett's test or, by ranks, Dunn's test.",
            f"Counts of events, and responses of two values, take {_COUNTS} {_DESIGNS}",
            "Every test of measurements is two-sided at 0.05. In a step-down test the top dose "
            "fixes the side, and every step doubles that side's p-value.",
        ),
        _CHOSEN_BY_DATA,
    ),
    "ntp": Protocol(
        "modelled on the practice of the US National Toxicology Program",
        _ntp,
        _ntp_counts,
        (
            "The Jonckheere-Terpstra test looks for a trend, two-sided at 0.01.",
            "If it finds one, Williams' test follows on that side, one-sided at 0.025. Endpoints "
            "that are named for ranks, and ordered grades, take Shirley's test.",
            f"If it finds none, or the trend's lack of fit has p < {MISFIT_LEVEL}, Dunnett's test "
            "follows, two-sided at 0.05. Endpoints that are named for ranks, and ordered grades, "
            "take Dunn's test.",
            "Incidences take the Cochran-Armitage test for a trend in the doses, and each dose is "
            "compared with the control, one-sided and without adjustment: by Fisher's exact test "
            f"or, for lifetimes, with a correction for continuity. {_DESIGNS}",
            "Those comparisons count at 0.05 if the trend is significant, two-sided at 0.025, or "
            "if one of them is within 0.05 over twice the number of doses. A significant trend "
            "without a significant dose counts for the top dose.",
            f"Events over an exposure take {_COUNTS}",
        ),
        f"{_CHOSEN_BY_DATA} Once an incidence shows an effect, each dose is judged at 0.05.",
    ),
}


def protocol_of(name: ProtocolName, equal_var: bool | None) -> Protocol:
    return replace(PROTOCOLS[name], equal_var=equal_var)
