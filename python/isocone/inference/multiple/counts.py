"""Contrasts among binomial and Poisson counts: the law that suits them, and their bounds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isocone.checks import Array, frozen_copy, probability
from isocone.distributions.counts import bounds, draws
from isocone.distributions.counts.bonferroni import DiscreteBonferroni
from isocone.distributions.counts.exact import LargestStep
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.law import NullLaw, doubled
from isocone.distributions.maxima.families import Contrasts, Splits
from isocone.distributions.maxima.maximum import MaximumLaw
from isocone.distributions.maxima.welch import Restandardised
from isocone.estimates.clustered import ClusteredCounts
from isocone.estimates.lifetimes import Lifetimes
from isocone.estimates.proportions import Counted
from isocone.estimates.stratified import StratifiedCounts
from isocone.fits.covariance import IndependentGroups
from isocone.inference.multiple.maximum_result import (
    ConfidenceInterval,
    FamilyAnalysis,
    MaximumResult,
)
from isocone.inference.multiple.own_groups import OwnGroups, OwnStrata, with_negatives
from isocone.inference.question import Question
from isocone.inference.sides import sign_of_lead
from isocone.keywords import naming_keywords
from isocone.phrases import argument, phrase

_POOLS_ALL = phrase(
    "This law pools all the groups, so the adjusted p-values hold only if all the rates are equal; "
    "with {} each comparison uses only its own groups.",
    argument("method", "auto"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountsResult(MaximumResult):
    """A `MaximumResult` for counts, whose standard errors are those of the null hypothesis.

    If the contrasts are of different groups, `index`, `statistic` and `critical_value` are those
    of the one with the least adjusted p-value.

    References
    ----------
    Worsley (1986); Zou & Donner (2008), for the bounds.
    """

    @naming_keywords
    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Simultaneous bounds for `estimates`. With one side, `high` is infinite.

        They combine each rate's exact bounds, and assume no equal rates. So near the level they
        may hold zero although the test rejects.
        """
        from scipy.special import ndtr

        alpha = 1 - probability(confidence_level, "confidence_level")
        estimates, family = self._question.estimates, self._family
        sides = 2 if self._is_absolute else 1
        if isinstance(estimates, Counted) and (
            not isinstance(family, Splits) or isinstance(estimates, Lifetimes)
        ):
            tally = estimates.tally
            own = IndependentGroups.of_variances(tally.own_variances)
            family = Restandardised(family, Dispersion.of(estimates.layout, own, tally.sizes))
        law = MaximumLaw(family, sides=sides)
        below, above = self._margins(family, float(ndtr(-law.isf(alpha * sides / self.sides))))
        high = self.estimates + (above if self._is_absolute else np.inf)
        return ConfidenceInterval(self.estimates - below, high)

    def _margins(self, family: Contrasts, tail: float) -> tuple[Array, Array]:
        estimates = self._question.estimates
        if isinstance(estimates, StratifiedCounts):
            is_separate = isinstance(self._analysis, ComparisonsAnalysis)
            return OwnStrata(self._question, family, is_separate).margins(tail)
        if isinstance(estimates, ClusteredCounts):
            sizes = estimates.effective_sizes, estimates.units.sizes.astype(float)
            tally = bounds.of_clusters(estimates.data.means, *sizes, tail)
            return bounds.contrast_margins(family.rows, tally, tail)
        assert isinstance(estimates, Counted)
        if isinstance(family, Splits):
            return bounds.step_margins(estimates.tally, family.direction, tail)
        return bounds.contrast_margins(family.rows, estimates.tally, tail)


def notes_on_pooling(family: Contrasts) -> tuple[str, ...]:
    is_whole = isinstance(family, Splits) or bounds.groups_in(family.rows).all()
    return () if is_whole else (_POOLS_ALL,)


def joint_law(
    question: Question, estimates: Counted, family: Contrasts, sd: float
) -> tuple[NullLaw | None, tuple[str, ...]]:
    """Of the largest statistic, with its notes; None where that of any other data serves."""
    tally, method, sides = estimates.tally, question.method, question.sides

    def rows() -> Array:
        return with_negatives(family.rows / (sd * family.divisors[:, None]), sides)

    if not question.cone.tight_means_equal:
        expected = estimates.expected_counts(family.dispersion.covariance)
        if method != "auto" or expected.min() >= draws.PLENTY:
            return None, ()
        rates = estimates.null_rates(question.order)
        law = draws.contrasts_at(rows(), tally, rates, question.simulation())
        return law, (draws.FROM_NULL_FIT,)
    if method == "auto" and isinstance(family, Splits):
        exact = LargestStep.if_affordable(tally, family.direction if sides == 1 else 0)
        if exact is not None:
            return exact, ()
    notes = notes_on_pooling(family)
    if tally.is_poisson and method in ("auto", "permutation"):
        return draws.given_total(rows(), tally, question.simulation()), notes
    return None, notes


@dataclass(eq=False, kw_only=True)
class ComparisonsAnalysis(FamilyAnalysis):
    adjusted: tuple[Array, Array]

    def double(self) -> None:
        super().double()
        self.adjusted = doubled(*self.adjusted)

    def evaluate(self) -> tuple[Any, Any, Mapping[str, Any]]:
        pvalue, error = (each[self.fields["index"]] for each in self.adjusted)
        return pvalue, error, {**self.fields, "_simulated": self.adjusted}


def analyse_comparisons(
    question: Question, comparisons: type[OwnGroups], family: Contrasts
) -> ComparisonsAnalysis | None:
    """Each contrast is referred to the events of its own groups. None if one joint law does so."""
    if question.method != "auto" or isinstance(family, Splits):
        return None
    if not question.cone.tight_means_equal:
        return None
    each, sides = comparisons(question, family), question.sides
    if each.used.all() and not each.is_pair.any():
        return None
    values, errors, statistics = each.standardised()
    heights = statistics if sides == 1 else np.abs(statistics)

    blocks: dict[int | bytes, list[int]] = {}
    for j, groups in enumerate(each.used):
        blocks.setdefault(j if each.is_pair[j] else groups.tobytes(), []).append(j)
    laws, own, block_of = [], np.empty((2, len(values))), np.empty(len(values), dtype=int)
    for block, members in enumerate(blocks.values()):
        laws.append(each.law(members))
        own[:, members], block_of[members] = laws[-1].sf_with_error(heights[members]), block

    joint = DiscreteBonferroni(tuple(laws), 0)
    index = int(np.lexsort((-heights, own[0]))[0])
    rising, falling = (own[0].min(where=sign * statistics > 0, initial=2.0) for sign in (1, -1))
    lead = sign_of_lead(falling, rising) or sign_of_lead(statistics.max(), -statistics.min())
    return ComparisonsAnalysis(
        statistic=heights[index],
        direction=None if sides == 1 else lead,
        law=replace(joint, own=int(block_of[index])),
        adjusted=joint.adjust(*own),
        family=family,
        notes=each.notes,
        result_type=CountsResult,
        fields={
            "estimates": frozen_copy(values),
            "standard_errors": frozen_copy(errors),
            "statistics": frozen_copy(statistics),
            "index": index,
            "_is_absolute": sides == 2,
        },
    )
