"""Whether observations of 0 and 1 hold enough of each for a test that takes them as normal."""

import math

import numpy as np

from isocone.data.kinds.counted import MIN_EXPECTED_COUNT
from isocone.data.moments import Sizes, group_sums, is_binary
from isocone.data.units import Units
from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.check import Check
from isocone.phrases import argument, named_contrasts, named_test, phrase


def outcomes_of(case: Case) -> tuple[Sizes, Sizes] | None:
    """Returns the events and trials of observations of 0 and 1 that are taken for measurements."""
    tested = case.question.tested
    if (
        not case.assumes_normality
        or tested.observations is None
        or not is_binary(tested.observations)
    ):
        return None
    return group_sums(tested.observations[:, 0], tested.n), tested.n


def check_events(case: Case, events: tuple[Sizes, Sizes]) -> Check | None:
    """Checks that outcomes of 0 and 1 have enough of the rarer one.

    It stands for the checks of variances and normality, which such data cannot pass.
    """
    if case.analysis.distribution.method == "permutation":
        return None
    rate, smallest = events[0].sum() / events[1].sum(), int(np.argmin(events[1]))
    expected = events[1][smallest] * min(rate, 1 - rate)
    if expected >= MIN_EXPECTED_COUNT:
        text = "the observations are 0 or 1, and every group expects enough of each"
        return Check(True, math.nan, text)
    message = phrase(
        "the observations are 0 or 1, and group {} expects only {} of the rarer outcome, so a "
        "p-value from the normal distribution can be far too small; {}",
        case.question.layout.label(smallest),
        f"{expected:.2g}",
        _remedy(case.question.tested.units),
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
