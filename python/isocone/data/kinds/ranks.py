"""Mid-ranks, over all the groups or within each stratum."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data import moments
from isocone.data.adjustment import Crossing, Places
from isocone.data.interaction import Interaction, of_measurements
from isocone.data.kinds.base import Document, Feature, Kind, Request, Sample, Strata
from isocone.data.kinds.rows import Rows, adjusted_moments, permuted_within_strata, stored_rows
from isocone.data.kinds.within_strata import WithinStrata
from isocone.data.labelling import Labelling
from isocone.data.moments import Moments, Sizes
from isocone.data.units import Units, ranks_within
from isocone.data.variances import Gate
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.margins.arrangements import count_arrangements, listed_maximum
from isocone.distributions.margins.large_samples import departure_of, is_large, large_sample
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.orders import Order
from isocone.phrases import Note, argument, phrase

HEAVY_SHARE = 0.2
# A run this short is slight even in a tiny sample, where it passes the share.
_SLIGHT_RUN = 2
# Among few rows, a small group or few arrangements call for permutation.
_FEW_ROWS, _SMALL_GROUP, _FEW_ARRANGEMENTS = 200, 5, 1_000
_MOST_LISTED = 10_000
# Heavy ties do no harm once the smallest group expects this many values outside them.
_AMPLE = 100
_RANKED = Note.on("ranks", "The observations are replaced by their mid-ranks.")


def _heavy_share(longest_run: int, total: int) -> float:
    """Returns the largest share of a response that one value holds, if over `HEAVY_SHARE`."""
    return longest_run / total if longest_run > max(HEAVY_SHARE * total, _SLIGHT_RUN) else 0.0


def _has_at_most(sizes: list[int], arrangements: int) -> bool:
    return sum(sizes) <= _FEW_ROWS and count_arrangements(sizes) <= arrangements


def calls_for_permutation(sizes: list[int], longest_run: int) -> bool:
    """Returns whether groups of these sizes are too small, or too tied, for the normal tail."""
    least, share = min(sizes), _heavy_share(longest_run, sum(sizes))
    is_small = least < _SMALL_GROUP and sum(sizes) <= _FEW_ROWS
    is_tied = share > 0 and least * (1 - share) < _AMPLE
    return is_small or is_tied or _has_at_most(sizes, _FEW_ARRANGEMENTS)


def ranks_of(labelling: Labelling, rows: Array, n: Sizes, units: Units | None = None) -> Kind:
    """Ranks rows that are sorted by group; within each stratum, if there are any."""
    if units is None:
        return Ranks(labelling, moments.summarise(ranks_within(rows, None), n))
    if units.covariates:
        raise InputError(
            "ranks cannot be adjusted for covariates",
            remedy=phrase(
                "use the observations themselves, or give classes of the covariate as {}",
                argument("strata"),
            ),
            argument="covariates",
        )
    ranks, units = ranks_within(rows, units.stratum), replace(units, events=None, trials=None)
    if units.strata:
        return RanksInStrata(labelling, *adjusted_moments(ranks, units))
    return Ranks(labelling, moments.summarise(ranks, n), units)


class Ranks(Rows):
    """Mean ranks, which a test of means takes for normal observations."""

    name = "ranks"
    title = "Mid-ranks"
    caveat = "The p-value treats the ranks as normal observations, which is an approximation."
    is_ranked = True
    _is_permuted = False

    @property
    def features(self) -> tuple[Feature, ...]:
        return "ranks", *self._clusters

    def select(self, labelling: Labelling, rows: Places, columns: Places) -> Kind:
        part = ranks_of(labelling, *self._selected(rows, columns))
        return part.noted() if self.units else part

    def shard(self, name: str) -> Kind:
        raise self._depends_on_the_whole(name)

    def summarised(self) -> Kind:
        raise InputError(
            "ranks are tested by their observations", remedy="summarise before ranking"
        )

    def ranked(self) -> Kind:
        return self

    def jointly_ranked(self) -> Kind:
        return JointRanks(self)

    @cached_property
    def gate(self) -> Gate | None:
        return self.rank_gate

    def with_own_variances(self, gate: Gate | None = None) -> Kind:
        raise self._no_own_variances(
            "only tests allow for the spreads of ranks", "use the observations themselves"
        )

    @classmethod
    def restored(cls, labelling: Labelling, document: Document) -> Kind:
        return ranks_of(labelling, *stored_rows(labelling, document))

    def stated_notes(self) -> Iterable[Note]:
        return *super().stated_notes(), _RANKED

    def quantity(self, response: int) -> str:
        return f"{'adjusted ' * self.are_means_adjusted}mean rank of {self.responses[response]}"

    @cached_property
    def _longest_run(self) -> int:
        assert self.sample is not None
        return max(int(each.ties.max()) for each in self.sample.rankings)

    @property
    def is_coarse(self) -> bool:
        return self._is_permuted or _heavy_share(self._longest_run, len(self.observations)) > 0

    def permuted_if_few(self) -> Kind:
        if self.sample is None or not calls_for_permutation(self.n.tolist(), self._longest_run):
            return self
        view = self.relabelled()
        view._is_permuted = True
        return view

    def permuted_maximum(self, request: Request, family: Contrasts, sd: float) -> NullDistribution:
        if (
            self._is_permuted
            and request.method == "auto"
            and _has_at_most(self.n.tolist(), _MOST_LISTED)
        ):
            values = self.observations[:, 0] / sd
            return listed_maximum(family, request.sides, values, self.n, self.df)
        return self._limit(request, family) or super().permuted_maximum(request, family, sd)

    def _limit(self, request: Request, family: Contrasts) -> NullDistribution | None:
        """Returns the large-sample distribution of the largest contrast, if that may stand in."""
        if request.method != "auto" or not is_large(self.n):
            return None
        cells, stratum, rows = self.n[None].astype(float), None, family.rows / self.n
        if self.strata is not None and self.units is not None:
            cells, stratum = self.strata.crossing.cells, self.units.stratum
            rows = self.units.rows_on_sums(family, self.layout.masses(), 1)[0]
        departure = departure_of(self.exchangeable_rows()[0], cells, stratum, rows)
        limit = partial(self._integrated, request, family)
        return large_sample(departure, limit, request.simulation().draws)


class JointRanks(Ranks):
    """A test's view of ranks, with the variance that they have under permutation."""

    caveat = "The p-value is a normal approximation to the null distribution of the ranks."

    def __init__(self, source: Ranks) -> None:
        found = source.moments | {"observations": source.observations, "df": math.inf}
        super().__init__(source.labelling, found, source.units)
        self._source = source

    @property
    def source(self) -> Kind:
        return self._source

    @property
    def is_coarse(self) -> bool:
        return self._is_permuted

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        if self.is_constant:
            raise InputError("every observation is the same, so the ranks have no variance")
        return self.allocation.dispersion, float(self.observations.std(ddof=1))


class RanksInStrata(WithinStrata, Ranks):
    """Each stratum is ranked by itself."""

    caveat = (
        "The p-value is a normal approximation to the null distribution of the ranks within the "
        "strata."
    )

    def __init__(self, labelling: Labelling, moments: Moments, units: Units) -> None:
        Rows.__init__(self, labelling, moments, units)
        self.crossing = Crossing(units.sizes, units.stratum)
        self._residual_df, self.df = self.df, math.inf

    @property
    def reported_df(self) -> float:
        return self._residual_df

    @property
    def features(self) -> tuple[Feature, ...]:
        return "ranks", "ranks in strata", *self._clusters

    def jointly_ranked(self) -> Kind:
        return self

    @property
    def sample(self) -> Sample | None:
        return None

    @cached_property
    def strata(self) -> Strata:
        return Strata(self.observations, self.crossing)

    def interactions(self) -> list[Interaction]:
        """Returns the test on the ranks as shares of their strata, which may differ in size."""
        shares = self.observations / (self.crossing.totals[self.units.stratum, None] + 1)
        return of_measurements(self.crossing, shares, self.units)

    def squares(self) -> Array:
        assert self.units.stratum is not None
        return np.bincount(self.units.stratum, (self.strata.centred**2).sum(axis=1)).astype(float)

    def exchangeable_rows(self) -> tuple[Array, Any]:
        return self.strata.centred, self.units.places()

    def permuted_maximum(self, request: Request, family: Contrasts, sd: float) -> NullDistribution:
        return self._limit(request, family) or permuted_within_strata(self, request, family, sd)
