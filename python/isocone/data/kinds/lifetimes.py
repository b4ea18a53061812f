"""Poly-k tumour rates (Bailer and Portier 1988), with Bieler and Williams' (1993) variances."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from isocone.checks import Array, finite_floats, frozen_copy, real
from isocone.data import moments
from isocone.data.adjustment import Places
from isocone.data.kinds.base import (
    UNEQUAL,
    USE_AUTO,
    Column,
    Document,
    Feature,
    Kind,
    Request,
    Trend,
)
from isocone.data.kinds.counted import IndependentCounts
from isocone.data.kinds.counts import MAX_EXPOSURE_RATIO, Counts, rate_of, refuse_stored_design
from isocone.data.labelling import Labelling
from isocone.data.moments import Sizes
from isocone.data.variances import Gate
from isocone.distributions.comparisons import Comparisons
from isocone.distributions.counts.bounds import groups_in
from isocone.distributions.counts.tally import Tally
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.larger import Larger, with_larger_pvalues
from isocone.distributions.margins.conditional import PointMass
from isocone.distributions.margins.near_normal import Margin, NearNormal
from isocone.distributions.maxima.families import Contrasts, Family, Restandardised
from isocone.errors import InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.lazy import cached_property
from isocone.orders import Order
from isocone.phrases import Note, argument, phrase
from isocone.report.words import listing

MAX_POLY_K = 100
FEW_TUMOURS = 2
"""If a group expects fewer, the normal distribution is too liberal."""

_CAVEAT = "The p-value is a normal approximation, which can be too small when tumours are few."
_OWN = phrase(
    "Each group's own variance is small where its tumours are few, which makes a test for a fall "
    "too liberal; without {} each comparison pools its groups.",
    UNEQUAL,
)
_CONDITIONAL = "conditional"
_FEW = (
    "Tumours are few, so each p-value is the larger of the normal one and that of the tumours "
    "among the rounded numbers at risk, given their total."
)


def _longest_life(time: Array, name: str) -> float:
    """Returns the length of the study, or refuses lives that stand far apart from the rest.

    Those are a few that outlast by 5% a day on which many died, as at the final sacrifice; or that
    live twice as long as all the others.
    """
    falling = np.sort(time)[::-1]
    for few in range(1, min(max(len(time) // 10, 1) + 1, len(time))):
        shortest, end = falling[few - 1 : few + 1]
        if shortest <= 1.05 * end or not end:
            continue
        is_sacrifice = np.count_nonzero(falling[few:] >= 0.98 * end) >= max(len(time) / 5, 2)
        if is_sacrifice or (len(time) >= 10 and shortest > 2 * end):
            raise InputError(
                f"{name} reaches {falling[0]:g}, far beyond the {end:g} at which the other lives "
                "end, and the longest life would set every animal's weight",
                remedy=phrase(
                    "give the length of the study, as in {}", argument("duration", float(end))
                ),
                argument="duration",
            )
    return float(falling[0])


class Lifetimes(IndependentCounts):
    """The animals are not exchangeable if a dose shortens life, so nothing is permuted.

    Attributes
    ----------
    lifetimes : ndarray, (N, 2)
        Each animal's event and time, sorted by group.
    poly : (float, float)
        The power k, and the length of the study.
    exposure : ndarray, (k,)
        The number at risk: the sum of the animals' weights.
    """

    name = "lifetimes"
    title = "Tumours and lifetimes"
    caveat = _CAVEAT
    bounds = (0.0, 1.0)
    has_likelihood = False
    when_constant = "every animal at risk has the same outcome, so the rates have no variance"

    def __init__(
        self, labelling: Labelling, lifetimes: Array, n: Sizes, poly: tuple[float, float]
    ) -> None:
        (event, time), (k, duration) = lifetimes.T, poly
        self.lifetimes, self.poly = frozen_copy(lifetimes), poly
        self._weights = np.where(event > 0, 1.0, np.minimum(time / duration, 1.0) ** k)
        tumours, at_risk = (moments.group_sums(each, n) for each in (event, self._weights))
        if (unexposed := at_risk < 1 / MAX_EXPOSURE_RATIO).any():
            which = listing([labelling.labels[i] for i in np.flatnonzero(unexposed)])
            raise InputError(
                f"no animal of the group {which} lived to be at risk", remedy="leave it out"
            )
        rate = float(tumours.sum() / at_risk.sum())
        found = {"n": frozen_copy(n), "cov": rate * (1 - rate)}
        found |= moments.located((tumours / at_risk)[:, None])
        super().__init__(labelling, found, tumours.astype(np.int64))
        self.exposure = frozen_copy(at_risk)
        self.tally = Tally(tumours, self.exposure)
        self._precisions: Array = at_risk**2 / n

    @classmethod
    def of(
        cls,
        labelling: Labelling,
        rows: Array,
        n: Sizes,
        k: Any,
        duration: Any = None,
        names: tuple[str, ...] = ("event", "time"),
    ) -> Lifetimes:
        """Checks each animal's event and time, which are the columns `names` of `rows`."""
        event, time = rows.T
        if (odd := ~np.isin(event, (0, 1))).any():
            raise InputError(
                f"{names[0]} holds {event[odd][0]:g}; it must be 1 for an animal with the tumour, "
                "and 0 for any other",
                remedy="give a row for each animal",
            )
        if time.min() < 0 or not time.max() > 0:
            raise InputError(
                f"{names[1]} holds {time.min():g}; it must be each animal's time on study"
            )
        power = real(k, "k")
        duration = _longest_life(time, names[1]) if duration is None else real(duration, "duration")
        if not 0 <= power <= MAX_POLY_K:
            raise InputError(f"k is {power:g}; it must be from 0 to {MAX_POLY_K}, and is usually 3")
        if not 0 < duration < math.inf:
            raise InputError(f"duration is {duration:g}; it must be positive", argument="duration")
        return cls(labelling, rows, n, (power, duration))

    @property
    def features(self) -> tuple[Feature, ...]:
        return ("lifetimes",)

    def select(self, labelling: Labelling, rows: Places, columns: Places) -> Kind:
        """Returns some of the groups. The animals keep their weights, and the study its length."""
        kept = self.lifetimes[moments.rows_of_groups(self.n, rows)]
        return Lifetimes(labelling, kept, self.n[rows], self.poly)

    def shard(self, name: str) -> Kind:
        raise InputError(
            f"{name} holds lifetimes, whose weights depend on the longest of the study",
            remedy="join the rows, and build one Groups from them all",
            argument="parts",
        )

    def with_own_variances(self, gate: Gate | None = None) -> Kind:
        return OwnLifetimes(self.labelling, self.lifetimes, self.n, self.poly)

    def stored(self) -> Document:
        names = "exposure", "lifetimes", "poly"
        return super().stored() | {name: getattr(self, name) for name in names}

    @classmethod
    def restored(cls, labelling: Labelling, document: Document) -> Kind:
        refuse_stored_design(cls, document)
        counts = Counts.of(labelling, document["successes"], document["n"])
        rows, poly = (finite_floats(document[name], name) for name in ("lifetimes", "poly"))
        if rows.shape != (counts.n.sum(), 2) or poly.shape != (2,):
            raise InputError(
                "the JSON must have an event and a time for each animal, and two in poly"
            )
        data = cls.of(labelling, rows, counts.n, *poly.tolist())
        if (data.successes != counts.successes).any():
            raise InputError("successes differs from the animals' events in the JSON")
        return data

    def stated_notes(self) -> Iterable[Note]:
        text = "Poly-{0:g}: an animal without the tumour counts for (time / {1:g})^{0:g} of one."
        if self.lifetimes[:, 1].max() > self.poly[1]:
            text += " One that lived longer counts for one."
        return *super().stated_notes(), Note.on("design", text.format(*self.poly))

    def size_columns(self) -> list[Column]:
        return [*super().size_columns(), ("adjusted n", self.exposure)]

    def quantity(self, response: int) -> str:
        return rate_of(self.responses[0])

    @property
    def incidences(self) -> tuple[Sizes, Sizes]:
        return self.successes, self.n

    def standard_errors(self) -> Array:
        return np.sqrt(self._variances_about(self.means))

    def _variances_about(self, rates: Array) -> Array:
        """Returns the variance of each group's rate; NaN for a group of one animal."""
        n = self.n
        gaps = self.lifetimes[:, 0] - np.repeat(rates, n) * self._weights
        squares = moments.group_sums(gaps**2, n)
        return np.asarray(n / np.where(n > 1, n - 1, np.nan) * squares / self.exposure**2)

    @property
    def is_coarse(self) -> bool:
        return False

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        """Returns each group's mean event and weight, (k, 2), and their scatter about those, (k, 2,
        2).
        """
        means = np.column_stack([self.tally.counts, self.tally.sizes]) / self.n[:, None]
        gaps = np.column_stack([self.lifetimes[:, 0], self._weights]) - means.repeat(self.n, axis=0)
        return means, moments.group_sums(gaps[:, :, None] * gaps[:, None], self.n)

    def _null_variance(self, groups: Any = slice(None)) -> float:
        """Returns that of an animal's event less its expectation, if these groups have one rate.

        It is pooled within the groups; or, if nothing varies there, taken over all the animals.
        """
        tally, n = self.tally.of(groups), self.n[groups]
        if tally.is_degenerate:
            return tally.pooled_variance
        means, scatter = (each[groups] for each in self._sums)
        mix = np.array([1.0, -tally.events / tally.sizes.sum()])
        within, between = float(mix @ scatter.sum(axis=0) @ mix), float(n @ (means @ mix) ** 2)
        if within > 1e-12 * between:
            return within / float(n.sum() - len(n))
        return between / float(n.sum() - 1)

    def covariance(self) -> Covariance:
        """Returns the covariance if the rates are equal."""
        self._require_variance()
        return IndependentGroups(np.full((1, 1, 1), self._null_variance()), self._precisions)

    def covariance_at(self, means: Array) -> Covariance:
        self._require_variance()
        rates = self.tally.inside(means.ravel())
        return IndependentGroups((rates * (1 - rates)).reshape(-1, 1, 1), self.tally.sizes)

    def fit_covariance(self) -> Covariance:
        return IndependentGroups.of_sizes(self.tally.sizes)

    def covariance_and_unit(self) -> tuple[Covariance, float]:
        return self.covariance(), self._null_variance()

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        """Returns the dispersion and the null sd. Groups are pooled by their numbers of animals."""
        self.require_equal_null(order, "lifetimes")
        self._require_variance()
        covariance = IndependentGroups.of_sizes(self._precisions)
        dispersion = Dispersion.of(self.layout, covariance, self.layout.masses())
        return dispersion, math.sqrt(self._null_variance())

    def common_variance(self, response: int) -> float | None:
        return None

    def _as_trials(self, request: Request) -> Counts | None:
        """Returns the tumours among whole numbers at risk, if they are too few for normal theory.

        The exact test of these counts then bounds the p-value from below.
        """
        tumours, at_risk = self.tally.counts, self.tally.sizes
        rate = tumours.sum() / at_risk.sum()
        if request.method != "auto" or at_risk.min() * min(rate, 1 - rate) >= FEW_TUMOURS:
            return None
        counts = Counts(self.labelling, self.successes, at_risk.round().clip(1).astype(np.int64))
        return None if counts.is_constant else counts

    def compare(self, request: Request, make_family: Family) -> Comparisons:
        family = self._planned(request, make_family)
        variances = [self._null_variance(groups) for groups in groups_in(family.rows)]
        found = self._by_normal_theory(request, family, family.divisors * np.sqrt(variances))
        if counts := self._as_trials(request):
            found = with_larger_pvalues(found, counts.compare(request, make_family), _CONDITIONAL)
            found.notes = (_FEW,)
        return self._with_bounds(found, has_exact_steps=False)

    def _planned(self, request: Request, make_family: Family) -> Contrasts:
        family = make_family(request.order, self.dispersion(request.order)[0])
        if request.method == "permutation":
            raise InputError(
                "animals cannot be permuted, since a dose may shorten their lives",
                remedy=USE_AUTO,
                argument="method",
            )
        return family

    def _by_normal_theory(self, request: Request, family: Contrasts, errors: Array) -> Comparisons:
        found = self._comparisons(request, family, errors, self._integrated(request, family))
        found.notes = self._notes(request)
        return found

    def _notes(self, request: Request) -> tuple[str, ...]:
        return () if request.method == "auto" else (_CAVEAT,)

    def trend(self, request: Request, scores: Array, is_corrected: bool) -> Trend:
        """Returns the trend by the Poly-k test, as the US National Toxicology Program has it."""
        if request.method not in ("auto", "asymptotic"):
            raise InputError(
                "lifetimes have only a normal distribution, since a dose may shorten them",
                remedy=USE_AUTO,
                argument="method",
            )
        title, tally = f"Poly-{self.poly[0]:g} trend test", self.tally
        if self.is_constant:
            note = (
                "Every animal at risk has the same outcome, so the data hold no evidence of a "
                "trend."
            )
            return Trend(0.0, PointMass(), title, (note,))
        along = np.argsort(scores)
        weights, sizes = self._precisions[along], tally.sizes[along]
        scores = (scores[along] - scores.min()) / np.ptp(scores)
        centred = Margin(scores, weights).deviations()
        sd = math.sqrt(self._null_variance() * (weights @ centred**2))
        step = float(np.abs(np.diff(centred * sizes / self.n[along])).max())
        slope = float((weights * centred) @ self.centred[along, 0])
        outcomes = Margin(
            np.array([0.0, 1.0]), np.array([sizes.sum() - tally.events, tally.events])
        )
        statistic = (slope - step / 2 if is_corrected else slope) / sd
        normal = NearNormal.of_products(0.0, 1.0, step / sd, Margin(scores, sizes), outcomes)
        if is_corrected or (counts := self._as_trials(request)) is None:
            return Trend(statistic, normal, title, self._notes(request))
        exact = counts.trend(request, scores[np.argsort(along)], False)
        tails = normal.sf_with_error(statistic), exact.distribution.sf_with_error(exact.statistic)
        label = _CONDITIONAL if tails[1][0] > tails[0][0] else None
        larger = Larger(normal, exact.distribution, 1.0, exact.statistic - statistic, label)
        return Trend(statistic, larger, title, (_FEW,))


class OwnLifetimes(Lifetimes):
    """A test's view in which each group has the variance of its own rate, as in R's MCPAN."""

    @property
    def source(self) -> Kind:
        return Lifetimes(self.labelling, self.lifetimes, self.n, self.poly)

    def covariance(self) -> Covariance:
        if self.n.min() < 2:
            raise InputError(
                f"group {self.layout.label(int(np.argmin(self.n)))} has one animal, and so no "
                "variance of its own",
                remedy=phrase("leave out {}", UNEQUAL),
                argument="equal_var",
            )
        half = np.minimum(0.5 / self.tally.sizes, 0.5)
        rates = np.select([self.means == 0, self.means == 1], [half, 1 - half], self.means)
        return IndependentGroups.of_variances(self._variances_about(rates))

    def compare(self, request: Request, make_family: Family) -> Comparisons:
        planned = self._planned(request, make_family)
        own = Dispersion.of(self.layout, self.covariance(), self.layout.masses())
        family = Restandardised(planned, own)
        found = self._by_normal_theory(request, family, family.divisors)
        found.notes += (_OWN,)
        return found
