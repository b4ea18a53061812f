"""Contrasts among counts, each standardised and calibrated by its own groups alone."""

import math
from dataclasses import replace

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data.kinds.base import Kind, Request
from isocone.distributions.comparisons import Comparisons, sign_of_lead
from isocone.distributions.counts import bounds, draws
from isocone.distributions.counts.exact import DiscreteBonferroni, TwoCounts
from isocone.distributions.counts.tally import Tally
from isocone.distributions.maxima.families import Contrasts, Splits, with_negatives
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.phrases import argument, phrase

_POOLS_ALL = phrase(
    "This null distribution pools all the groups, so the adjusted p-values hold only if all the "
    "rates are equal; with {} each comparison uses only its own groups.",
    argument("method", "auto"),
)
_OWN_WEIGHTS = (
    "Each comparison weighs the strata by its own groups, as Mantel and Haenszel do, so its "
    "estimate can differ from the contrast of the adjusted rates."
)
_ESTIMABLE = 1e-8


def notes_on_pooling(family: Contrasts) -> tuple[str, ...]:
    is_whole = isinstance(family, Splits) or bounds.groups_in(family.rows).all()
    return () if is_whole else (_POOLS_ALL,)


def may_compare_separately(request: Request, family: Contrasts) -> bool:
    is_default = request.method == "auto" and not isinstance(family, Splits)
    return is_default and request.cone.tight_means_equal


class OwnGroups:
    """The contrasts of independent counts, which `tally` holds.

    Attributes
    ----------
    used : ndarray, (contrasts, k)
        The groups of each contrast.
    is_pair : ndarray, (contrasts,)
        Whether it gets the distribution of its two `pools`, and does not share one with other
        contrasts.
    """

    def __init__(self, data: Kind, tally: Tally, family: Contrasts) -> None:
        self.data, self._tally, self.family = data, tally, family
        self.pools, self.is_pair = bounds.pools_of(family.rows, data.layout.masses())
        self.used = bounds.groups_in(family.rows)
        if len(family) > 1 and (self.used == self.used[0]).all():
            self.is_pair[:] = False

    @property
    def notes(self) -> tuple[str, ...]:
        return ()

    def comparisons(self, request: Request) -> Comparisons | None:
        """Refers each contrast to its own groups' events. None if one distribution does so."""
        if self.used.all() and not self.is_pair.any():
            return None
        (estimates, errors, statistics), sides = self.standardised(), request.sides
        heights = statistics if sides == 1 else np.abs(statistics)
        blocks: dict[int | bytes, list[int]] = {}
        for j, groups in enumerate(self.used):
            blocks.setdefault(j if self.is_pair[j] else groups.tobytes(), []).append(j)
        distributions, own, block_of = (
            [],
            np.empty((2, len(errors))),
            np.empty(len(errors), dtype=int),
        )
        for block, members in enumerate(blocks.values()):
            distributions.append(self.distribution(members, request))
            own[:, members], block_of[members] = (
                distributions[-1].sf_with_error(heights[members]),
                block,
            )
        joint, index = (
            DiscreteBonferroni(tuple(distributions), 0),
            int(np.lexsort((-heights, own[0]))[0]),
        )
        rising, falling = (own[0].min(where=sign * statistics > 0, initial=2.0) for sign in (1, -1))
        lead = sign_of_lead(falling, rising) or sign_of_lead(statistics.max(), -statistics.min())
        each = [replace(joint, own=block) for block in block_of.tolist()]
        return Comparisons(
            family=self.family,
            estimates=estimates,
            standard_errors=errors,
            statistics=statistics,
            sides=sides,
            distribution=each[index],
            each=each,
            index=index,
            direction=None if sides == 1 else lead,
            tails=joint.adjust(*own),
            notes=self.notes,
        )

    @cached_property
    def _errors(self) -> Array:
        variances = [self._tally.of(groups).pooled_variance for groups in self.used]
        return np.asarray(np.sqrt(variances) * self.family.divisors)

    def standardised(self) -> tuple[Array, Array, Array]:
        """Returns the estimates, their standard errors under the null, and the statistics."""
        values = self.family.estimates(self.data.centred[:, 0], self.data.origin[0])
        is_fixed = [self._tally.of(groups).is_degenerate for groups in self.used]
        return values, self._errors, np.where(is_fixed, 0.0, values / self._errors)

    def distribution(self, members: list[int], request: Request) -> NullDistribution:
        """Returns the null distribution of the largest of these, which have the same groups."""
        first, sides = members[0], request.sides
        part = self._tally.of(self.used[first])
        if (self.is_pair[first] or part.is_degenerate) and (
            exact := TwoCounts.if_affordable(self._tally.pooled(self.pools[first]), sides)
        ):
            return exact
        unit = (self.family.rows[members] / self._errors[members, None])[:, self.used[first]]
        return draws.given_total(with_negatives(unit, sides), part, request.simulation())


class OwnStrata(OwnGroups):
    """The contrasts of counts in strata, whose `cells` have a row for each stratum.

    An estimate is the sum of the events' scores about the strata's means.
    Unless `is_separate`, each is the contrast of the rates that are adjusted with all the groups.
    """

    def __init__(
        self, data: Kind, cells: Tally, family: Contrasts, is_separate: bool = True
    ) -> None:
        super().__init__(data, cells, family)
        if not is_separate:
            self.used[:], self.is_pair[:] = True, False

    @property
    def notes(self) -> tuple[str, ...]:
        return (_OWN_WEIGHTS,) if self.data.are_means_adjusted else ()

    def _table(self, j: int) -> Tally:
        """Returns the groups of contrast j, or its two pools, in strata that hold two or more."""
        joined = (self.pools[j] if self.is_pair[j] else np.diag(self.used[j])[self.used[j]]).T
        counts, sizes = self._tally.counts @ joined, self._tally.sizes @ joined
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
        """Returns what an event in each cell adds to the estimate."""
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

    def distribution(self, members: list[int], request: Request) -> NullDistribution:
        first, sides, errors = members[0], request.sides, self._standardised[1]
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
        return SimulatedDistribution(_core.permute_counts_within, arguments, request.simulation())

    def margins(self, tail: float, effect: float) -> tuple[Array, Array]:
        """Returns how far below and above each estimate its bounds lie, at this design effect."""
        tables = enumerate(map(self._table, range(len(self.used))))
        found = [
            bounds.weighted_margins(self._weights(j, each), each, tail, effect)
            for j, each in tables
        ]
        below, above = np.transpose(found)
        return below, above
