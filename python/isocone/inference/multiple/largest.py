"""The largest of several contrasts, and the null law that suits the data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array, frozen_copy
from isocone.distributions.law import NullLaw, simulation_of
from isocone.distributions.maxima.families import Contrasts, Family, Splits
from isocone.distributions.maxima.maximum import MaximumLaw
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.errors import InputError
from isocone.estimates.clustered import ClusteredCounts
from isocone.estimates.lifetimes import Lifetimes, OwnLifetimes
from isocone.estimates.own_variances import OwnVariances
from isocone.estimates.proportions import Counted
from isocone.estimates.stratified import StratifiedCounts
from isocone.inference.multiple.counts import (
    CountsResult,
    analyse_comparisons,
    joint_law,
    notes_on_pooling,
)
from isocone.inference.multiple.designed import among_clusters, law_within_strata
from isocone.inference.multiple.lifetimes import among_lifetimes
from isocone.inference.multiple.maximum_result import FamilyAnalysis, MaximumResult, standardised
from isocone.inference.multiple.own_groups import OwnGroups, OwnStrata
from isocone.inference.multiple.welch import analyse_welch
from isocone.inference.question import Question
from isocone.inference.sides import sign_of_lead
from isocone.phrases import argument, phrase

_TOTAL_SD = (
    "Nothing varies within the groups, so the standard errors rest on the standard deviation of "
    "all the observations, which is the same in every permutation."
)


@dataclass(eq=False, kw_only=True)
class LargestAnalysis(FamilyAnalysis):
    def evaluate(self) -> tuple[Any, Any, Mapping[str, Any]]:
        if simulation_of(self.law) is None:
            return super().evaluate()
        # One pass over the draws serves every contrast.
        statistics = self.fields["statistics"]
        sizes = np.abs(statistics) if self.fields["_is_absolute"] else statistics
        pvalues, errors = self.law.sf_with_error(sizes)
        index = self.fields["index"]
        return pvalues[index], errors[index], {**self.fields, "_simulated": (pvalues, errors)}


def analyse_largest(
    question: Question, make_family: Family, is_shared: bool = True
) -> FamilyAnalysis:
    """Unless `is_shared` is false, `make_family` is the same object in every call."""
    estimates, order, sides = question.estimates, question.order, question.sides
    if isinstance(estimates, ClusteredCounts):
        return _largest(question, *among_clusters(question, estimates, make_family))
    total_sd = _sd_for_want_of_scatter(question)
    dispersion, sd = (
        (estimates.design.dispersion, total_sd) if total_sd else estimates.dispersion(order)
    )

    def once(key: Any, make: Any) -> Any:
        if is_shared and dispersion is estimates.design.dispersion:
            return estimates.design.once((make_family, key), [order], make)
        return make()

    family: Contrasts = once(Contrasts, lambda: make_family(order, dispersion))
    if isinstance(estimates, OwnVariances):
        return analyse_welch(question, family)
    if isinstance(estimates, Lifetimes):
        return _largest(question, *among_lifetimes(question, estimates, family))
    law: NullLaw | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[Warning, ...] = ()
    if isinstance(estimates, Counted):
        if separate := analyse_comparisons(question, OwnGroups, family):
            return separate
        law, notes = joint_law(question, estimates, family, sd)
    elif isinstance(estimates, StratifiedCounts):
        if separate := analyse_comparisons(question, OwnStrata, family):
            return separate
        notes = notes_on_pooling(family)
    if law is None and _permutes(question):
        law = _permutation_law(question, family, sd, math.inf if total_sd else estimates.df)
        notes += (_TOTAL_SD,) if total_sd else ()
    elif law is None:
        df = estimates.contrast_df(family)
        method = "auto" if question.method == "integration" else question.method
        law = once((df, method, sides), lambda: MaximumLaw(family, df, method, sides))
        if estimates.caveat:
            notes += (estimates.caveat,)
            if not question.cone.tight_means_equal:
                warnings = estimates.doubts(dispersion.covariance)
    return _largest(question, family, sd * family.divisors, law, notes, warnings)


def _largest(
    question: Question,
    family: Contrasts,
    standard_errors: Array,
    law: NullLaw,
    notes: tuple[str, ...] = (),
    warnings: tuple[Warning, ...] = (),
) -> FamilyAnalysis:
    estimates, sides = question.estimates, question.sides
    values = family.estimates(estimates.centred[:, 0], estimates.origin[0])
    statistics = standardised(values, standard_errors)
    sizes = statistics if sides == 1 else np.abs(statistics)
    index = int(sizes.argmax())
    has_exact_bounds = estimates.variance_follows_mean and not isinstance(estimates, OwnLifetimes)
    return LargestAnalysis(
        statistic=sizes[index],
        direction=None if sides == 1 else sign_of_lead(statistics.max(), -statistics.min()),
        law=law,
        notes=notes,
        warnings=warnings,
        family=family,
        result_type=CountsResult if has_exact_bounds else MaximumResult,
        fields={
            "estimates": frozen_copy(values),
            "standard_errors": frozen_copy(standard_errors),
            "statistics": frozen_copy(statistics),
            "index": index,
            "_is_absolute": sides == 2,
        },
    )


def _sd_for_want_of_scatter(question: Question) -> float | None:
    """If nothing varies within the groups, a permutation test takes the sd of all observations."""
    estimates = question.estimates
    if question.method != "permutation" or estimates.sample is None or estimates.data.cov:
        return None
    return float(np.std(estimates.sample.values - estimates.origin, ddof=1))


def _permutes(question: Question) -> bool:
    """Rare events and heavy ties defeat the normal law."""
    if question.method == "auto":
        return question.estimates.is_coarse and question.cone.tight_means_equal
    return question.method == "permutation"


def _permutation_law(question: Question, family: Contrasts, sd: float, df: float) -> SimulatedLaw:
    """If `df` is finite, each permutation estimates `sd` afresh."""
    estimates, simulation = question.estimates, question.simulation()
    use_auto = phrase("use {}", argument("method", "auto"))
    if not question.cone.tight_means_equal:
        raise InputError(
            "permutation needs a null hypothesis of equal means, but here it is that "
            f"{question.describe_tight()}",
            remedy=use_auto,
        )
    if estimates.is_adjusted:
        return law_within_strata(question, family, sd, df)
    if isinstance(family, Splits):
        coefficients = -family.direction * family.divisors
    else:
        coefficients = family.rows / family.divisors[:, None]
    if question.sides == 2:
        coefficients = np.concatenate([coefficients, -coefficients])
    if (sample := estimates.sample) is not None:
        values = (sample.values[:, 0] - estimates.origin[0]) / sd
        values -= values.mean()
        arguments = (coefficients, values, sample.sizes.tolist(), float(df))
        return SimulatedLaw(_core.permute_contrasts, arguments, simulation)
    if (events := estimates.events) is not None:
        margins = (events.trials.tolist(), int(events.counts.sum()))
        return SimulatedLaw(_core.permute_counts, (coefficients / sd, *margins), simulation)
    raise InputError(
        "permutation needs observations or counts, but these data hold only "
        f"{estimates.features[0]}",
        remedy=use_auto,
    )
