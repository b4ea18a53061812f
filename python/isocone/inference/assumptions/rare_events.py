"""Whether observations of 0 and 1 hold enough of each for a test that takes them as normal."""

import math

import numpy as np

from isocone.data.units import Units
from isocone.estimates import Estimates, Events
from isocone.estimates.proportions import MIN_EXPECTED_COUNT
from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.check import Check
from isocone.phrases import argument, named_contrasts, named_test, phrase


def outcomes_of(case: Case) -> Events | None:
    """Of observations of 0 and 1 that the test takes for measurements."""
    if not case.assumes_normality:
        return None
    estimates = case.question.estimates
    return (Estimates(estimates.data) if estimates.data.units else estimates).events


def check_events(case: Case, events: Events) -> Check | None:
    """It stands for the checks of variances and normality, which such data cannot pass."""
    if case.analysis.law.method == "permutation":
        return None
    rate, smallest = events.counts.sum() / events.trials.sum(), int(np.argmin(events.trials))
    expected = events.trials[smallest] * min(rate, 1 - rate)
    if expected >= MIN_EXPECTED_COUNT:
        text = "the observations are 0 or 1, and every group expects enough of each"
        return Check(True, math.nan, text)
    message = phrase(
        "the observations are 0 or 1, and group {} expects only {} of the rarer outcome, so a "
        "p-value from the normal law can be far too small; {}",
        case.question.layout.label(smallest),
        f"{expected:.2g}",
        _remedy(case.question.estimates.data.units),
    )
    return Check(False, math.nan, message)


def _remedy(units: Units | None) -> str:
    if units and units.covariates:
        return phrase("give classes of the covariates as {}", argument("strata"))
    if units and units.cluster:
        return phrase("with {} whole clusters are permuted", argument("trials", 1))
    return phrase(
        "by default {}, {} and {} condition on the number of events",
        named_test("cochran-armitage"),
        named_test("max-t"),
        named_contrasts("dunnett"),
    )
