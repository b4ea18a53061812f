"""What ranks say of unequal spreads: the gate on their normal scores, and placement variances."""

import math
from typing import Any, NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data import moments
from isocone.data.kinds.base import EQUAL, Kind, Strata
from isocone.data.moments import Sizes
from isocone.data.units import ranks_within
from isocone.data.variances import Gate, gate_of, gate_of_several
from isocone.distributions.student import Student
from isocone.errors import InputError
from isocone.phrases import phrase
from isocone.report.words import group_name, listing, p_value_clause

_NOTHING_TO_COMPARE = Gate(True, "there are no two spreads to compare", 1.0)
# A group can then spread only one way, so that a larger spread is itself the effect.
_AT_ONE_END = Gate(True, "half of the observations or more tie at one end", 1.0)
_MANY_GROUPS, _QUIET_LEVEL, _QUIET_FAMILY_LEVEL = 5, 0.01, 0.08
# Up to this many observations on a side, a tempered statistic is wholly on the logit scale.
_FEW = 6


def gate_of_ranks(data: Kind) -> Gate:
    """Returns the gate's verdict on the normal scores, which no rising transformation alters."""
    if data.sample is not None and len(data.responses) == 1:
        (ranking,) = data.sample.rankings
        if _ties_at_one_end(max(ranking.ties[0], ranking.ties[-1]), len(data.sample.values)):
            return _AT_ONE_END
        return _gate_of_scores(data, ranking.score_sds)
    labels, sizes, dfs = data.labelling.labels, data.layout.masses(), data.allocation.group_df
    residuals = moments.residuals_of(_normal_scores(data), data.n)
    parts = np.split(residuals, data.n.cumsum()[:-1])
    sds = np.sqrt(moments.group_sums(residuals**2, data.n).T / np.maximum(dfs, 1))
    if len(sds) == 1:
        return _gate_of_scores(data, sds[0])

    def covariances() -> Array:
        return np.array([each.T @ each / max(len(each) - 1, 1) for each in parts])

    gate = gate_of_several(labels, data.responses, (sizes, dfs, sds), covariances, 1.0)
    return gate or _NOTHING_TO_COMPARE


def _ties_at_one_end(longer_end: Any, total: Any) -> Any:
    return 2 * longer_end >= total


def _gate_of_scores(data: Kind, sds: Array) -> Gate:
    """Adds to the gate a test for one quiet group among many.

    Scores are bounded, so many noisy doses hide each other, and Bartlett's test misses the control.
    """
    labels, dfs = data.labelling.labels, data.allocation.group_df
    gate = gate_of(labels, data.layout.masses(), dfs, sds)
    if gate is None or not gate.pools or np.count_nonzero(dfs) < _MANY_GROUPS:
        return gate or _NOTHING_TO_COMPARE
    pvalues, level = _quiet_pvalues(dfs, sds)
    if (least := pvalues.min()) > level:
        return gate
    group = group_name(labels[pvalues.argmin()])
    reason = f"the group {group} varies less than the others (F test, {p_value_clause(least)})"
    return Gate(False, reason, gate.pvalue)


def _quiet_pvalues(dfs: Array, sds: Array) -> tuple[Array, Any]:
    """Returns the lower tail of each variance against the others', and the level for those.

    The groups run along the last axis.
    """
    from scipy.special import fdtr

    variances, rest = np.where(dfs > 0, sds**2, 0.0), dfs.sum(axis=-1, keepdims=True) - dfs
    others = ((dfs * variances).sum(axis=-1, keepdims=True) - dfs * variances) / rest
    level = np.minimum(_QUIET_LEVEL, _QUIET_FAMILY_LEVEL / np.count_nonzero(dfs, axis=-1))
    return np.where(dfs > 0, fdtr(dfs, rest, variances / others), 1.0), level


def pooled_by_ranks(sizes: Array, score_sds: Array, longer_ends: Array, threads: int) -> Any:
    """Returns whether `gate_of_ranks` pools each of many studies.

    `longer_ends` has the longer of each one's first and last run of ties.
    """
    dfs, squares = sizes - 1, (sizes - 1) * score_sds**2
    gates = _core.study_gates((sizes, squares, squares, np.zeros(len(sizes))), threads)
    if len(passed := np.flatnonzero((gates > 0) & (np.count_nonzero(dfs, axis=1) >= _MANY_GROUPS))):
        pvalues, levels = _quiet_pvalues(dfs[passed], score_sds[passed])
        gates[passed] = pvalues.min(axis=1) > levels
    return (gates != 0) | _ties_at_one_end(longer_ends, sizes.sum(axis=1))


def _normal_scores(data: Kind) -> Array:
    """Returns the scores of every response, within each stratum if there are any."""
    from scipy.special import ndtri

    assert data.observations is not None
    stratum = data.units.stratum if data.units else None
    ranks = ranks_within(data.observations, stratum)
    totals = len(ranks) if stratum is None else np.bincount(stratum)[stratum, None]
    return np.asarray(ndtri(ranks / (totals + 1)))


class Placements(NamedTuple):
    """Some counts of pairs, with the variances that they have if the groups' spreads differ.

    Attributes
    ----------
    excess, reach : ndarray
        How far each count lies above its null mean, and how far it could.
    parts : ndarray, (counts, k)
        Each group's part of a count's variance.
    df : ndarray
        Satterthwaite's degrees of freedom.
    """

    excess: Array
    reach: Array
    parts: Array
    df: Array

    @property
    def errors(self) -> Array:
        return np.asarray(np.sqrt(self.parts.sum(axis=1)))

    @property
    def statistics(self) -> Array:
        """Returns Brunner and Munzel's t, which is infinite where there is no variance."""
        errors = self.errors
        found = np.copysign(math.inf, self.excess)
        return np.divide(self.excess, errors, out=found, where=errors > 0)

    @property
    def scales(self) -> Array:
        """Returns the table from which `Scales` turns the statistics into normal scores."""
        table = np.ones((len(self.df), 4))
        table[:, 1] = table[:, 3] = self.df
        return table

    def scores(self) -> Array:
        """Returns the normal score of each statistic."""
        return _core.contrast_scores(self.statistics, self.scales)

    def tails(self, signs: Any) -> Array:
        """Returns each count's p-value on the side of its sign, and its error, as two columns.

        Both are zero where there is no variance.
        """
        found = np.column_stack(Student(self.df).sf_with_error(signs * self.statistics))  # type: ignore[arg-type]
        return np.where(self.errors[:, None] > 0, found, 0.0)

    def tempered(self, contrasts: Array, sizes: Sizes) -> "Placements":
        """Returns the counts with the larger variances that adjusted p-values need.

        Small groups that hardly overlap have placements that hardly vary, so the far tail of t is
        too heavy. The statistic moves to the logit scale, by a weight that fades as groups grow.
        """
        fewest = np.minimum(
            *(np.sum(sizes * side, axis=1) for side in (contrasts > 0, contrasts < 0))
        )
        share = np.abs(self.excess / np.where(self.reach > 0, self.reach, 1.0)).clip(1e-9, 1 - 1e-9)
        logit = np.arctanh(share) * (1 - share**2) / share
        factors = (1 + 1 / self.df) / logit ** (2 * np.minimum(_FEW / fewest, 1.0) ** 2)
        return self._replace(parts=self.parts * factors[:, None])


def _counted(values: Array, sizes: Sizes, weights: Array | None) -> list[Array]:
    """Returns the fields of `Placements`, with Satterthwaite's denominators in place of the df."""
    found = _core.placements(np.ascontiguousarray(values), sizes.tolist(), weights)
    return _fields_of(found, sizes, weights)


def _fields_of(found: Array, sizes: Any, weights: Array | None) -> list[Array]:
    """`sizes` may have a row for each count."""
    sizes = np.atleast_2d(sizes)
    excess, parts = np.hsplit(found.reshape(-1, sizes.shape[1] + 1), [1])
    if weights is None:
        reach = (sizes * (sizes.sum(axis=1, keepdims=True) - sizes)).sum(axis=1) / 4
    else:
        reach = (weights.clip(0) * sizes).sum(axis=1) * ((-weights).clip(0) * sizes).sum(axis=1) / 2
    return [excess[:, 0], reach, parts, (parts**2 / np.maximum(sizes - 1, 1)).sum(axis=1)]


def _with_df(excess: Array, reach: Array, parts: Array, squares: Array) -> Placements:
    df = np.full(len(excess), math.inf)
    np.divide(parts.sum(axis=1) ** 2, squares, out=df, where=squares > 0)
    return Placements(excess, reach, parts, df)


def placements_in(values: Array, sizes: Sizes, weights: Array | None) -> Placements:
    """Returns a count for each row of `weights`, or Jonckheere's count if there are none.

    A row compares the groups that have a positive weight with those that have a negative one.
    """
    return _with_df(*_counted(values, sizes, weights))


def placements_from(found: Array, sizes: Sizes, weights: Array | None) -> Placements:
    """Returns the counts that the core `found` in many studies, given a row of sizes for each."""
    return _with_df(*_fields_of(found, sizes, weights))


def placements_of(data: Kind, contrasts: Array | None, response: int = 0) -> Placements:
    """Returns the count that answers to each of these contrasts, or Jonckheere's count."""
    weights = None if contrasts is None else np.ascontiguousarray(contrasts / data.n)
    is_used = np.ones((1, len(data.n)), dtype=bool) if weights is None else weights != 0
    if (lacking := is_used.any(axis=0) & (data.n == 1)).any():
        names = listing([data.labelling.labels[i] for i in np.flatnonzero(lacking)])
        raise InputError(
            f"the spreads are not pooled, but the group {names} has too few observations for one "
            "of its own",
            remedy=phrase("drop or merge that group, or take them as equal with {}", EQUAL),
            argument="equal_var",
        )
    if data.sample is not None:
        return placements_in(data.sample.values[:, response], data.n, weights)
    assert data.strata is not None
    return _in_strata(data.strata, response, weights, is_used)


def _in_strata(strata: Strata, response: int, weights: Array | None, is_used: Array) -> Placements:
    """Adds up the counts within the strata. Those of contrasts have van Elteren's weights.

    A group of one has no spread within its stratum. There the square of the stratum's own count
    stands for its variance, as in a sign test.
    """
    cells, values = (
        strata.crossing.cells.astype(np.int64),
        strata.values[np.argsort(strata.crossing.cell), response],
    )
    totals: list[Any] = [0.0] * 4
    ends = cells.sum(axis=1).cumsum()
    for members, sizes in zip(np.split(values, ends[:-1]), cells, strict=True):
        scaled = None if weights is None else weights / math.sqrt(len(members) + 1)
        excess, _, parts, squares = counted = _counted(members, sizes, scaled)
        if (is_single := (is_used & (sizes == 1)).any(axis=1)).any():
            shares = (is_used & (sizes > 0))[is_single]
            parts[is_single] = (shares.T * excess[is_single] ** 2 / shares.sum(axis=1)).T
            squares[is_single] = 0.0
        totals = [total + each for total, each in zip(totals, counted, strict=True)]
    return _with_df(*totals)
