"""Everything that a test, a fit or a report may ask of data.

The answers here suit independent normal means whose variances are one number over their sizes.
Each kind of data overrides those that differ.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np

from isocone.checks import Array, frozen_copy
from isocone.data.adjustment import Crossing, Places
from isocone.data.allocation import Allocation, allocation_of
from isocone.data.interaction import Interaction
from isocone.data.labelling import Labelling
from isocone.data.moments import Moments, Sizes
from isocone.data.scale import GEOMETRIC, IDENTITY, Scale
from isocone.data.units import Units
from isocone.data.variances import EqualVar, Gate
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.comparisons import Comparisons, standardised
from isocone.distributions.counts.replicates import Overdispersion, Replicates
from isocone.distributions.counts.tally import Tally
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.logrank import RiskSets
from isocone.distributions.margins.ranking import Ranking, ranking_of
from isocone.distributions.maxima.families import NAMED_FAMILIES, Contrasts, Family
from isocone.distributions.maxima.maximum import MaximumDistribution
from isocone.distributions.maxima.scores import Scorer
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.lazy import cached_property
from isocone.matrices import checked_cov, require_definite
from isocone.orders import Layout, Order
from isocone.orders.cone import ties_all_groups
from isocone.phrases import Note, Topic, argument, phrase, python_only, term, topic_of
from isocone.read.labels import default_positions
from isocone.report.content import Observations as Points
from isocone.report.words import counted, listing
from isocone.simulation import Simulation

DesignFeature = Literal[
    "covariates",
    "strata",
    "clusters",
    "ranks in strata",
    "counts in strata",
    "counts in clusters",
    "counts in strata and clusters",
]
"""The first three are of measurements, whose clusters are observed by their means."""
Feature = Literal[
    "observations",
    "summary",
    "ranks",
    "counts",
    "estimates",
    "events",
    "lifetimes",
    "survival",
    "adjusted counts",
    DesignFeature,
]
"""Something that is true of a data set, and that a test has to allow for."""

Document = dict[str, Any]
Column = tuple[str, Any]
"""A heading, and a value for each group."""

EQUAL, UNEQUAL = argument("equal_var", True), argument("equal_var", False)
USE_AUTO = phrase("use {}", argument("method", "auto"))
EPSILON = float(np.finfo(float).eps)
TAIL_OF_CHECKS = 0.01
KINDS: dict[str, type[Kind]] = {}
"""By name, the class that restores stored data of each kind."""

_STATED: set[Topic] = {"correlations", "omitted rows", "empty levels", "ranks", "doses", "design"}
_STATED |= {"logs"}


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows of `values`, sorted by group, that are exchangeable when the means are equal."""

    values: Array
    sizes: Sizes

    @cached_property
    def rankings(self) -> list[Ranking]:
        """Returns the ranking of each response."""
        return [ranking_of(each, self.sizes) for each in self.values.T]


@dataclass(frozen=True, eq=False)
class Strata:
    """Rows of `values`, sorted by group, that are exchangeable only within their strata."""

    values: Array
    crossing: Crossing

    @property
    def centred(self) -> Array:
        """Returns the values less the mean of their stratum."""
        return self.crossing.within_strata(self.values)


class Request(Protocol):
    """What the data need to know of the test that asks for a null distribution."""

    @property
    def order(self) -> Order: ...
    @property
    def cone(self) -> Cone: ...
    @property
    def sides(self) -> int: ...
    @property
    def method(self) -> str: ...
    def simulation(self) -> Simulation: ...
    def describe_tight(self) -> str: ...


class Trend(NamedTuple):
    """The standardised slope of some rates along their scores, and its null distribution."""

    statistic: float
    distribution: NullDistribution
    title: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[Warning, ...] = ()


class Kind:
    """The numbers of a data set. They never change, and every array is read-only.

    `Groups.kind` reports its `name`. The class that defines `restored` reads what is stored so.

    Attributes
    ----------
    n, means, origin, centred, cov, df
        As in `Groups`.
    title, plural : str
        What a report calls the data, and the groups' values.
    caveat : str or None
        The note that goes with a p-value from normal theory; None if that is exact.
    bounds : (float, float) or None
        The least and the greatest value that a true mean can have.
    is_of_groups : bool
        Whether the values share a level that is of no interest, so that only contrasts are.
    is_ranked : bool
        Whether leaving out a group changes the values of the others, and only the null
        hypothesis of equal means makes sense.
    variance_follows_mean : bool
        Whether the data are counts of some sort.
    pools : bool
        Whether the groups are taken to share one variance, where that is a choice.
    has_likelihood : bool
        False if `tally` only approximates the data, so that no likelihood may be built on it.
    scale : Scale
        How the values are related to the response, for ratios and relative doses.
    tally : Tally or None
        The events and the sizes of the groups, if the data are independent counts.
    outcomes : (float, float)
        The two values of the response, if these are a test's counts of the greater.
    replicates : Replicates or None
        The rows that were added up to the counts, if a group has several.
    risks : RiskSets or None
        The events and the numbers at risk over time, if the data are survival times.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    plural = "means"
    caveat: str | None = None
    bounds: tuple[float, float] | None = None
    is_of_groups = True
    is_ranked = False
    variance_follows_mean = False
    pools = True
    has_likelihood = True
    has_correlations = True
    scale: Scale = IDENTITY
    tally: Tally | None = None
    replicates: Replicates | None = None
    risks: RiskSets | None = None
    outcomes = (0.0, 1.0)
    units: Units | None = None
    observations: Array | None = None
    estimate_cov: Array | None = None

    n: Sizes
    means: Array
    origin: Array
    centred: Array
    cov: Any
    df: float

    def __init__(self, labelling: Labelling, moments: Moments) -> None:
        vars(self).update(moments)
        self.labelling = labelling
        if labelling.is_logged:
            self.scale = GEOMETRIC

    def __init_subclass__(cls) -> None:
        if "restored" in vars(cls):
            KINDS[cls.name] = cls

    # The groups

    @property
    def features(self) -> tuple[Feature, ...]:
        """Returns what a test must list under `takes`, if it is to take these data."""
        raise NotImplementedError

    @property
    def sizes(self) -> Array | None:
        """Returns what each group counts for when groups are pooled."""
        return None if self.n is None else self.n.astype(np.float64)

    @cached_property
    def allocation(self) -> Allocation:
        return allocation_of(self.labelling, self.sizes)

    @cached_property
    def layout(self) -> Layout:
        return self.allocation.layout

    @property
    def responses(self) -> tuple[str, ...]:
        return self.labelling.responses

    @property
    def moments(self) -> Moments:
        names = "n", "means", "origin", "centred", "cov", "df"
        return {name: getattr(self, name) for name in names}

    # Other data that are made from these

    def relabelled(self, **changes: Any) -> Self:
        """Returns the same numbers under other notes or names. The groups must stay the same."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), labelling=replace(self.labelling, **changes))
        return other

    def noted(self, *remarks: str) -> Self:
        """Returns the data with these further notes, and with those that they call for now."""
        lasting = [
            each for each in (*self.labelling.notes, *remarks) if topic_of(each) not in _STATED
        ]
        notes = (*dict.fromkeys(lasting), *self.stated_notes())
        return self.relabelled(notes=notes) if notes or self.labelling.notes else self

    def select(self, labelling: Labelling, rows: Places, columns: Places) -> Kind:
        """Returns the groups at the positions `rows`, with the responses at `columns`."""
        raise NotImplementedError

    def first(self, count: int) -> Kind:
        """Returns the first `count` groups."""
        return self.subset(np.arange(count), np.arange(len(self.responses)))

    def subset(self, rows: Places, columns: Places) -> Kind:
        return self.select(self.labelling.select(rows, columns), rows, columns)

    def in_order_of_dose(self) -> Kind:
        """Returns the data with their groups sorted, if their doses neither rise nor fall."""
        if (rows := self.labelling.sorting()) is None:
            return self
        given, columns = self.labelling.labels, np.arange(len(self.responses))
        labelling = self.labelling.select(rows, columns)
        labelling = replace(labelling, x=default_positions(labelling.labels), sorted_from=given)
        note = f"The groups are sorted by their labels, which were given as {listing(given)}."
        return self.select(labelling, rows, columns).noted(note)

    def shard(self, name: str) -> Kind:
        """Returns these data as a part of a merge, or says why `name` cannot be one."""
        return self

    def _depends_on_the_whole(self, name: str) -> InputError:
        return InputError(
            f"{name} holds {self.name}, which depend on the whole data set and cannot be merged",
            remedy="merge the observations' summaries instead",
            argument="parts",
        )

    @classmethod
    def merged(cls, labelling: Labelling, parts: Sequence[Any], rows: Sequence[Places]) -> Kind:
        """Returns the whole from its shards. `rows` has the places of each one's groups in it."""
        raise NotImplementedError

    def summarised(self) -> Kind:
        """Returns the data without their observations."""
        return self

    def ranked(self) -> Kind:
        raise InputError(f"ranks need the observations, but these data hold only {self.name}")

    def logged(self) -> Kind:
        raise InputError(
            f"logarithms need the observations, but these data hold only {self.name}",
            remedy="take the logarithms before the observations are ranked or summarised",
        )

    def jointly_ranked(self) -> Kind:
        """Returns the ranks, with the variance that they have under permutation."""
        return self.ranked().jointly_ranked()

    def with_sd(self, sd: Array, df: float) -> Kind:
        """Returns a summary of plain observations with a standard deviation from elsewhere."""
        problem = "{} without {} needs observations, but the file holds {}"
        raise InputError(phrase(problem, argument("sd"), argument("n"), self.name))

    @cached_property
    def gate(self) -> Gate | None:
        """Returns whether the groups' variances may be pooled; None if there is no choice."""
        return None

    @property
    def rank_gate(self) -> Gate | None:
        """Returns the same for a test of ranks; None unless the data can be ranked."""
        return None

    def permuted_if_few(self) -> Kind:
        """Returns a view that is permuted, if these are ranks too few or too tied to be normal."""
        return self

    def with_variances(self, equal_var: EqualVar) -> Kind:
        """Returns the data as a test with this `equal_var` sees them."""
        choice = self.gate if equal_var is None else equal_var
        if isinstance(choice, Gate):
            return self if choice.pools else self.with_own_variances(choice)
        return self.with_own_variances() if choice is False else self

    def with_own_variances(self, gate: Gate | None = None) -> Kind:
        """Returns the view in which no variance is pooled, by request or because of a `gate`."""
        raise self._no_own_variances(f"{self.name} bring their own covariance")

    def _no_own_variances(self, reason: str, remedy: str | None = None) -> InputError:
        return InputError(
            phrase("{} does not apply: {}", UNEQUAL, reason),
            remedy=remedy or phrase("leave out {}", UNEQUAL),
            argument="equal_var",
        )

    @property
    def source(self) -> Kind:
        """Returns the data as they were given, if these are only a test's view of them."""
        return self

    @property
    def counted(self) -> Kind | None:
        """Returns the data as counts, if they are counts or their rows are all 0 or 1."""
        return None

    def as_counts(self) -> Kind:
        """Returns counts in place of observations of two values, where a test can take them so."""
        return self

    @property
    def two_values(self) -> list[tuple[float, float] | None]:
        """Returns for each response that is observed its two values, or None if it has more."""
        return []

    @property
    def is_binary(self) -> bool:
        """Returns whether each row was a number of successes, or all were 0 or 1."""
        return False

    def as_reported(self) -> Kind:
        """Returns the means that a report shows, if they are not those that are tested."""
        return self

    def as_tested(self) -> Kind:
        """Returns data that show the very means that are tested."""
        return self

    # Storage

    def stored(self) -> Document:
        """Returns what `restored` needs, beside the labelling and `moments`."""
        return {}

    @classmethod
    def restored(cls, labelling: Labelling, document: Document) -> Kind:
        """Returns stored data, checked as strictly as new ones."""
        raise NotImplementedError

    # Reports

    def stated_notes(self) -> Iterable[Note]:
        """Returns the notes that follow from the data themselves."""
        yield from self.labelling.stated_notes()
        if self.units:
            yield from self.units.notes(self.variance_follows_mean, self.is_ranked)

    @property
    def reported_df(self) -> float:
        """Returns the degrees of freedom of `cov`, whether or not a test uses them."""
        return self.df

    @property
    def incidences(self) -> tuple[Sizes, Sizes] | None:
        """Returns each group's events and trials, if the rows were counts among trials, or
        0 and 1.
        """
        return None

    def notes_on_variances(self) -> tuple[str, ...]:
        """Returns what a reader should know of the variances that a test has used."""
        return ()

    def size_columns(self) -> list[Column]:
        """Returns the columns of a report that say how large each group is."""
        columns: list[Column] = [] if self.n is None else [("n", self.n)]
        for name, grades in (self.labelling.grades or {}).items():
            lead = f"{name} " * (len(self.responses) > 1)
            columns += [(lead + grade, np.array(counts)) for grade, counts in grades.items()]
        return columns

    def tested_name(self, response: int) -> str:
        """Returns the name of the values that are tested: a response, or its logarithm."""
        name = self.responses[response]
        return f"log({name})" if self.labelling.is_logged else name

    def geometric_columns(self, what: str, response: int, values: Array) -> list[Column]:
        """Returns a column of these values on the response's own scale, if they are logarithms."""
        if not self.scale.is_geometric:
            return []
        lead = f"{self.responses[response]} " * (len(self.responses) > 1)
        with np.errstate(over="ignore"):
            return [(lead + what, np.exp(values))]

    def heading(self, response: int) -> str:
        """Returns the heading of this response's means in a table."""
        return f"{'adjusted ' * self.are_means_adjusted}{self.tested_name(response)}"

    def quantity(self, response: int) -> str:
        """Returns what a group's mean is, for the axis of a plot."""
        return self.heading(response)

    @property
    def shown_sd(self) -> Array | None:
        """Returns the standard deviations that a table shows beside the means; None for counts."""
        sd = None if self.variance_follows_mean else self.sd
        return None if sd is None or np.isnan(sd).all() else sd

    def points(self, response: int) -> Points | None:
        """Returns what a plot may show behind the means."""
        return None

    @property
    def sd(self) -> Array | None:
        """Returns each group's own standard deviation, shaped like `means`; NaN for a group
        of one.
        """
        return None

    @property
    def own_cov(self) -> Array | None:
        """Returns each group's own covariance of one observation, (k, p, p)."""
        return None

    def standard_errors(self) -> Array | None:
        """Returns those of the means, from each group's own spread if that is known."""
        if self.estimate_cov is not None:
            return np.sqrt(np.diag(self.estimate_cov).clip(0))
        if (sd := self.sd) is not None and not np.isnan(sd).all():
            return (sd.T / np.sqrt(self.n)).T
        return self._pooled_errors(1 / self.n)

    def _pooled_errors(self, shares: Array) -> Array | None:
        if self.cov is None:
            return None
        variances = np.outer(shares, np.atleast_2d(self.cov).diagonal())
        return np.sqrt(variances).reshape(self.means.shape)

    # What sort of inference holds

    @property
    def is_adjusted(self) -> bool:
        """Returns whether there are covariates or strata."""
        return self.units is not None and self.units.adjusts

    @property
    def are_means_adjusted(self) -> bool:
        """Returns whether the design has moved the means, which are then correlated."""
        return self.units is not None and self.units.cov is not None

    def interactions(self) -> list[Interaction]:
        """Returns the tests of whether the groups' differences change with the design."""
        return []

    @property
    def cluster_counts(self) -> Sizes | None:
        """Returns the number of clusters in each group, if there are any."""
        return self.units.sizes if self.units and self.units.cluster else None

    @property
    def is_normal(self) -> bool:
        return self.caveat is None

    @property
    def is_known(self) -> bool:
        """Returns whether the covariance is known without error."""
        return math.isinf(self.df)

    @property
    def has_one_variance(self) -> bool:
        """Returns whether the groups are measurements that share their covariance."""
        return self.is_of_groups and self.pools

    @property
    def has_scatter(self) -> bool:
        """Returns whether the likelihood holds the scatter within the groups, beside the means."""
        return not self.is_known and (self.cov is not None or not self.df)

    @property
    def is_constant(self) -> bool:
        return self.sample is not None and bool((self.sample.values == self.sample.values[0]).all())

    @property
    def is_coarse(self) -> bool:
        """Returns whether so few values occur that permutation should replace a normal
        distribution.
        """
        return False

    @property
    def total(self) -> float:
        """Returns the number of observations that the likelihood holds."""
        return self.df + self.layout.size

    def require_equal_null(self, order: Order, what: str) -> None:
        if not ties_all_groups(order, self.layout):
            raise InputError(
                f"{what} can test only the null hypothesis of equal groups",
                remedy="for a curved shape, pass a fitted model to Groups.from_model",
                argument="order",
            )

    # The covariance of the means

    def pooled_cov(self) -> Array:
        """Returns the covariance of one observation, (p, p), or says why there is none."""
        cov, df, names = self.cov, self.df, self.responses
        # The origin is one of the means, so this is at least the floor below.
        if type(cov) is float and df >= 1 and cov > (EPSILON * self.origin.item()) ** 2:
            return np.array(cov, ndmin=2)
        if cov is None and (df or self.observations is None):
            raise InputError(
                f"the summary of {listing(names)} has no variance",
                remedy=phrase("give {}", term("from_summary sd or cov", sd=...)),
            )
        if not df:
            known = term("Groups.from_summary(means, n, sd=..., df=inf)", sd=...)
            raise InputError(
                f"each group has one observation, so the variance of {listing(names)} cannot "
                "be estimated",
                remedy=phrase("if it is known, use {}", known),
            )
        if df < len(names):
            raise InputError(
                f"the {counted(len(names), 'response')} ({listing(names)}) outnumber "
                f"the {df:g} error degrees of freedom",
                remedy="use fewer responses or more observations",
            )
        # Observations that differ only in their last bit differ by rounding.
        size = np.abs(self.origin + self.centred).min(axis=0)
        floor = 0.0 if self.observations is None else (EPSILON * size) ** 2
        require_definite(matrix := np.atleast_2d(cov), names, floor)
        return matrix

    def covariance(self) -> Covariance:
        return IndependentGroups(self.pooled_cov()[None], self.layout.masses())

    def floored_covariance(self) -> Covariance:
        """Returns the covariance by whose inverse a likelihood may safely weigh the means."""
        return self.covariance()

    def null_covariance(self, order: Order) -> Covariance:
        """Returns the covariance when every constraint of the order is tight."""
        return self.covariance()

    def covariance_at(self, means: Array) -> Covariance:
        """Returns the covariance if these are the true means."""
        return self.covariance()

    def given_covariance(self, cov: Any) -> IndependentGroups:
        """Checks the argument `cov`, which is the covariance of one observation."""
        stack = checked_cov(cov, *self.centred.shape).copy()
        return IndependentGroups(stack, self.layout.masses())

    def fit_covariance(self) -> Covariance:
        """Returns the covariance up to a factor, so that one response needs no variance."""
        return self.allocation.covariance if len(self.origin) == 1 else self.covariance()

    def covariance_and_unit(self) -> tuple[Covariance, float]:
        """Returns that of one response up to a factor, and the variance that a factor of 1 is."""
        has_variance = self.cov is not None and self.df
        unit = self.pooled_cov().item() if has_variance else float(np.ptp(self.centred)) ** 2
        unit = unit if 0 < unit < math.inf else 1.0
        return IndependentGroups(np.array(unit, ndmin=3), self.layout.masses()), unit

    def common_variance(self, response: int) -> float | None:
        """Returns the variance of one observation, if each mean has that over its size."""
        if self.cov is None or not self.df or self.are_means_adjusted:
            return None
        return self.cov if isinstance(self.cov, float) else float(self.cov[response, response])

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        """Returns one response's dispersion under the order's null hypothesis, and its unit."""
        return self.allocation.dispersion, math.sqrt(self.pooled_cov().item())

    @property
    def scorer(self) -> Scorer | None:
        """Returns what judges a contrast, if the variances are not pooled."""
        return None

    def sparse_null_rates(self, order: Order, covariance: Covariance) -> Array | None:
        """Returns the likeliest null rates, if events are too few for a normal distribution."""
        return None

    def normal_warnings(self, covariance: Covariance) -> tuple[Warning, ...]:
        """Says why a normal distribution with this covariance may be far off."""
        return ()

    # The scatter within the groups

    def scatter(self) -> Array:
        """Returns the sums of squares and products within the groups."""
        self.require_correlations()
        return self.df * self.pooled_cov()

    def between(self, gaps: Array) -> Array:
        """Returns what it adds to those sums if the means are moved by `gaps`, (k, p)."""
        return (self.n * gaps.T) @ gaps

    def require_correlations(self) -> None:
        if not (self.has_correlations or self.is_known):
            raise InputError(
                "standard deviations alone give no correlations, and the test rejects too often "
                "if there are any",
                remedy=phrase(
                    "test each response by itself{}",
                    python_only(", or give Groups.from_summary the covariance as cov"),
                ),
            )

    def error_square(self, covariance: Covariance) -> tuple[float, float]:
        """Returns the sum of squares within the groups, in this metric, and its df."""
        if not (self.has_scatter and self.df):
            return 0.0, 0.0
        assert isinstance(covariance, IndependentGroups)
        df = self.df
        if covariance.cov.size == 1:
            square = df * (self.cov / covariance.cov.item())
        elif len(whiteners := covariance.whitener) == 1:
            if not covariance.is_diagonal:
                self.require_correlations()
            square = df * np.trace(whiteners[0] @ np.atleast_2d(self.cov) @ whiteners[0].T)
        else:
            square, df = self._squares_by_group(covariance)
        if not square > 0:
            self.pooled_cov()
        return float(square), df * len(self.origin)

    def _squares_by_group(self, covariance: IndependentGroups) -> tuple[float, float]:
        """Returns the sum of each group's scatter in its own metric, and the df of a response."""
        dfs, own = self.allocation.group_df, self.own_cov
        if own is None and covariance.is_diagonal and self.spreads:
            own = np.square(self.spreads[1].T)[:, None] * np.eye(len(self.origin))
        if own is None or not 0 < dfs.sum() <= self.df:
            raise InputError(
                "a cov for each group needs each group's own scatter, on n - 1 degrees of freedom",
                remedy="give the observations, a summary with a cov for each group, or a summary "
                "without sd and cov",
            )
        whiteners = covariance.whitener[dfs > 0]
        square = np.einsum("i,irs,ist,irt", dfs[dfs > 0], whiteners, own[dfs > 0], whiteners)
        # Some of a summary's groups keep its pooled df, but only their own scatter counts.
        return float(square), float(dfs.sum())

    @property
    def residuals(self) -> Sample | None:
        """Returns the observations less what the unrestricted model expects of them."""
        return None

    @property
    def spreads(self) -> tuple[Array, Array] | None:
        """Returns each group's degrees of freedom, (k,), and the estimated sds of its residuals,
        (p, k).
        """
        return None

    @property
    def residual_covariances(self) -> Array | None:
        """Returns the covariance of each group's residuals, (k, p, p), if the data have them."""
        return self.own_cov

    @property
    def weights_by_group(self) -> tuple[Array, Sizes]:
        """Returns adjusted means as sums of independent variables, and each group's count of those.

        A variable has the variance of one observation of its group.
        """
        raise NotImplementedError

    @cached_property
    def overdispersion(self) -> Overdispersion | None:
        """Returns how much the replicate rows of counts vary; None if their totals will do."""
        return self.replicates.overdispersion() if self.replicates else None

    def tally_at(self, tail: float) -> Tally:
        """Returns `tally`, with the design effects that exact bounds with this tail need."""
        assert self.tally is not None
        spread = self.overdispersion
        return replace(self.tally, effects=spread.at(tail)) if spread else self.tally

    @property
    def rough_tally(self) -> Tally | None:
        """Returns independent counts that can stand for these data in the check of an order."""
        return self.tally and self.tally_at(TAIL_OF_CHECKS).effective

    # Permutations

    @property
    def sample(self) -> Sample | None:
        """Returns the rows, if any of them may change places with any other."""
        return None

    @property
    def strata(self) -> Strata | None:
        """Returns the rows, if they may change places only within strata."""
        return None

    def exchangeable_rows(self) -> tuple[Array, Any]:
        """Returns the rows about their grand or stratum's mean, and any strata for a kernel."""
        raise self._nothing_to_permute()

    def _nothing_to_permute(self) -> InputError:
        return InputError(
            f"permutation needs the observations or counts, but these data hold only {self.name}",
            remedy=USE_AUTO,
        )

    def permuted_maximum(self, request: Request, family: Contrasts, sd: float) -> NullDistribution:
        """Returns the permutation distribution of the largest of these contrasts."""
        raise self._nothing_to_permute()

    # Comparisons and trends

    def compare(self, request: Request, make_family: Family) -> Comparisons:
        """Returns a family of contrasts among the means, with the null distribution that suits."""
        dispersion, sd = self.dispersion(request.order)
        return self._compare_jointly(request, self._family(request, make_family, dispersion), sd)

    def _family(self, request: Request, make_family: Family, dispersion: Dispersion) -> Contrasts:
        order, allocation = request.order, self.allocation
        if dispersion is allocation.dispersion and make_family in NAMED_FAMILIES:
            return allocation.contrasts(make_family, order)
        return make_family(order, dispersion)

    def _compare_jointly(self, request: Request, family: Contrasts, sd: float) -> Comparisons:
        """Refers every contrast to the distribution of the largest, permuted or integrated."""
        method, errors = request.method, sd * family.divisors
        if method == "permutation" or (
            method == "auto" and self.is_coarse and request.cone.tight_means_equal
        ):
            self._require_exchangeable(request)
            permuted = self.permuted_maximum(request, family, sd)
            return self._comparisons(request, family, errors, permuted)
        found = self._comparisons(request, family, errors, self._integrated(request, family))
        if self.caveat:
            found.notes = (self.caveat,)
            if not request.cone.tight_means_equal:
                found.warnings = self.normal_warnings(family.dispersion.covariance)
        return found

    def _require_exchangeable(self, request: Request) -> None:
        if not request.cone.tight_means_equal:
            raise InputError(
                "permutation needs a null hypothesis of equal means, but here it is that "
                f"{request.describe_tight()}",
                remedy=USE_AUTO,
            )

    def _integrated(self, request: Request, family: Contrasts) -> MaximumDistribution:
        """Returns the multivariate t distribution of the largest contrast."""
        method = "auto" if request.method == "integration" else request.method
        return self.allocation.maximum(family, self.df, method, request.sides)

    def _comparisons(
        self, request: Request, family: Contrasts, errors: Array, distribution: NullDistribution
    ) -> Comparisons:
        estimates = family.estimates(self.centred[:, 0], self.origin[0])
        return Comparisons(
            family=family,
            estimates=estimates,
            standard_errors=errors,
            statistics=standardised(estimates, errors),
            df=self.df,
            sides=request.sides,
            distribution=distribution,
        )

    def trend(self, request: Request, scores: Array, is_corrected: bool) -> Trend:
        """Returns the Cochran-Armitage test of counts, for a rise along these scores."""
        raise NotImplementedError


def where_estimated(values: Array, n: Sizes) -> Array:
    """Returns a read-only copy of each group's spread, with NaN for a group of one."""
    values = values.copy()
    values[n == 1] = np.nan
    return frozen_copy(values)
