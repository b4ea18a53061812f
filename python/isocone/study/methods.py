"""The steps that a study's endpoints went through, in words that could go into a study plan."""

from collections.abc import Iterator, Sequence

from isocone.inference.steps import MISFIT_LEVEL
from isocone.study.endpoint import Endpoint
from isocone.study.protocols import TREND_LEVEL, UNTESTABLE, ProtocolName

_TESTS = {
    "Williams": "Williams' test (Williams 1971, 1972)",
    "Williams-type": "step-down Williams-type contrasts of the adjusted means (Bretz 2006)",
    "Welch Williams-type": "step-down Williams-type contrasts with each group's own variance",
    "Jonckheere": "the step-down Jonckheere-Terpstra test (Jonckheere 1954)",
    "Shirley": "Shirley's test (Shirley 1977; Williams 1986)",
    "Dunnett": "Dunnett's test (Dunnett 1955)",
    "Welch Dunnett": "Dunnett's test with each group's own variance",
    "Dunn": "Dunn's test (Dunn 1964)",
}
_VARIANCES = {
    None: "The variance of an endpoint is pooled over the groups, unless one group varies more "
    "than the others by an F test, or Bartlett's test has p < 0.01.",
    True: "The variance of an endpoint is always pooled over the groups.",
    False: "Unequal variances are assumed: each group keeps its own, whatever the checks find.",
}
_SOUGHT = {
    "either": "for a rise or a fall (two-sided)",
    "increasing": "for a rise only (one-sided)",
    "decreasing": "for a fall only (one-sided)",
}
_MOST_NAMED = 12


def _names(endpoints: Sequence[Endpoint], among: Sequence[Endpoint]) -> str:
    """Returns the subject of a sentence about these endpoints, with its verb."""
    if len(endpoints) == len(among):
        return "Every endpoint is"
    chosen = set(endpoints)
    others = {each.response for each in among if each not in chosen}
    names = [
        *dict.fromkeys(
            each.full_name if each.response in others else each.name for each in endpoints
        )
    ]
    if len(names) > _MOST_NAMED:
        return f"Of the endpoints, {len(endpoints):,} are"
    return f"{'; '.join(names)} {'is' if len(names) == 1 else 'are'}"


def _used(endpoints: Sequence[Endpoint], is_pairwise: bool) -> str:
    """Returns the names of the tests of measurements that decided, of one sort."""
    decisions = [each.decision for each in endpoints if each.decision]
    titles = {each.title for each in decisions if each.is_pairwise == is_pairwise}
    return ", or ".join(words for title, words in _TESTS.items() if title in titles)


def _of_data(tested: Sequence[Endpoint], alpha: float) -> Iterator[str]:
    for order, words in _SOUGHT.items():
        if own := [each for each in tested if each.order == order]:
            yield f"{_names(own, tested)} tested {words}, at the level {alpha:g}."
    if own := [each for each in tested if each.is_logged]:
        yield f"{_names(own, tested)} analysed by natural logarithms, and given as geometric means."
    if own := [each for each in tested if each.grades]:
        yield f"{_names(own, tested)} recorded in ordered grades, and tested by ranks."
    if own := [each for each in tested if each.is_named_for_ranks and not each.is_tested_as_counts]:
        yield f"{_names(own, tested)} tested by ranks."


def _of_measurements(
    protocol: ProtocolName, equal_var: bool | None, alpha: float, measured: Sequence[Endpoint]
) -> Iterator[str]:
    stepped, pairwise = _used(measured, False), _used(measured, True)
    if any(not (each.grades or each.is_named_for_ranks) for each in measured):
        yield _VARIANCES[equal_var]
    if any("normality" in each.checks for each in measured):
        by_ranks = protocol == "oecd" and equal_var is not False
        yield (
            "Normality is checked by the Shapiro-Wilk test on the residuals (D'Agostino and "
            "Pearson's beyond 5,000). If p < 0.01, "
            + ("the endpoint is tested by ranks." if by_ranks else "ranks check the verdict.")
        )
    if any(each.decision and each.decision.reason.startswith(UNTESTABLE) for each in measured):
        yield "If the means cannot be tested, as when nothing varies in any group, ranks stand in."
    if protocol == "ntp":
        yield (
            f"The Jonckheere-Terpstra test looks for a trend, at {TREND_LEVEL}. A trend counts "
            f"unless its lack of fit has p < {MISFIT_LEVEL}."
        )
        if stepped:
            halved = any(each.order == "either" for each in measured)
            level = f", one-sided at {alpha / 2:g} where either side is sought" * halved
            yield f"A trend is followed on its own side by {stepped}{level}."
        if pairwise:
            yield f"Without a trend, each dose is compared with the control by {pairwise}."
        return
    yield (
        "The response is taken to be monotone in the dose, unless the lack of fit of a steady "
        f"change in the direction sought has p < {MISFIT_LEVEL}."
    )
    if stepped:
        yield f"A monotone response is tested by {stepped}."
    if pairwise:
        yield f"If it is not monotone, each dose is compared with the control by {pairwise}."


def _of_counts(alpha: float, counted: Sequence[Endpoint]) -> Iterator[str]:
    incidences = [each for each in counted if each.decision and each.decision.trend]
    if len(incidences) < len(counted):
        yield (
            f"Counts take the step-down Cochran-Armitage test at {alpha:g}, with the ranks of the "
            f"doses as scores. Each dose is also compared with the control at {alpha / 2:g}, "
            "adjusted for the doses. A dose has an effect if either finds one, so its adjusted "
            "p-value is the lesser of the steps' and twice the comparison's."
        )
    if incidences:
        ways = {
            "by a Poly-k test with a correction for continuity"
            if each.data and each.data.poly
            else "by permutation"
            if each.has_clusters
            else "by Fisher's exact test"
            for each in incidences
        }
        yield (
            "Incidences take the Cochran-Armitage test for a trend in the doses. Each dose is "
            f"compared with the control, one-sided and unadjusted, {' or '.join(sorted(ways))}."
        )
        yield (
            f"Those comparisons count at {alpha:g} if the trend is significant at {alpha / 2:g}, "
            f"or if one of them is within {alpha:g} over the number of doses and sides. A "
            "significant trend without a significant dose counts for the top dose."
        )
    if any(each.has_clusters for each in counted):
        yield "Counts in clusters take Rao and Scott's statistic, and whole clusters are permuted."
    if poly := next((each.data.poly for each in counted if each.data and each.data.poly), None):
        yield (
            f"The tests are Poly-{poly[0]:g} tests: an animal that died without the finding counts "
            f"for the share of the study that it lived, to the power {poly[0]:g} (Bailer and "
            "Portier 1988)."
        )


def _of_findings(alpha: float, tested: Sequence[Endpoint]) -> Iterator[str]:
    stepped = [
        each
        for each in tested
        if (decision := each.decision)
        and not (decision.is_pairwise or (decision.is_of_counts and decision.trend))
    ]
    if stepped:
        is_doubled = any(each.sides == 2 for each in stepped)
        yield (
            "A step-down test starts at the top dose, and stops at the first dose that is not "
            "significant."
            + " Of two sides, the top dose fixes one, whose p-values are doubled."
            * is_doubled
        )
    yield (
        "The LOEC is the lowest significant dose. The NOEC is the dose below that, or the top dose "
        "if none is significant. Those of the study are the lowest of any endpoint."
    )
    compared = [each for each in tested if each.percents]
    if compared:
        ways = {
            "from the rates' exact bounds"
            if each.is_tested_as_counts
            else "from the logarithms"
            if each.is_logged
            else "by Fieller's method"
            for each in compared
        }
        yield (
            f"Each percent of the control has a two-sided {100 * (1 - alpha):g}% confidence "
            f"interval, {' or '.join(sorted(ways))}, which holds for all the doses at once. It "
            "assumes no order, so it can hold 100% at a dose that the test finds significant."
        )
    if sized := [each for each in tested if not (each.is_tested_as_counts or each.grades)]:
        yield (
            "The minimum detectable difference (MDD) is the critical value times the standard "
            "error of the dose's difference from the control."
            + " Beside a test by ranks it is that of the means, each against the control."
            * any(each.decision and each.decision.is_by_ranks for each in sized)
        )


def steps_used(
    protocol: ProtocolName, equal_var: bool | None, alpha: float, endpoints: Sequence[Endpoint]
) -> tuple[str, ...]:
    """Returns the rules that some endpoint met, and names only the tests that decided."""
    if not (tested := [each for each in endpoints if each.decision]):
        return ()
    measured = [each for each in tested if not each.is_tested_as_counts]
    return (
        *_of_data(tested, alpha),
        *(_of_measurements(protocol, equal_var, alpha, measured) if measured else ()),
        *_of_counts(alpha, [each for each in tested if each.is_tested_as_counts]),
        *_of_findings(alpha, tested),
    )
