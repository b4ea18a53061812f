"""The distribution of the largest of several studentised contrasts."""

from __future__ import annotations

import copy
import math
from functools import cache
from typing import Any, Literal, get_args

import numpy as np

from isocone.checks import (
    Array,
    finite_floats,
    frozen_copy,
    one_of,
    position,
    positive_floats,
    probability,
    real,
)
from isocone.distributions import tails
from isocone.distributions.dispersion import MAX_DENSE_GROUPS
from isocone.distributions.interpolation import TailTable, interpolate_tail
from isocone.distributions.maxima.critical import CriticalSearch
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.maxima.few import HUGE, NEAR_ZERO, Few
from isocone.distributions.maxima.integrators import (
    RELATIVE_TOLERANCE,
    SHARED_ERROR,
    Integrator,
    Recurrence,
)
from isocone.distributions.maxima.lattice import DF_RANGE, MOST_WORK, Lattice
from isocone.distributions.maxima.qmc import SampledMaximum
from isocone.distributions.maxima.studentising import (
    HIGHEST,
    LOWEST,
    NullAverage,
    shifted_tail,
)
from isocone.distributions.null import NullDistribution
from isocone.distributions.student import student_sf
from isocone.errors import InputError, warn_inaccurate
from isocone.lazy import cached_property
from isocone.phrases import argument, named_contrasts, named_test, phrase

Method = Literal["auto", "recurrence", "qmc"]
METHODS: tuple[Method, ...] = get_args(Method)

# Beyond this the estimated standard deviation is the true one, to the accuracy of the integrals.
_KNOWN_DF = 1e10
# Multiples of the usual work: for a recurrence that is asked for by name, and for a chain that
# is too long for quasi-Monte Carlo.
MAX_RECURRENCE_GROUPS = 20_000

_INSISTED_EFFORT, _LONG_EFFORT = 30.0, 5.0
# Up to this much work, integrating afresh is quicker than building a table.
_TRIFLING_WORK = 5e4
_TABLE_EDGES = (LOWEST, -4.0, -2.0, 0.0, 2.0, 5.0, 9.0, 16.0, 25.0, HIGHEST)
_NODE_TOLERANCE = 2e-9
_MANY = 200
_FEW_PRINTED, _PRINTED_ERROR = 40, 3e-5


@cache
def _one_statistic() -> Recurrence | None:
    return Recurrence.within(np.zeros((1, 1)), np.ones(1))


def _engine(family: Contrasts, method: str, sides: int) -> Integrator | SampledMaximum:
    stretched, count = isinstance(family.stretch, np.ndarray), len(family)
    if count == 1 and (alone := _one_statistic()):
        return alone
    if method != "qmc" and count < MAX_RECURRENCE_GROUPS:
        insists = method == "recurrence" or stretched
        effort = _LONG_EFFORT if count >= MAX_DENSE_GROUPS else 1.0
        if integrator := family.integrator(_INSISTED_EFFORT if insists else effort):
            return integrator
    if stretched:
        raise InputError(
            "the group sizes are too unequal for the distribution of Williams' statistic",
            remedy=phrase("use {}", named_contrasts("williams", "williams-type")),
        )
    if len(family) >= MAX_DENSE_GROUPS:
        raise InputError(
            f"{len(family) + 1:,} groups are beyond the reach of the recurrence, which is at most "
            f"{MAX_RECURRENCE_GROUPS:,}, and of the limit of {MAX_DENSE_GROUPS:,} for "
            "quasi-Monte Carlo",
            remedy=phrase(
                "merge neighbouring groups, or use {} with {}",
                named_test("max-t"),
                argument("method", "permutation"),
            ),
        )
    if method == "recurrence":
        raise InputError(
            phrase(
                "{} needs independent means whose statistics form a Markov chain, and a grid "
                "within its limits of time and memory",
                argument("method", "recurrence"),
            ),
            remedy=phrase("use {} for this design", argument("method", "qmc")),
        )
    return SampledMaximum(family.loadings, sides, family.sampling)


class MaximumDistribution(NullDistribution):
    """The null distribution of the largest statistic of a `family` of contrasts, and the test's
    power.

    With two `sides` it is the largest in absolute value.
    """

    def __init__(
        self, family: Contrasts, df: Any = math.inf, method: Any = "auto", sides: int = 1
    ) -> None:
        self.family, self.df, self._sides = family, real(df, "df"), sides
        if self.df < 1:
            raise InputError(
                f"df is {self.df:g}; it must be at least 1, or inf for a known variance"
            )
        self._df = self.df if self.df < _KNOWN_DF else math.inf
        self._engine = _engine(family, one_of(method, "method", METHODS), sides)
        self._last_critical = (math.nan, math.nan, math.nan)

    @property
    def method(self) -> str:
        """How probabilities are found: "recurrence", "one-factor", "factors" or "qmc"."""
        return self._engine.method

    @property
    def sides(self) -> int:
        """2 if the statistic is the largest in absolute value, else 1."""
        return self._sides

    @property
    def _count(self) -> int:
        """Returns the number of statistics, with their negatives if there are two sides."""
        return self._sides * len(self.family)

    @cached_property
    def contrasts(self) -> Array:
        """A row for each statistic, scaled so that it is ``contrasts @ means / sd``."""
        return frozen_copy(self.family.rows / self.family.divisors[:, None])

    @cached_property
    def correlation(self) -> Array:
        """The correlations between the statistics."""
        loadings = self.family.loadings
        correlation = np.clip(loadings @ loadings.T, -1, 1)
        np.fill_diagonal(correlation, 1.0)
        return frozen_copy(correlation)

    def sf(self, c: Any) -> Any:
        """Returns P(statistic >= c)."""
        return self.sf_with_error(c)[0]

    def cdf(self, c: Any) -> Any:
        """Returns P(statistic < c), to the absolute accuracy of `sf`."""
        return 1 - self.sf(c)

    def error(self, c: Any) -> Any:
        """Returns an estimate, on the generous side, of the absolute error of ``sf(c)``."""
        return self.sf_with_error(c)[1]

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        """Returns `sf` and `error` for the price of one."""
        if isinstance(c, float) and (found := self._one_tail(float(c))):
            return found
        thresholds = tails.points(c, "c")
        values, errors = self._tail(thresholds.ravel())
        self._warn(values, errors)
        if not thresholds.ndim:
            return float(values[0]), float(errors[0])
        return values.reshape(thresholds.shape), errors.reshape(thresholds.shape)

    def isf(self, alpha: Any) -> Any:
        """Returns the critical value: the c with ``sf(c) = alpha``."""
        levels = tails.points(alpha, "alpha")
        outside = (levels < 0) | (levels > 1)
        if outside.any():
            raise InputError(
                f"alpha{position(outside)} is {levels[outside][0]}; it must be from 0 to 1"
            )
        critical = np.where(levels == 0, np.inf, -np.inf if self._sides == 1 else 0.0)
        inside = (levels > 0) & (levels < 1)
        if inside.any():
            critical[inside] = self._invert(levels[inside])[0]
        return critical if levels.ndim else float(critical)

    def statistic(self, means: Any, sd: Any = 1.0) -> Any:
        """Returns the statistic of `means`, (k,) or (k, columns), with one `sd` or one for each
        column.
        """
        means, sd = self._checked(means), positive_floats(sd, "sd", (0, 1))
        if sd.size > 1 and means.ndim > 1 and sd.size != means.shape[1]:
            raise InputError(f"sd has {sd.size} values for {means.shape[1]} columns of means")
        estimates = self.family.estimates(means - means[0], means[0])
        estimates = estimates if self._sides == 1 else np.abs(estimates)
        return (estimates.T / self.family.divisors).T.max(axis=0) / sd

    def power(self, means: Any, sd: Any = 1.0, alpha: Any = 0.05) -> Any:
        """The chance that the test rejects at level `alpha`.

        Parameters
        ----------
        means : array_like, shape (k,) or (k, cases)
            The true means of the groups.
        sd : float
            The true standard deviation of one observation.
        alpha : float
        """
        return self.power_with_error(means, sd, alpha)[0]

    def power_with_error(self, means: Any, sd: Any = 1.0, alpha: Any = 0.05) -> tuple[Any, Any]:
        """Returns `power`, and an estimate of its absolute error."""
        true, level = self._checked(means), probability(alpha, "alpha")
        powers, errors = self._power(true, float(positive_floats(sd, "sd", 0)), level, self._sides)
        return (powers, errors) if true.ndim > 1 else (float(powers[0]), float(errors[0]))

    def _power(self, means: Array, sd: float, alpha: float, sides: int) -> tuple[Array, Array]:
        """Returns the powers and their errors.

        With more `sides` than the distribution has, each is tested at half the level.
        """
        from scipy.special import ndtri

        shifts, level = self._shifts(means, sd, sides), alpha * self._sides / sides
        known, critical, level_error = self._last_critical
        if known != level:
            critical, level_error = (float(part[0]) for part in self._invert(np.array([level])))
            self._last_critical = level, critical, level_error
        engine = self._engine
        found = [
            engine.power(row, critical, self._df)
            if isinstance(engine, SampledMaximum)
            else shifted_tail(engine, self._stretch(sides), row, critical, self._df)
            for row in shifts
        ]
        powers, errors = np.clip(np.reshape(found, (-1, 2)), 0, 1).T
        self._warn(np.maximum(powers, 1 - powers), errors)
        # An error in the level passes to the power about as it would for one normal statistic.
        passed_on = 2 * np.exp((ndtri(max(level, 1e-300)) ** 2 - ndtri(powers) ** 2) / 2)
        passed_on *= sides / self._sides
        return powers, errors + passed_on * level_error + SHARED_ERROR * powers

    def __repr__(self) -> str:
        sizes = f"{len(self.family)} contrasts of {self.family.dispersion.size} groups"
        return f"{type(self).__name__}({sizes}, df={self.df:g}, method={self.method!r})"

    def _checked(self, means: Any) -> Array:
        checked, size = finite_floats(means, "means", (1, 2)), self.family.dispersion.size
        if len(checked) != size:
            raise InputError(f"means has {len(checked)} values for {size} groups")
        return checked

    def _stretch(self, sides: int) -> Array | float:
        stretch = self.family.stretch
        return np.tile(stretch, sides) if isinstance(stretch, np.ndarray) else stretch

    def _shifts(self, means: Array, sd: float, sides: int) -> Array:
        """Returns the means of the statistics, and for two sides of their negatives; a row
        a case.
        """
        family = self.family
        with np.errstate(over="ignore", invalid="ignore"):
            estimates = family.estimates((means - means[0]) / sd, means[0] / sd)
            shifts = np.atleast_2d(estimates.T * (family.stretch / family.divisors))
        if not (np.abs(shifts) < HUGE).all():
            raise InputError(f"the means differ by more than {HUGE:g} times sd; check their units")
        return shifts if sides == 1 else np.hstack([shifts, -shifts])

    @property
    def _rough_level(self) -> int | None:
        return self._engine.rough_level if isinstance(self._engine, Integrator) else None

    def _on_grids(self, points: Array, levels: list[int]) -> Array:
        assert isinstance(self._engine, Integrator)
        return self._engine.on_grids(self._thresholds(points), levels)

    def _average(self, thresholds: Array) -> NullAverage:
        return NullAverage(thresholds, self._df, self._count, self._sides)

    def _rough_tail(self, thresholds: Array, finer: int = 0) -> Array:
        level, c = self._rough_level, np.clip(thresholds, -HUGE, HUGE)
        assert level is not None
        if math.isinf(self._df):
            found = self._on_grids(c, [level + finer] * len(c))
        else:
            found = self._average(c).roughly(self._on_grids, level, finer)
        return self._bounded(found, thresholds)

    def _rough_power(self, effects: Array, alpha: float, sides: int) -> float | None:
        """Returns a rough power for a search over designs; None if `power` is about as cheap."""
        engine, level = self._engine, self._rough_level
        if level is None or not isinstance(engine, Integrator):
            return None
        search = CriticalSearch(np.array([alpha * self._sides / sides]), self._df, self._count)
        (critical,), (shifts,) = search.roughly(self._rough_tail), self._shifts(effects, 1.0, sides)
        found = shifted_tail(engine, self._stretch(sides), shifts, critical, self._df, level)[0]
        return min(max(found, 0.0), 1.0)

    def _sf_to_print(self, thresholds: Array) -> Array:
        """Returns `sf` to the digits of a report, from two rough grids if they agree that far."""
        if self._rough_level is not None and len(thresholds) <= _FEW_PRINTED:
            rough, finer = self._rough_tail(thresholds), self._rough_tail(thresholds, 1)
            if (np.abs(finer - rough) <= _PRINTED_ERROR * finer).all():
                return finer
        return np.asarray(self.sf(thresholds))

    def _warn(self, values: Array, errors: Array) -> None:
        absolute, relative = (
            (self.family.sampling.tolerated_error, 0.1) if self.method == "qmc" else (1e-8, 1e-3)
        )
        rough = errors > np.minimum(absolute, relative * np.maximum(values, 1e-250))
        if rough.any():
            worst = np.argmax(errors * rough)
            warn_inaccurate(
                f"the {self.method} integration reached an error of only {errors[worst]:.1g} in a "
                f"probability of {values[worst]:.3g}"
            )

    def _thresholds(self, points: Array) -> Array:
        return np.asarray(points[:, None] * np.full(self._count, self._stretch(self._sides)))

    def _table_nodes(self, points: Array) -> tuple[Array, Array]:
        """Returns the tail with a known variance, accurately enough to be interpolated."""
        assert isinstance(self._engine, Integrator)
        # Interpolation spreads a relative error over its piece, up to the greatest value there.
        starts = np.take(_TABLE_EDGES, np.searchsorted(_TABLE_EDGES[1:-1], points))
        greatest = np.minimum(self._count * student_sf(starts, math.inf), 1.0)
        relative = np.minimum(_NODE_TOLERANCE / greatest, RELATIVE_TOLERANCE)
        return self._engine.converged(self._thresholds(points), relative)

    @cached_property
    def _table(self) -> TailTable:
        return TailTable(self._table_nodes, _TABLE_EDGES)

    @cached_property
    def _few(self) -> Few | None:
        return Few.of(self._engine, self.family, self._df, self._sides)

    @cached_property
    def _lattice(self) -> Lattice | None:
        engine = self._engine
        is_cheap = isinstance(engine, Integrator) and engine.works[1] <= MOST_WORK
        if not (is_cheap and DF_RANGE[0] <= self._df <= DF_RANGE[1]):
            return None
        assert isinstance(engine, Integrator)
        stretch = np.full(self._count, self._stretch(self._sides))
        return Lattice(engine, stretch, self._df, len(self.family))

    def _one_tail(self, c: float) -> tuple[float, float] | None:
        """Returns the tail at one point with its error, or None if the general route is needed."""
        if not NEAR_ZERO < abs(c) < HUGE or (c < 0 and self._sides == 2):
            return None
        found = self._few and self._few.tail(c)
        return found or (self._lattice.tail(c) if self._lattice else None)

    def _tail(self, thresholds: Array) -> tuple[Array, Array]:
        if len(self.family) == 1 or len(thresholds) <= _MANY:
            return self._integrate(thresholds)
        values, errors = interpolate_tail(self._integrate, thresholds)
        return self._bounded(values, thresholds), errors

    def _integrate(self, thresholds: Array) -> tuple[Array, Array]:
        count, engine = self._count, self._engine
        if len(self.family) == 1 or not len(thresholds):
            single = np.minimum(self._sides * student_sf(thresholds, self._df), 1.0)
            return single, 1e-12 * single
        c = np.minimum(np.maximum(thresholds, -HUGE), HUGE)
        known = math.isinf(self._df)
        if isinstance(engine, SampledMaximum):
            found = engine.tail(c) if known else self._average(c).carefully(engine.tail)
        elif known:
            few = len(c) <= 24 or len(c) * engine.works[1] < _TRIFLING_WORK
            found = engine.converged(self._thresholds(c)) if few else self._table(c)
        else:
            average, quick = self._average(c), None
            if len(c) <= 3 or 10 * len(c) * engine.works[1] < _TRIFLING_WORK:
                quick = average.quickly(self._on_grids)
            found = quick or average.carefully(self._table)
        values = self._bounded(found[0], thresholds)
        return values, np.minimum(found[1], count * values) + SHARED_ERROR * values

    def _bounded(self, values: Array, thresholds: Array) -> Array:
        """Returns the `values`, clipped between the tail of one statistic and Bonferroni's
        bound.
        """
        single = student_sf(thresholds, self._df)
        values = np.maximum(values, self._sides * single)
        return np.minimum(values, np.minimum(self._count * single, 1.0))

    def _invert(self, levels: Array) -> tuple[Array, Array]:
        # Many levels share a table, which is cheaper still.
        rough = self._rough_tail if self._rough_level is not None and len(levels) <= 3 else None
        search = CriticalSearch(levels, self._df, self._count)
        critical, errors = search.accurately(self._tail, rough)
        self._warn(levels, errors)
        return critical, errors


def on_df(distribution: MaximumDistribution, df: float) -> MaximumDistribution:
    """Returns the distribution on other degrees of freedom. The two share what they integrate."""
    other = copy.copy(distribution)
    other.df, other._df = float(df), float(df) if df < _KNOWN_DF else math.inf
    other._last_critical, other._table = (math.nan, math.nan, math.nan), distribution._table
    other._lattice = None
    vars(other).pop("_few", None)
    return other


def power_on_sides(
    distribution: MaximumDistribution, effects: Array, alpha: float, sides: int
) -> tuple[Array, Array]:
    """Returns the powers on these `sides`, and their errors.

    A one-sided distribution, asked for two, gives the power of the test that doubles its p-value.
    """
    return distribution._power(effects, 1.0, alpha, sides)


def rough_power(
    distribution: MaximumDistribution, effects: Array, alpha: float, sides: int = 1
) -> float | None:
    return distribution._rough_power(effects, alpha, sides)


def sf_to_print(distribution: MaximumDistribution, thresholds: Array) -> Array:
    return distribution._sf_to_print(thresholds)
