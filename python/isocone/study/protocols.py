"""The protocols: which test an endpoint gets. `methods.py` says the same in words."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from isocone.data.groups import kind_of
from isocone.errors import InputError
from isocone.inference.assumptions.check import Checks
from isocone.inference.registry import spec_of
from isocone.inference.result import TestResult
from isocone.phrases import argument, phrase
from isocone.report.words import group_name, p_value_clause
from isocone.study.endpoint_tests import Decision, Tests, fails, order_of

ProtocolName = Literal["oecd", "ntp"]

TREND_LEVEL = 0.01

UNTESTABLE = "the means cannot be tested"
_NOT_NORMAL = "the residuals are not normal"
_OUT_OF_ORDER = {
    "either": "the means are not monotone",
    "increasing": "the means do not rise steadily",
    "decreasing": "the means do not fall steadily",
}


def _in_order_or_not(
    tests: Tests, first: Decision, by_ranks: bool, reason: str, checks: Checks
) -> Decision:
    """Returns the steps `first` or, if the data contradict the order, the comparisons."""
    if (broken := first.broken_order()) is None:
        return first.because(reason, checks)
    return tests.pairwise(by_ranks).because(_OUT_OF_ORDER[tests.order], {**checks, "order": broken})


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


def _finding(trend: TestResult) -> str:
    return f"{'two' if trend.sides == 2 else 'one'}-sided {p_value_clause(trend.pvalue)}"


def _ntp(tests: Tests, by_ranks: bool) -> Decision:
    try:
        trend, warnings = tests.trend()
    except InputError as error:
        problem = phrase("the protocol starts with a test by ranks, but {}", error.problem)
        raise InputError(problem, remedy=phrase("try {}", argument("protocol", "oecd"))) from None
    finding = f"(Jonckheere's test, {_finding(trend)})"
    if trend.pvalue <= TREND_LEVEL:
        # A side that the data chose costs half the level.
        sided = replace(tests, order=order_of(trend.direction), alpha=tests.alpha / trend.sides)
        reason = f"there is a {'rising' if trend.direction > 0 else 'falling'} trend {finding}"
        first = sided.williams(by_ranks)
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
    return chosen.because(f"the endpoint is an incidence (its trend has {_finding(chosen.trend)})")


def _other_loec(decision: Decision) -> str:
    loec = decision.loec
    return "there would be no LOEC" if loec is None else f"the LOEC would be {group_name(loec)}"


@dataclass(frozen=True)
class Protocol:
    title: str
    for_measurements: Callable[[Tests, bool], Decision]
    for_counts: Callable[[Tests], Decision]

    def decide(self, tests: Tests, by_ranks: bool) -> Decision:
        if (kind := kind_of(tests.data)).is_constant and not kind.variance_follows_mean:
            raise InputError("every value is the same")
        if kind.is_binary or kind.variance_follows_mean:
            return self.for_counts(tests)
        if by_ranks or kind.is_ranked:
            return self.for_measurements(tests, True)
        if tests.equal_var is not True and any(kind.two_values):
            with suppress(InputError):  # Neither counts nor ranks take covariates.
                return self.for_counts(tests) if kind.cov else self.for_measurements(tests, True)
        try:
            chosen = self.for_measurements(tests, False)
        except InputError as error:
            return self._ranks_instead(tests, error)
        return self._beside_ranks(tests, self._beside_pooled(tests, chosen))

    def _ranks_instead(self, tests: Tests, error: InputError) -> Decision:
        """Tests by ranks, which need no variance within the groups, or else raises the error."""
        if tests.equal_var is not False:
            with suppress(InputError):
                ranked = self.for_measurements(tests, True)
                # Groups that differ and never vary may be too small for ranks to find anything.
                if ranked.loec is not None or kind_of(tests.data).cov:
                    reason = phrase("{}: {}", UNTESTABLE, error.problem)
                    return replace(ranked, reason=reason)
        raise error

    def _beside_pooled(self, tests: Tests, chosen: Decision) -> Decision:
        """Notes the verdict of the classical tests, if the default did not pool and it differs."""
        if tests.equal_var is not None or chosen.equal_var:
            return chosen
        classical, top = replace(tests, equal_var=True), chosen.top
        by_ranks = spec_of(top.name).variance == "unused"
        order = "either" if top.sides == 2 else order_of(top.direction)
        if chosen.is_pairwise:
            pooled = classical.pairwise(by_ranks)
        elif by_ranks:
            pooled = classical.stepped(top.name, chosen.title)
        else:
            pooled = replace(classical, order=order, alpha=chosen.alpha).williams(False)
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


PROTOCOLS: dict[ProtocolName, Protocol] = {
    "oecd": Protocol("modelled on OECD guidance 54", _oecd, _oecd_counts),
    "ntp": Protocol(
        "modelled on the practice of the US National Toxicology Program", _ntp, _ntp_counts
    ),
}
