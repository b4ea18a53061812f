"""Permutation laws of the largest contrast that keep to strata, and move whole clusters."""

from dataclasses import replace

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.counts.bounds import Mask, groups_in
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.margins.clusters import cluster_law
from isocone.distributions.maxima.families import Contrasts, Family
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.errors import AssumptionWarning, InputError
from isocone.estimates.clustered import ClusteredCounts
from isocone.estimates.stratified import StratifiedCounts
from isocone.fits.covariance import IndependentGroups
from isocone.inference.multiple.own_groups import with_negatives
from isocone.inference.question import Question
from isocone.phrases import argument, phrase

_POOLS_CLUSTERS = (
    "The clusters of all the groups are permuted together, so the adjusted p-values are exact only "
    "if all the groups are alike. If some differ, the others' can be too small, above all with few "
    "and unequal numbers of clusters; two groups by themselves have an exact test."
)
_LEVEL = 0.05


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
) -> tuple[Contrasts, Array, SimulatedLaw, tuple[str, ...], tuple[Warning, ...]]:
    """The contrasts, their standard errors by Rao and Scott's sizes, their law, and doubts.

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
    if used.all():
        return family, errors, law, (), ()
    statistics = family.estimates(estimates.centred[:, 0], estimates.origin[0]) / errors
    doubts = _unconfirmed(question, family, used, statistics, law)
    return family, errors, law, (_POOLS_CLUSTERS,), doubts


def _unconfirmed(
    question: Question, family: Contrasts, used: Mask, statistics: Array, law: SimulatedLaw
) -> tuple[Warning, ...]:
    """Of contrasts that are significant only by the clusters of other groups."""
    sizes = statistics if question.sides == 1 else np.abs(statistics)
    simulation, doubtful = law.simulation.detached(), []
    for j in np.flatnonzero(replace(law, simulation=simulation).sf_with_error(sizes)[0] <= _LEVEL):
        own = np.flatnonzero(used[j])
        units = question.data.select(own).units
        assert units is not None
        rows = with_negatives(family.rows[[j]][:, own], question.sides)
        pvalue, error = cluster_law(units, rows, False, simulation).sf_with_error(sizes[j])
        if pvalue - 2 * error > _LEVEL:
            doubtful.append(f"{family.name(int(j))} (p = {pvalue:.2g})")
    if not doubtful:
        return ()
    message = (
        f"a comparison's own clusters do not confirm it at level {_LEVEL}: {', '.join(doubtful)}; "
        "its adjusted p-value borrows the other groups' clusters, and is too small if they are "
        "unlike its own"
    )
    return (AssumptionWarning(message),)
