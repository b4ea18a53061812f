"""Counts in several rows of a group, such as tanks or users, and how much more they vary."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.distributions.counts.tally import Tally
from isocone.distributions.maxima.scores import Scorer
from isocone.distributions.null import NullDistribution
from isocone.distributions.student import Student

PEARSON_LEVEL = 0.05

# Rows share one design effect if each group's are worth this share of as many equal ones, and if
# the groups' typical rows are within this factor in size.
_EVEN_SHARE, _EVEN_RATIO = 0.9, 1.25
_LEAST_DF = 0.5
_ROUNDING = 1e-20


class Overdispersion(NamedTuple):
    """Each group's design effect: the variance of its rate, over that of independent trials.

    Attributes
    ----------
    effects, dfs : ndarray, (k,)
        The effects, and their degrees of freedom.
    variances : ndarray or None
        Those of the rates. None if the groups share one effect.
    most : ndarray
        The effect at which each row is worth a single trial.
    """

    effects: Array
    dfs: Array
    variances: Array | None
    most: Array

    @property
    def scorer(self) -> Scorer | None:
        """Returns what judges a contrast by its own groups' rows, unless they share an effect."""
        if self.variances is None:
            return None
        sizes = self.dfs + 1
        sds = np.sqrt(sizes * self.variances)[None]
        return Scorer(sizes, self.dfs, sds, True, None, lambda _: None)

    def at(self, tail: float) -> Array:
        """Returns what each group's counts must be divided by, for exact bounds with this tail.

        The factor allows for the error of the effect itself (Korn & Graubard 1998).
        """
        from scipy.special import ndtri, stdtrit

        level = min(tail, 0.25)
        widening = (stdtrit(self.dfs, level) / ndtri(level)) ** 2
        return np.asarray(np.clip(self.effects * widening, 1.0, self.most))

    def of_one(self, row: Array, error: float) -> tuple[float, NullDistribution]:
        """Returns the standard error of one contrast and the distribution of its t statistic.

        `error` is its standard error if the trials are independent.
        """
        if scorer := self.scorer:
            scales = scorer.scales_of(row[None])
            return scales.errors.item(), scales.under(Student(np.inf))[0]
        return error * float(np.sqrt(self.effects[0])), Student(float(self.dfs[0]))


@dataclass(frozen=True, eq=False)
class Replicates:
    """The counts of each row, sorted by group, and the `numbers` of rows in the groups."""

    rows: Tally
    numbers: NDArray[np.int64]

    def _sums(self, values: Array) -> Array:
        return np.add.reduceat(values, np.cumsum(self.numbers) - self.numbers)

    def _each(self, values: Array) -> Array:
        return np.repeat(values, self.numbers)

    def overdispersion(self, must_share: bool = False) -> Overdispersion | None:
        """Returns how much the rows vary, or None if the totals can stand for them.

        Rows of about one size share Rao and Scott's design effect. Otherwise the effect depends on
        the sizes, so each group has its jackknife variance, unless they `must_share`.
        """
        rows, is_replicated = self.rows, self.numbers > 1
        whole = Tally(self._sums(rows.counts), self._sums(rows.sizes), rows.is_poisson)
        gaps = rows.counts - self._each(whole.rates) * rows.sizes
        if gaps @ gaps <= _ROUNDING * (rows.counts @ rows.counts):
            return None
        if not is_replicated.all() and self._pearson_pvalue(whole, gaps) >= PEARSON_LEVEL:
            return None
        typical = self._sums(rows.sizes**2) / whole.sizes
        effective = whole.sizes / typical
        variances = self._jackknife(whole, gaps)
        dfs = np.where(is_replicated, np.maximum(effective - 1, _LEAST_DF), 0.0)
        # Groups with one outcome cannot vary, and so say nothing of the effect.
        unit = whole.variance_at(whole.rates)
        df, common = dfs[unit > 0].sum(), dfs @ (whole.sizes * variances) / (dfs @ unit)
        most = np.full(len(dfs), np.inf) if rows.is_poisson else typical
        is_even = (effective >= _EVEN_SHARE * self.numbers).all()
        if must_share or (is_even and typical.max() <= _EVEN_RATIO * typical.min()):
            return Overdispersion(np.full(len(dfs), common), np.full(len(dfs), df), None, most)
        independent = whole.variance_at(whole.inside(whole.rates)) / whole.sizes
        # A group of one row, or of equal rates, borrows the effect of the others.
        is_lacking = variances <= _ROUNDING * independent
        variances = np.where(is_lacking, common * independent, variances)
        effects = np.maximum(variances / independent, common)
        return Overdispersion(effects, np.where(is_replicated, dfs, df), variances, most)

    def _jackknife(self, whole: Tally, gaps: Array) -> Array:
        """Returns the variance of each group's rate, from the rates that leave out one row."""
        rest = self._each(whole.sizes) - self.rows.sizes
        moves = np.divide(gaps, rest, out=np.zeros(len(gaps)), where=rest > 0)
        moves -= self._each(self._sums(moves) / self.numbers)
        return np.asarray((1 - 1 / self.numbers) * self._sums(moves**2))

    def _pearson_pvalue(self, whole: Tally, gaps: Array) -> float:
        """Returns that of the hypothesis that the rows of each group have one rate."""
        from scipy.special import chdtrc

        unit = whole.variance_at(whole.rates)
        squares = self._sums(gaps**2 / self.rows.sizes)[unit > 0] / unit[unit > 0]
        return float(chdtrc((self.numbers[unit > 0] - 1).sum(), squares.sum()))
