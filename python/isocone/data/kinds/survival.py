"""Times to an event, some of them censored, and their log-rank statistics."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from isocone.checks import Array, finite_floats, frozen_copy
from isocone.data import moments
from isocone.data.adjustment import Places
from isocone.data.kinds.base import USE_AUTO, Column, Document, Feature, Kind, Request, Trend
from isocone.data.kinds.counted import MIN_EXPECTED_COUNT, Counted
from isocone.data.kinds.counts import Counts, refuse_stored_design
from isocone.data.labelling import Labelling
from isocone.data.moments import Sizes
from isocone.data.variances import Gate
from isocone.distributions.comparisons import Comparisons
from isocone.distributions.counts.tally import Tally
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.logrank import FewEvents, LogRank, RiskSets
from isocone.distributions.margins.conditional import PointMass
from isocone.distributions.maxima.families import Family
from isocone.distributions.maxima.maximum import MaximumDistribution
from isocone.distributions.null import NullDistribution
from isocone.distributions.student import Student
from isocone.errors import InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.orders import Order
from isocone.phrases import Note

_RELATIVE = "A relative hazard is a group's events over those expected if all had one hazard."
_FEW = (
    f"A group expects fewer than {MIN_EXPECTED_COUNT} events, so the p-value is the larger of the "
    "normal one and that of events which fall at random among those at risk."
)
_OF_RATIOS = "The estimates are logarithms of hazard ratios; the statistics are log-rank z."
_NO_EVENTS = "no event occurs while two groups are at risk, so their hazards cannot be compared"
_LEAST_EXPECTED = 1e-9


class Survival(Counted):
    """Each subject's event or censoring. The means are the observed over the expected events.

    Attributes
    ----------
    lifetimes : ndarray, (N, 2)
        Each subject's event and time, sorted by group.
    exposure : ndarray, (k,)
        The events that each group expects, if all have one hazard.
    """

    name = "survival"
    title = "Survival"
    plural = "hazards"
    caveat = "The p-value is a normal approximation, which can be too small when events are few."
    has_likelihood = False
    risks: RiskSets

    def __init__(self, labelling: Labelling, lifetimes: Array, n: Sizes) -> None:
        self.lifetimes, self.risks = frozen_copy(lifetimes), RiskSets.of(lifetimes, n)
        observed, self.exposure = self.risks.events.sum(axis=1), frozen_copy(self.risks.expected)
        self._weights = np.maximum(self.exposure, _LEAST_EXPECTED)
        found = {"n": frozen_copy(n), "cov": float(observed.any())}
        found |= moments.located((observed / self._weights)[:, None])
        super().__init__(labelling, found, observed.astype(np.int64))

    @property
    def features(self) -> tuple[Feature, ...]:
        return ("survival",)

    def select(self, labelling: Labelling, rows: Places, columns: Places) -> Kind:
        """Returns some of the groups, whose risk sets are made anew."""
        kept = self.lifetimes[moments.rows_of_groups(self.n, rows)]
        return Survival(labelling, kept, self.n[rows])

    def shard(self, name: str) -> Kind:
        raise InputError(
            f"{name} holds survival times, whose risk sets depend on the whole study",
            remedy="join the rows, and build one Groups from them all",
            argument="parts",
        )

    def with_own_variances(self, gate: Gate | None = None) -> Kind:
        raise self._no_own_variances("the variance of a log-rank statistic follows from its risks")

    def stored(self) -> Document:
        return super().stored() | {"lifetimes": self.lifetimes, "exposure": self.exposure}

    @classmethod
    def restored(cls, labelling: Labelling, document: Document) -> Kind:
        refuse_stored_design(cls, document)
        counts = Counts.of(labelling, document["successes"], document["n"])
        rows = finite_floats(document["lifetimes"], "lifetimes")
        if (
            rows.shape != (counts.n.sum(), 2)
            or rows.min() < 0
            or not np.isin(rows[:, 0], (0, 1)).all()
        ):
            raise InputError("the JSON must have an event of 0 or 1 and a time for each subject")
        data = cls(labelling, rows, counts.n)
        if (data.successes != counts.successes).any():
            raise InputError("successes differs from the subjects' events in the JSON")
        return data

    def stated_notes(self) -> Iterable[Note]:
        return *super().stated_notes(), Note.on("design", _RELATIVE)

    def size_columns(self) -> list[Column]:
        return [*super().size_columns(), ("expected", self.exposure)]

    def quantity(self, response: int) -> str:
        return "relative hazard"

    def standard_errors(self) -> Array:
        return np.asarray(np.sqrt(self.successes) / self._weights)

    @property
    def rough_tally(self) -> Tally:
        return Tally(self.successes.astype(float), self._weights, is_poisson=True)

    def common_variance(self, response: int) -> float | None:
        return None

    def covariance(self) -> Covariance:
        """Returns that of Poisson counts with these expectations, which serves to weigh a fit."""
        return IndependentGroups.of_sizes(self._weights)

    def fit_covariance(self) -> Covariance:
        return self.covariance()

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        """Contrasts are chosen by the numbers of subjects."""
        self.require_equal_null(order, "survival times")
        return self.allocation.dispersion, 1.0

    def _distribution(self, request: Request, found: LogRank) -> NullDistribution:
        """Returns the null distribution of one statistic."""
        if request.method == "auto" and found.risks.expected.min() < MIN_EXPECTED_COUNT:
            return FewEvents.of(found)
        return Student(math.inf)

    def _notes(self, distributions: Iterable[NullDistribution]) -> tuple[str, ...]:
        return (_FEW,) if any(isinstance(each, FewEvents) for each in distributions) else ()

    def trend(self, request: Request, scores: Array, is_corrected: bool) -> Trend:
        """Returns Tarone's test, for hazards that rise along these scores."""
        found = LogRank.of(self.risks, scores)
        if not found.variance:
            return Trend(0.0, PointMass(), notes=(f"There is no evidence: {_NO_EVENTS}.",))
        distribution = self._distribution(request, found)
        return Trend(found.statistic, distribution, notes=self._notes([distribution]))

    def compare(self, request: Request, make_family: Family) -> Comparisons:
        """Gives each contrast the log-rank statistic of its own groups and risk sets."""
        from scipy.special import ndtri

        if request.method == "permutation":
            problem = "subjects cannot be permuted, since a dose may change their censoring"
            raise InputError(problem, remedy=USE_AUTO, argument="method")
        family = self._family(request, make_family, self.dispersion(request.order)[0])
        used = family.rows != 0
        each = [
            LogRank.of(self.risks.among(groups), (row / self.n)[groups])
            for row, groups in zip(family.rows, used, strict=True)
        ]
        if not any(found.variance for found in each):
            raise InputError(_NO_EVENTS)
        statistics = np.array([found.statistic for found in each])
        method = "auto" if request.method == "integration" else request.method
        joint = self.risks.joint(each, used)
        largest = MaximumDistribution(joint, method=method, sides=request.sides)
        singles = [self._distribution(request, found) for found in each]
        scores = statistics.copy()
        for j, single in enumerate(singles):
            if isinstance(single, FewEvents):
                sign = -1 if request.sides == 2 and statistics[j] < 0 else 1
                tail = (single if sign > 0 else single.mirrored()).sf_with_error(sign * scores[j])[
                    0
                ]
                scores[j] = sign * max(-ndtri(tail), -8.0 if request.sides == 1 else 0.0)
        heights = scores if request.sides == 1 else np.abs(scores)
        estimates, errors = np.transpose([found.estimate() for found in each])

        def bounds(alpha: float) -> tuple[Array, Array]:
            low, high = np.transpose([found.bounds(largest.isf(alpha)) for found in each])
            return low, high

        return Comparisons(
            family=family,
            estimates=estimates,
            standard_errors=errors,
            statistics=statistics,
            sides=request.sides,
            distribution=largest,
            index=int(heights.argmax()),
            tails=largest.sf_with_error(heights),
            bounds=bounds,
            notes=(_OF_RATIOS, *self._notes(singles)),
        )
