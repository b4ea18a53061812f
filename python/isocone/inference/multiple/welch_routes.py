"""Power and screening for contrasts with each group's own variance."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.data import moments
from isocone.data.kinds.own_variances import satterthwaite, side_found
from isocone.distributions.maxima.factor_chain import Parts, candidate_factors, tails_of_many
from isocone.distributions.maxima.families import row_sums
from isocone.distributions.maxima.welch import Positions, least_pvalues, rejects
from isocone.distributions.monte_carlo import binomial_error
from isocone.distributions.student import student_sf
from isocone.inference.analysis import Analysis
from isocone.inference.asking import ask
from isocone.inference.columns import ColumnRoute, Columns, Flags, Verdicts
from isocone.inference.multiple.routes import MaximumPower
from isocone.inference.planning import Plan, PowerRoute, Sizes, SummaryPower
from isocone.inference.spec import TestSpec
from isocone.inference.template import template
from isocone.simulation import Job

_STUDIES_PER_CHUNK = 256
_NUMBERS_AT_ONCE = 1 << 19
# A column is left to the test itself if a group's sd is this small beside its mean, or is extreme.
_ROUNDING, _EXTREME = 1e-14, 1e100


def _rows(analysis: Analysis) -> Array:
    assert analysis.comparisons is not None
    rows = analysis.comparisons.family.rows
    return rows / np.abs(rows).max(axis=1, keepdims=True)


def _studentised(rows: Array, values: Array, variances: Array, n: Any) -> tuple[Array, Array]:
    """The statistics and their df, from the contrasts' `values` and the means' `variances`."""
    parts = variances[:, None] * rows**2
    return values / np.sqrt(parts.sum(axis=2)), satterthwaite(parts, n - 1.0)


class WelchPower(SummaryPower):
    """Draws the means and the variances, not the observations."""

    takes_two_sides = True

    @classmethod
    def serves(cls, plan: Plan) -> bool:
        return plan.method != "permutation" and not plan.known_variance

    @property
    def default_draws(self) -> int:
        return 10_000

    def pilot(self) -> PowerRoute:
        return MaximumPower(self.spec, replace(self.plan, known_variance=True, equal_var=True))

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        simulation, rows = self.plan.simulation, _rows(self.analysis(n))
        route = replace(self, plan=replace(self.plan, simulation=simulation.detached()))
        shifts = [rows @ (means - means[0])[:, 0] + row_sums(rows) * means[0] for means in cases]
        chunk = min(_STUDIES_PER_CHUNK, max(1, _NUMBERS_AT_ONCE // rows.size))
        hits = simulation.run(route.welch_rejections, (n, rows, shifts), len(cases), chunk)
        powers = hits / simulation.draws
        return powers, binomial_error(powers, simulation.draws), "monte-carlo"

    def welch_rejections(self, n: Sizes, rows: Array, shifts: list[Array], job: Job) -> Array:
        """A kernel. Every case shares the noise, and every size that of the means."""
        seed, first, chunk, draws, _ = job
        plan, hits = self.plan, np.zeros((-(-draws // chunk), len(shifts)))
        true = plan.unit_sd[:, 0] ** 2 / n
        for i, j in np.ndindex(hits.shape):
            rng = np.random.default_rng([seed, first + i])
            shape = min(chunk, draws - i * chunk), len(n)
            values = (rng.standard_normal(shape) * np.sqrt(true)) @ rows.T + shifts[j]
            variances = true * rng.chisquare(n - 1, shape) / (n - 1)
            statistics, dfs = _studentised(rows, values, variances, n)
            sizes = statistics if plan.sides == 1 else np.abs(statistics)
            level = plan.alpha, plan.sides
            hits[i, j] = rejects(rows, np.sqrt(variances), (sizes, dfs), level, rng).sum()
        return hits


class WelchColumns(ColumnRoute):
    """Each column has its own correlations, and so its own integral; all are found at once.

    Awkward columns, and families that are no chain about one factor, go to the test itself.
    """

    assumes_normality = True

    def __init__(self, spec: TestSpec, columns: Columns) -> None:
        super().__init__(spec, columns)
        layout = columns.layout
        self.n = layout.masses().astype(np.int64)
        # Variances with no pattern, so that a structure found here holds for all of them.
        typical = np.sqrt(np.arange(2.0, layout.size + 2))
        data = template(self.n, typical[:, None, None], layout.x, False, layout.labels)
        analysis = spec.analyse(ask(spec, data, columns.order, equal_var=False))
        self.rows, self.sorting = _rows(analysis), np.argsort(columns.groups, kind="stable")
        sd = np.sqrt(typical / self.n)[None]
        self.factor = next((i for i in range(2) if self._parts(sd, i).holds.all()), None)
        self.fast_method = analysis.method or analysis.distribution.method

    @classmethod
    def serves(cls, columns: Columns) -> bool:
        return columns.method == "auto"

    def _parts(self, sd: Array, factor: int) -> Parts:
        loadings = self.rows * sd[:, None]
        loadings /= np.linalg.norm(loadings, axis=2, keepdims=True)
        return Parts.of(loadings, candidate_factors(sd, self.n.astype(float))[factor])

    def statistics(self, block: NDArray[Any]) -> tuple[Array, Flags]:
        numbers = np.full((block.shape[1], len(Verdicts._fields)), np.nan)
        if self.factor is not None:
            width = max(1, _NUMBERS_AT_ONCE // max(len(block), self.rows.size))
            for start in range(0, len(numbers), width):
                part = slice(start, start + width)
                self._at_once(block[self.sorting, part].astype(np.float64), numbers[part])
        flags = np.zeros(len(numbers), dtype=np.uint8)
        left = np.flatnonzero(np.isnan(numbers[:, 1]))
        flags[left] = [self.test_column(block[:, j], numbers[j]) for j in left]
        if len(left) < len(numbers):
            self._methods.add(self.fast_method)
        self._verdicts.append(numbers)
        return numbers[:, :1], flags

    def _at_once(self, values: Array, numbers: Array) -> None:
        n, rows, sides = self.n, self.rows, len(self.columns.sides)
        with np.errstate(all="ignore"):
            anchors, offsets, residuals = moments.about_means(values, n)
            variances = np.add.reduceat(residuals**2, np.cumsum(n) - n).T / (n * (n - 1))
            sd = np.sqrt(variances)
            least = np.maximum(_ROUNDING * np.abs(anchors.T), 1 / _EXTREME)
            usable = np.flatnonzero(((sd > least) & (sd < _EXTREME)).all(axis=1))
            centred = (anchors - anchors[0] + offsets).T[usable]
        contrasts = centred @ rows.T + np.outer(anchors[0, usable], row_sums(rows))
        statistics, dfs = _studentised(rows, contrasts, variances[usable], n)
        sizes, sd = statistics if sides == 1 else np.abs(statistics), sd[usable]

        def tails(studies: Positions, chosen: Positions) -> tuple[Array, Array]:
            thresholds, df = sizes[studies, chosen], dfs[studies, chosen]
            if len(rows) == 1:
                single = sides * student_sf(thresholds, df)
                return single, 1e-12 * single
            assert self.factor is not None
            parts = self._parts(sd[studies], self.factor)
            found, errors = tails_of_many(parts, thresholds, df, sides, self.columns.threads)
            # A column that did not settle comes out least, and is then left out.
            return np.nan_to_num(found, nan=-1.0), errors

        pvalues, errors, best = least_pvalues(sizes, dfs, sides, tails)
        at = np.arange(len(usable)), best
        found = np.column_stack(
            [sizes[at], pvalues[at], errors[at], side_found(statistics, dfs, best)]
        )
        numbers[usable[found[:, 1] >= 0]] = found[found[:, 1] >= 0]
