"""Contrasts among Poly-k rates."""

import numpy as np

from isocone.checks import Array
from isocone.distributions.counts.bounds import groups_in
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.maxima.maximum import MaximumLaw
from isocone.distributions.maxima.welch import Restandardised
from isocone.errors import InputError
from isocone.estimates.lifetimes import Lifetimes, OwnLifetimes
from isocone.estimates.own_variances import UNEQUAL
from isocone.inference.question import Question
from isocone.phrases import argument, named_test, phrase

_OWN = phrase(
    "Each group's own variance is small where its tumours are few, which makes a test for a fall "
    "too liberal; without {} each comparison pools its groups.",
    UNEQUAL,
)
_CORRECTED = phrase("use {} with {}", named_test("cochran-armitage"), argument("correction", True))


def among_lifetimes(
    question: Question, estimates: Lifetimes, family: Contrasts
) -> tuple[Contrasts, Array, MaximumLaw, tuple[str, ...], tuple[Warning, ...]]:
    """The contrasts, their standard errors, their law, and its notes and warnings."""
    if question.method == "permutation":
        raise InputError(
            "animals cannot be permuted, since a dose may shorten their lives",
            remedy=phrase("use {}", argument("method", "auto")),
            argument="method",
        )
    assert estimates.caveat
    notes: tuple[str, ...] = (estimates.caveat,)
    if isinstance(estimates, OwnLifetimes):
        own = Dispersion.of(estimates.layout, estimates.covariance(), estimates.layout.masses())
        family, notes = Restandardised(family, own), (*notes, _OWN)
        errors = family.divisors
    else:
        used = groups_in(family.rows)
        errors = family.divisors * np.sqrt([estimates.null_variance(groups) for groups in used])
    method = "auto" if question.method == "integration" else question.method
    law = MaximumLaw(family, method=method, sides=question.sides)
    return family, errors, law, notes, estimates.few_tumours(_CORRECTED)
