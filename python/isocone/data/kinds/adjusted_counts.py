"""Counts that the user has divided by a design effect, so that they are not whole numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from isocone.checks import Array, finite_floats, frozen_copy
from isocone.data import moments
from isocone.data.adjustment import Places
from isocone.data.checks import MAX_TOTAL
from isocone.data.kinds.base import USE_AUTO, Document, Feature, Kind, Request, Trend
from isocone.data.kinds.counted import IndependentCounts
from isocone.data.kinds.counts import Counts, refuse_stored_design
from isocone.data.labelling import Labelling
from isocone.distributions.comparisons import Comparisons
from isocone.distributions.counts.bounds import groups_in
from isocone.distributions.counts.tally import Tally
from isocone.distributions.margins.conditional import PointMass
from isocone.distributions.margins.near_normal import Margin, NearNormal
from isocone.distributions.maxima.families import Family
from isocone.errors import InputError
from isocone.fits.covariance import Covariance
from isocone.orders import Order
from isocone.phrases import Note

# Counts this near to whole numbers were found by arithmetic, as a rate times its trials.
_ROUNDING = 1e-9
_LEAST_TRIALS = 1e-3
_CAVEAT = "The p-value is a normal approximation, which can be too small when events are rare."
_ADJUSTED = Note.on(
    "design",
    "The counts are not whole numbers, so they are taken as already adjusted for litters or other "
    "clusters. They are not read as proportions.",
)


def counts_of(labelling: Labelling, successes: Any, trials: Any) -> Kind:
    """Checks the arguments of `Groups.from_counts`, which may or may not be whole numbers."""
    given = finite_floats(successes, "successes", 1), finite_floats(trials, "trials", (0, 1))
    if all((each == each.round()).all() for each in given):
        return Counts.of(labelling, successes, trials)
    if all((np.abs(each - each.round()) <= _ROUNDING).all() for each in given):
        return Counts.of(labelling, *(each.round() for each in given))
    data = AdjustedCounts.of(labelling, *given)
    successes, trials = data.tally.counts, data.tally.sizes
    # Proportions may have been rounded to two places.
    implied = successes * trials
    is_share = (successes <= 1) & (np.abs(implied - implied.round()) <= 0.00501 * trials)
    if (is_share & (trials == trials.round())).all():
        raise InputError(
            "successes looks like proportions, but must hold counts",
            remedy="multiply each by its trials",
            argument="successes",
        )
    return data.noted()


class AdjustedCounts(IndependentCounts):
    """Rao and Scott's effective counts. They have no exact distribution, so tests are normal."""

    name = "adjusted counts"
    title = "Adjusted counts"
    plural = "proportions"
    bounds = (0.0, 1.0)
    has_likelihood = False
    when_constant = "every trial has the same outcome, so the proportions have no variance"

    def __init__(self, labelling: Labelling, events: Array, trials: Array) -> None:
        rate = float(events.sum() / trials.sum())
        found = {"n": frozen_copy(trials), "cov": rate * (1 - rate)}
        found |= moments.located((events / trials)[:, None])
        super().__init__(labelling, found, events)  # type: ignore[arg-type]
        self.tally = Tally(frozen_copy(events), frozen_copy(trials))

    @classmethod
    def of(cls, labelling: Labelling, events: Array, trials: Array) -> AdjustedCounts:
        count = len(labelling.labels)
        if len(events) != count or trials.shape not in ((), (count,)):
            raise InputError(f"successes and trials must each have a value for {count} groups")
        trials = np.full(count, trials)
        is_bad = (events < 0) | (events > trials) | (trials < _LEAST_TRIALS) | (trials > MAX_TOTAL)
        if is_bad.any():
            i = int(np.argmax(is_bad))
            raise InputError(
                f"the group {labelling.labels[i]!r} has {events[i]:g} successes in {trials[i]:g} "
                f"trials; successes must lie between 0 and the trials, and those between "
                f"{_LEAST_TRIALS:g} and {MAX_TOTAL:.3g}"
            )
        return cls(labelling, events, trials)

    @property
    def features(self) -> tuple[Feature, ...]:
        return ("adjusted counts",)

    def select(self, labelling: Labelling, rows: Places, columns: Places) -> Kind:
        return AdjustedCounts(labelling, self.tally.counts[rows], self.tally.sizes[rows])

    def shard(self, name: str) -> Kind:
        raise self._depends_on_the_whole(name)

    @classmethod
    def restored(cls, labelling: Labelling, document: Document) -> Kind:
        refuse_stored_design(cls, document)
        return cls.of(labelling, *(finite_floats(document[k], k, 1) for k in ("successes", "n")))

    def stated_notes(self) -> Iterable[Note]:
        return *super().stated_notes(), _ADJUSTED

    def standard_errors(self) -> Array:
        return np.sqrt(self.means * (1 - self.means) / self.n)

    def sparse_null_rates(self, order: Order, covariance: Covariance) -> Array | None:
        return None

    def _require_normal(self, is_normal: bool) -> None:
        if not is_normal:
            raise InputError(
                "counts that are not whole numbers have only a normal distribution",
                remedy=USE_AUTO,
                argument="method",
            )

    def compare(self, request: Request, make_family: Family) -> Comparisons:
        """Returns the comparisons, each with the variance at the pooled rate of its own groups."""
        self._require_normal(request.method != "permutation")
        dispersion, sd = self.dispersion(request.order)
        family = self._family(request, make_family, dispersion)
        errors = sd * family.divisors
        if request.cone.tight_means_equal:
            variances = [self.tally.of(each).pooled_variance for each in groups_in(family.rows)]
            errors = family.divisors * np.sqrt(variances)
        found = self._comparisons(request, family, errors, self._integrated(request, family))
        found.notes = (_CAVEAT,)
        return self._with_bounds(found, has_exact_steps=False)

    def trend(self, request: Request, scores: Array, is_corrected: bool) -> Trend:
        self._require_normal(request.method in ("auto", "asymptotic"))
        if self.is_constant:
            note = "Every trial has the same outcome, so the data hold no evidence of a trend."
            return Trend(0.0, PointMass(), notes=(note,))
        tally = self.tally.of(np.argsort(scores))
        doses = Margin((np.sort(scores) - scores.min()) / np.ptp(scores), tally.sizes)
        centred = doses.deviations()
        sd, step = math.sqrt(self.cov * (tally.sizes @ centred**2)), float(np.diff(centred).max())
        totals = np.array([tally.sizes.sum() - tally.events, tally.events])
        return Trend(
            (float(centred @ tally.counts) - is_corrected * step / 2) / sd,
            NearNormal.of_products(
                0.0, 1.0, step / sd, doses, Margin(np.array([0.0, 1.0]), totals)
            ),
            notes=(_CAVEAT,),
        )
