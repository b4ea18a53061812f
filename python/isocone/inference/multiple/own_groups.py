"""Contrasts among counts, each standardised and calibrated by its own groups alone."""

import math

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.counts import bounds, draws
from isocone.distributions.counts.exact import TwoCounts
from isocone.distributions.counts.tally import Tally
from isocone.distributions.law import NullLaw
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.errors import InputError
from isocone.estimates.proportions import Counted
from isocone.estimates.stratified import StratifiedCounts
from isocone.inference.question import Question
from isocone.lazy import cached_property
from isocone.phrases import argument, phrase

_OWN_WEIGHTS = (
    "Each comparison weighs the strata by its own groups, as Mantel and Haenszel do, so its "
    "estimate can differ from the contrast of the adjusted rates."
)
_ESTIMABLE = 1e-8


def with_negatives(rows: Array, sides: int) -> Array:
    return np.ascontiguousarray(rows if sides == 1 else np.concatenate([rows, -rows]))


class OwnGroups:
    """Of independent counts.

    Attributes
    ----------
    used : ndarray, (contrasts, k)
        The groups of each contrast.
    is_pair : ndarray, (contrasts,)
        Whether it gets the law of its two `pools`, and does not share one with other contrasts.
    """

    def __init__(self, question: Question, family: Contrasts) -> None:
        self.question, self.family = question, family
        self.pools, self.is_pair = bounds.pools_of(family.rows, question.layout.masses())
        self.used = bounds.groups_in(family.rows)
        if len(family) > 1 and (self.used == self.used[0]).all():
            self.is_pair[:] = False

    @property
    def notes(self) -> tuple[str, ...]:
        return ()

    @property
    def _tally(self) -> Tally:
        assert isinstance(self.question.estimates, Counted)
        return self.question.estimates.tally

    @cached_property
    def _errors(self) -> Array:
        variances = [self._tally.of(groups).pooled_variance for groups in self.used]
        return np.asarray(np.sqrt(variances) * self.family.divisors)

    def standardised(self) -> tuple[Array, Array, Array]:
        """The estimates, their standard errors if their groups are equal, and the statistics."""
        estimates = self.question.estimates
        values = self.family.estimates(estimates.centred[:, 0], estimates.origin[0])
        is_fixed = [self._tally.of(groups).is_degenerate for groups in self.used]
        return values, self._errors, np.where(is_fixed, 0.0, values / self._errors)

    def law(self, members: list[int]) -> NullLaw:
        """Of the largest of these statistics, which have the same groups."""
        first, sides = members[0], self.question.sides
        part = self._tally.of(self.used[first])
        if (self.is_pair[first] or part.is_degenerate) and (
            exact := TwoCounts.if_affordable(self._tally.pooled(self.pools[first]), sides)
        ):
            return exact
        unit = (self.family.rows[members] / self._errors[members, None])[:, self.used[first]]
        return draws.given_total(with_negatives(unit, sides), part, self.question.simulation())


class OwnStrata(OwnGroups):
    """Of counts in strata. An estimate is the sum of the events' scores about the strata's means.

    Unless `is_separate`, each is the contrast of the rates that are adjusted with all the groups.
    """

    def __init__(self, question: Question, family: Contrasts, is_separate: bool = True) -> None:
        super().__init__(question, family)
        estimates = question.estimates
        assert isinstance(estimates, StratifiedCounts)
        self._is_balanced = estimates.units.cov is None
        self._cells = Tally(estimates.tables.counts.astype(float), estimates.crossing.cells)
        if not is_separate:
            self.used[:], self.is_pair[:] = True, False

    @property
    def notes(self) -> tuple[str, ...]:
        return () if self._is_balanced else (_OWN_WEIGHTS,)

    def _table(self, j: int) -> Tally:
        """The groups of contrast j, or its two pools, in the strata that hold two or more."""
        joined = (self.pools[j] if self.is_pair[j] else np.diag(self.used[j])[self.used[j]]).T
        counts, sizes = self._cells.counts @ joined, self._cells.sizes @ joined
        return Tally(counts, sizes).of(np.count_nonzero(sizes, axis=1) > 1)

    def _scores(self, j: int, table: Tally) -> Array:
        row, sizes = self.family.rows[j], table.sizes
        row = row.clip(0).sum() * np.array([-1.0, 1.0]) if self.is_pair[j] else row[self.used[j]]
        information = np.diag(sizes.sum(axis=0)) - (sizes.T / sizes.sum(axis=1)) @ sizes
        # Adding a constant to every entry leaves the solution as it is, and the matrix regular.
        scores = np.linalg.lstsq(information + information.trace() / len(row) ** 2, row)[0]
        if np.abs(information @ scores - row).max() > _ESTIMABLE * np.abs(row).max():
            raise InputError(
                f"the groups of {self.family.name(j)} share no stratum, so they cannot be "
                "compared by themselves",
                remedy=phrase(
                    "{} compares them by way of the other groups", argument("method", "permutation")
                ),
            )
        return np.asarray(scores)

    def _weights(self, j: int, table: Tally) -> Array:
        """What an event in each cell adds to the estimate."""
        scores = self._scores(j, table)
        return np.asarray(scores - (table.sizes @ scores / table.sizes.sum(axis=1))[:, None])

    @cached_property
    def _standardised(self) -> Array:
        found = []
        for j in range(len(self.used)):
            table = self._table(j)
            weights, totals = self._weights(j, table), table.sizes.sum(axis=1)
            events, squares = table.counts.sum(axis=1), (table.sizes * weights**2).sum(axis=1)
            error = math.sqrt(squares @ (events * (totals - events) / (totals * (totals - 1))))
            value = float((weights * table.counts).sum()) if error else 0.0
            error = error or math.sqrt(squares.sum() * table.pooled_variance)
            found.append((value, error, value / error))
        return np.array(found).T

    def standardised(self) -> tuple[Array, Array, Array]:
        values, errors, statistics = self._standardised
        return values, errors, statistics

    def law(self, members: list[int]) -> NullLaw:
        first, sides, errors = members[0], self.question.sides, self._standardised[1]
        table = self._table(first)
        unit = np.array([self._scores(j, table) / errors[j] for j in members])
        events = table.counts.sum(axis=1)
        varies = (events > 0) & (events < table.sizes.sum(axis=1))
        trials, events = table.sizes[varies], events[varies]
        if not varies.any():
            return TwoCounts.of_no_freedom(sides)
        if self.is_pair[first] and (
            exact := TwoCounts.within_strata(trials, events, 1 / float(np.ptp(unit)), sides)
        ):
            return exact
        margins = (each.astype(np.int64).ravel().tolist() for each in (trials, events))
        arguments = with_negatives(unit, sides), *margins
        return SimulatedLaw(_core.permute_counts_within, arguments, self.question.simulation())

    def margins(self, tail: float) -> tuple[Array, Array]:
        """How far below and above each estimate its bounds lie."""
        tables = enumerate(map(self._table, range(len(self.used))))
        found = [bounds.weighted_margins(self._weights(j, each), each, tail) for j, each in tables]
        below, above = np.transpose(found)
        return below, above
