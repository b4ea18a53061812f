"""Permutation laws of the largest contrast that keep to strata, and move whole clusters."""

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.counts.bounds import groups_in
from isocone.distributions.margins.clusters import cluster_law
from isocone.distributions.maxima.families import Contrasts, Family
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.errors import InputError
from isocone.estimates.clustered import ClusteredCounts
from isocone.estimates.covariance import IndependentGroups
from isocone.estimates.dispersion import Dispersion
from isocone.estimates.stratified import StratifiedCounts
from isocone.inference.multiple.own_groups import with_negatives
from isocone.inference.question import Question
from isocone.phrases import argument, phrase

_POOLS_CLUSTERS = (
    "The clusters of all the groups are permuted together, so the adjusted p-values are exact only "
    "if all the groups are alike. If some differ, the others' can be too small, above all with few "
    "and unequal numbers of clusters; two groups by themselves have an exact test."
)


def law_within_strata(question: Question, family: Contrasts, sd: float, df: float) -> SimulatedLaw:
    """If `df` is finite, each permutation estimates `sd` afresh."""
    estimates, simulation = question.estimates, question.simulation()
    units = estimates.data.units
    assert units is not None
    cov = np.diag(1 / estimates.layout.masses()) if units.cov is None else units.cov
    rows = with_negatives(family.rows / family.divisors[:, None] @ cov, question.sides)
    if isinstance(estimates, StratifiedCounts):
        tables = estimates.tables
        margins = tables.trials.ravel().tolist(), tables.counts.sum(axis=1).tolist()
        return SimulatedLaw(_core.permute_counts_within, (rows / sd, *margins), simulation)
    values = estimates.require_strata().centred[:, 0] / sd
    arguments = rows, values, units.places(), (np.ascontiguousarray(cov), float(df))
    return SimulatedLaw(_core.permute_contrasts_within, arguments, simulation)


def among_clusters(
    question: Question, estimates: ClusteredCounts, make_family: Family
) -> tuple[Contrasts, Array, SimulatedLaw, tuple[str, ...]]:
    """The contrasts, their standard errors by Rao and Scott's sizes, their law, and its notes.

    Each is standardised at the rate of its own groups, so that the law stays nearly right when
    other groups have other rates. A few tanks a group have too few permutations of their own.
    """
    if question.method not in ("auto", "permutation"):
        raise InputError(
            "contrasts among counts in clusters are calibrated only by permuting the clusters",
            remedy=phrase("use {}", argument("method", "auto")),
            argument="method",
        )
    estimates.require_testable(question.order)
    # Groups are pooled by their numbers of clusters, which no permutation changes.
    sizes = estimates.units.sizes.astype(float)
    pooling = Dispersion(estimates.layout, IndependentGroups.of_sizes(sizes), sizes)
    family = make_family(question.order, pooling)
    used, effective = groups_in(family.rows), estimates.effective_sizes
    rows = with_negatives(family.rows * used, question.sides)
    law = cluster_law(estimates.units, rows, False, question.simulation())
    rates = used @ (effective * estimates.data.means) / (used @ effective)
    # Groups with one outcome have a contrast of zero, and any variance serves.
    variances = np.where((rates > 0) & (rates < 1), rates * (1 - rates), 0.5 / (used @ effective))
    errors = np.sqrt(variances * (family.rows**2 @ (1 / effective)))
    return family, errors, law, () if used.all() else (_POOLS_CLUSTERS,)
