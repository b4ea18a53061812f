"""Successes among independent trials, and Poisson events in a time at risk."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array, frozen_copy, positive_floats
from isocone.data import moments
from isocone.data.adjustment import Places
from isocone.data.checks import group_sizes, whole_numbers
from isocone.data.kinds import replicated
from isocone.data.kinds.base import Column, Document, Feature, Kind, Request, Trend
from isocone.data.kinds.count_designs import CountsInClusters, CountsInStrata
from isocone.data.kinds.counted import IndependentCounts, Proportions, conditional_trend
from isocone.data.labelling import Labelling
from isocone.data.moments import Sizes
from isocone.data.units import Units, misfit
from isocone.data.variances import Gate
from isocone.distributions.counts.score_sum import RateMargins
from isocone.distributions.counts.tally import Tally
from isocone.distributions.margins.score_sum import CountMargins, whole_scores
from isocone.distributions.maxima.families import Contrasts, unit_rows
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.fits.covariance import Covariance

MAX_EXPOSURE_RATIO = 1e12

_EXPOSURES = 1e-100, 1e100


def counts_of_units(labelling: Labelling, units: Units) -> Proportions:
    """Returns the counts of a design whose every unit has its events and trials."""
    return (CountsInClusters if units.cluster else CountsInStrata)(labelling, units)


class Counts(IndependentCounts, Proportions):
    """Binomial counts."""

    when_constant = "every trial has the same outcome, so the proportions have no variance"

    def __init__(self, labelling: Labelling, successes: Sizes, trials: Sizes) -> None:
        super().__init__(labelling, successes, trials)
        self.tally = Tally(successes.astype(np.float64), trials.astype(np.float64))

    @classmethod
    def of(cls, labelling: Labelling, successes: Any, trials: Any) -> Counts:
        """Checks the arguments of `Groups.from_counts`."""
        events = whole_numbers(successes, "successes", len(labelling.labels))
        sizes = group_sizes(trials, "trials", labelling.labels)
        if (events > sizes).any():
            i = int(np.argmax(events > sizes))
            raise InputError(
                f"the group {labelling.labels[i]!r} has {events[i]} successes in {sizes[i]} "
                "trials; successes cannot outnumber trials"
            )
        return cls(labelling, events, sizes)

    @classmethod
    def of_rows(cls, labelling: Labelling, successes: Array, trials: Array, n: Sizes) -> Kind:
        """Adds up rows that are sorted by group, and keeps them."""
        data = cls.of(labelling, *(moments.group_sums(each, n) for each in (successes, trials)))
        return data.with_replicates(replicated.replicates_of(successes, trials, n))

    @property
    def features(self) -> tuple[Feature, ...]:
        return ("counts",)

    def select(self, labelling: Labelling, rows: Places, columns: Places) -> Kind:
        part = Counts(labelling, self.successes[rows], self.n[rows])
        return part.with_replicates(replicated.selected(self.kept_rows, rows))

    @classmethod
    def merged(cls, labelling: Labelling, parts: Sequence[Counts], rows: Sequence[Places]) -> Kind:
        columns = zip(*(part.incidences for part in parts), strict=True)
        whole = cls.of(labelling, *(moments.added(c, rows, len(labelling.labels)) for c in columns))
        return whole.with_replicates(replicated.merged(parts, rows))

    @classmethod
    def restored(cls, labelling: Labelling, document: Document) -> Kind:
        plain = cls.of(labelling, document["successes"], document["n"])
        if document.get("units") is None:
            return plain.with_replicates(replicated.restored(document, plain.tally))
        found = counts_of_units(labelling, Units.restored(document["units"], len(plain.n), True))
        if not np.array_equal(found.incidences, plain.incidences):
            raise misfit("events")
        if isinstance(found, CountsInStrata):
            return found.with_replicates(replicated.restored(document, found.tally_of_units))
        return found

    def expected_counts(self, covariance: Covariance) -> Array:
        trials = self.layout.masses()
        products = covariance.variances * trials
        return np.asarray(trials * 2 * products / (1 + np.sqrt(np.maximum(1 - 4 * products, 0))))

    def permuted_maximum(self, request: Request, family: Contrasts, sd: float) -> NullDistribution:
        arguments = unit_rows(family, request.sides) / sd, self.n.tolist(), self.tally.events
        return SimulatedDistribution(_core.permute_counts, arguments, request.simulation())

    def trend(self, request: Request, scores: Array, is_corrected: bool) -> Trend:
        counts, trials, rising = self.successes, self.n, scores
        # The other outcome has the opposite trend, and the rarer one keeps the sums small.
        if 2 * counts.sum() > trials.sum():
            counts, rising = trials - counts, -scores
        along = np.argsort(rising)
        margins = CountMargins(whole_scores(rising[along]), trials[along], counts[along])
        found = conditional_trend(request, margins, is_corrected)
        return replicated.trend_among_rows(found, self.overdispersion, self.tally, scores)


def rate_of(name: str) -> str:
    """Returns the words for the axis of a plot of rates."""
    return name if name in ("rate", "adjusted rate") else f"rate ({name})"


class Events(IndependentCounts):
    """Poisson counts. The sizes of the groups are their times at risk, `exposure`."""

    name = "events"
    title = "Events"
    bounds = (0.0, math.inf)
    when_constant = "there are no events, so the rates have no variance"
    rarer = "events"

    def __init__(self, labelling: Labelling, events: Sizes, exposure: Array) -> None:
        found = {"n": None, "cov": float(events.sum() / exposure.sum())}
        super().__init__(labelling, found | moments.located((events / exposure)[:, None]), events)
        self.exposure = frozen_copy(exposure)
        self.tally = Tally(events.astype(np.float64), self.exposure, True)

    @classmethod
    def of(cls, labelling: Labelling, events: Any, exposure: Any) -> Events:
        """Checks the arguments of `Groups.from_events`."""
        count, sizes = len(labelling.labels), positive_floats(exposure, "exposure", (0, 1))
        if sizes.ndim and len(sizes) != count:
            raise InputError(
                f"exposure has {len(sizes)} values for {count} groups",
                remedy="give one per group",
                argument="exposure",
            )
        least, most = _EXPOSURES
        if sizes.min() < max(least, sizes.max() / MAX_EXPOSURE_RATIO) or sizes.max() >= most:
            raise InputError(
                f"exposure must lie between {least:g} and {most:g}, and within a factor of "
                f"{MAX_EXPOSURE_RATIO:g}",
                remedy="check its units",
                argument="exposure",
            )
        return cls(labelling, whole_numbers(events, "events", count), np.full(count, sizes))

    @classmethod
    def of_rows(cls, labelling: Labelling, events: Array, exposure: Array, n: Sizes) -> Kind:
        """Adds up rows that are sorted by group, and keeps them."""
        data = cls.of(labelling, *(moments.group_sums(each, n) for each in (events, exposure)))
        return data.with_replicates(replicated.replicates_of(events, exposure, n, True))

    @property
    def features(self) -> tuple[Feature, ...]:
        return ("events",)

    @property
    def sizes(self) -> Array:
        return self.exposure

    def select(self, labelling: Labelling, rows: Places, columns: Places) -> Kind:
        part = Events(labelling, self.successes[rows], self.exposure[rows])
        return part.with_replicates(replicated.selected(self.kept_rows, rows))

    @classmethod
    def merged(cls, labelling: Labelling, parts: Sequence[Events], rows: Sequence[Places]) -> Kind:
        columns = zip(*((part.successes, part.exposure) for part in parts), strict=True)
        whole = cls.of(labelling, *(moments.added(c, rows, len(labelling.labels)) for c in columns))
        return whole.with_replicates(replicated.merged(parts, rows))

    def with_own_variances(self, gate: Gate | None = None) -> Kind:
        raise self._no_own_variances("the variances of Poisson counts follow from their rates")

    def stored(self) -> Document:
        return super().stored() | {"exposure": self.exposure}

    @classmethod
    def restored(cls, labelling: Labelling, document: Document) -> Kind:
        refuse_stored_design(cls, document)
        data = cls.of(labelling, document["successes"], document["exposure"])
        return data.with_replicates(replicated.restored(document, data.tally))

    def size_columns(self) -> list[Column]:
        return [*super().size_columns(), ("exposure", self.exposure)]

    def quantity(self, response: int) -> str:
        return rate_of(self.responses[0])

    def standard_errors(self) -> Array:
        return self._widened(np.sqrt(self.means / self.exposure))

    def trend(self, request: Request, scores: Array, is_corrected: bool) -> Trend:
        along = np.argsort(scores)
        margins = RateMargins(whole_scores(scores[along]), self.tally.of(along))
        found = conditional_trend(request, margins, is_corrected)
        return replicated.trend_among_rows(found, self.overdispersion, self.tally, scores)


def refuse_stored_design(kind: type[Kind], document: Document) -> None:
    if document.get("units") is not None:
        raise InputError(f"the JSON gives a design to {kind.name}, which take none")
