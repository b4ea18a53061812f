"""What all counts share: variances that follow from the rates, and bounds that assume no null."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from isocone.checks import Array, frozen_copy
from isocone.data import moments
from isocone.data.kinds import replicated
from isocone.data.kinds.base import (
    Column,
    Document,
    Kind,
    Request,
    Trend,
    where_estimated,
)
from isocone.data.kinds.own_groups import OwnGroups, may_compare_separately, notes_on_pooling
from isocone.data.labelling import Labelling
from isocone.data.moments import Moments, Sizes
from isocone.data.variances import Gate
from isocone.distributions.comparisons import Comparisons
from isocone.distributions.counts import bounds, draws
from isocone.distributions.counts.exact import LargestStep
from isocone.distributions.counts.replicates import Replicates
from isocone.distributions.counts.tally import Tally
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.margins.conditional import (
    AUTO_EXACT_WORK,
    choose_distribution,
    notes_on,
    work_worth,
)
from isocone.distributions.maxima.families import (
    Contrasts,
    Family,
    Restandardised,
    Splits,
    with_negatives,
)
from isocone.distributions.maxima.maximum import MaximumDistribution
from isocone.distributions.null import NullDistribution
from isocone.errors import AccuracyWarning, InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.lazy import cached_property, imported
from isocone.orders import Order
from isocone.orders.base import rows_of
from isocone.orders.cone import ties_all_groups
from isocone.phrases import Note, argument, named_test, phrase

MIN_EXPECTED_COUNT = 5
"""Each group should expect this many of the rarer outcome, if a normal distribution is to serve."""

_MAX_ROUNDS = 500

Margins = Callable[[float], tuple[Array, Array]]
"""It takes the tail of each bound, and returns how far below and above the estimates they lie."""

_MANY_TRIALS = 10_000


def with_exact_bounds(
    found: Comparisons, family: Callable[[], Contrasts], margins: Margins
) -> Comparisons:
    """Gives the comparisons bounds that combine each rate's exact ones (Zou and Donner 2008).

    Their common tail is that of the critical value of ``family()`` under normal theory.
    """
    estimates, sides = found.estimates, found.sides

    def interval(alpha: float) -> tuple[Array, Array]:
        from scipy.special import ndtr

        below, above = margins(float(ndtr(-MaximumDistribution(family(), sides=sides).isf(alpha))))
        return estimates - below, estimates + above

    found.bounds = interval
    return found


def refuse_correction() -> InputError:
    return InputError(
        phrase(
            "{} is for the normal distribution of independent counts", argument("correction", True)
        ),
        remedy="leave it out",
        argument="correction",
    )


def conditional_trend(request: Request, margins: Any, is_corrected: bool) -> Trend:
    """Returns the test of a sum of scores, given these margins of the table."""
    if is_corrected and request.method not in ("auto", "asymptotic"):
        raise refuse_correction()
    if is_corrected and not margins.is_degenerate:
        note = "The p-value is a normal approximation, with a correction for continuity."
        statistic = margins.statistic - float(np.diff(margins.scores).max()) / 2 / margins.sd
        return Trend(statistic, margins.asymptotic(), notes=(note,))
    is_long = np.sum(getattr(margins, "trials", 0)) >= _MANY_TRIALS
    work = work_worth(margins.statistic) if is_long else AUTO_EXACT_WORK
    distribution = choose_distribution(margins, request.method, request.simulation(), work)
    return Trend(
        margins.statistic, distribution, notes=notes_on(margins, distribution, margins.statistic)
    )


class Counted(Kind):
    """Each group's `successes`, divided by its trials or its time at risk."""

    caveat = "The p-value is a normal approximation, which can be too small when events are rare."
    variance_follows_mean = True
    plural = "rates"
    kept_rows: Replicates | None = None

    def __init__(self, labelling: Labelling, moments: Moments, successes: Sizes) -> None:
        super().__init__(labelling, moments | {"df": math.inf})
        self.successes = frozen_copy(successes)

    @property
    def counted(self) -> Kind:
        return self

    @property
    def is_constant(self) -> bool:
        return not self.cov

    @property
    def is_coarse(self) -> bool:
        return True

    def stored(self) -> Document:
        return {"successes": self.successes} | replicated.document(self.kept_rows)

    def with_replicates(self, rows: Replicates | None) -> Kind:
        """Returns these new data with the rows that add up to them, if there are any.

        One row a group tells nothing of the spread, but is kept: other shards may hold more.
        """
        self.replicates = rows if rows and rows.numbers.max() > 1 else None
        self.kept_rows = self.replicates if self.units else rows
        return self.noted() if self.replicates or self.labelling.notes else self

    def stated_notes(self) -> Iterable[Note]:
        yield from super().stated_notes()
        if self.replicates:
            yield replicated.note_on(self.replicates)

    def _widened(self, errors: Array) -> Array:
        """Returns the standard errors of the rates, given those of independent trials."""
        spread = self.overdispersion
        return errors * np.sqrt(spread.effects[: len(errors)].clip(1)) if spread else errors

    def size_columns(self) -> list[Column]:
        return [*super().size_columns(), ("events", self.successes)]


class Proportions(Counted):
    """Successes among trials, under any design."""

    name = "counts"
    title = "Counts"
    plural = "proportions"
    bounds = (0.0, 1.0)

    def __init__(
        self, labelling: Labelling, successes: Sizes, trials: Sizes, rates: Array | None = None
    ) -> None:
        """Takes the counts. `rates` are the adjusted ones, if the design has moved them."""
        events, total = int(successes.sum()), int(trials.sum())
        found = {"n": frozen_copy(trials), "cov": events * (total - events) / total**2}
        found |= moments.located((successes / trials if rates is None else rates)[:, None])
        super().__init__(labelling, found, successes)

    @property
    def is_binary(self) -> bool:
        return True

    @property
    def incidences(self) -> tuple[Sizes, Sizes]:
        return self.successes, self.n

    def with_own_variances(self, gate: Gate | None = None) -> Kind:
        raise self._no_own_variances("the variances of proportions follow from their rates")

    def quantity(self, response: int) -> str:
        name = self.responses[0]
        name = name if name == "proportion" else f"proportion ({name})"
        return f"{'adjusted ' * self.are_means_adjusted}{name}"

    @cached_property
    def own_cov(self) -> Array:
        rates, n = self.successes / self.n, self.n
        return where_estimated((rates * (1 - rates) * n / np.maximum(n - 1, 1))[:, None, None], n)

    @cached_property
    def sd(self) -> Array:
        return frozen_copy(np.sqrt(self.own_cov[:, 0, 0]))

    def standard_errors(self) -> Array | None:
        if self.are_means_adjusted:
            return None
        return self._widened(np.sqrt(self.means * (1 - self.means) / self.n))


class IndependentCounts(Counted):
    """Counts without strata or clusters. `when_constant` says why such data have no variance."""

    tally: Tally
    when_constant: str
    rarer = "of the rarer outcome"

    def _require_variance(self) -> None:
        if self.is_constant:
            raise InputError(self.when_constant)

    def covariance_at(self, means: Array) -> Covariance:
        self._require_variance()
        variances = self.tally.variance_at(self.tally.inside(means))
        return IndependentGroups(variances.reshape(-1, 1, 1), self.layout.masses())

    def null_rates(self, order: Order) -> Array:
        """Returns the likeliest rates when every constraint of the order is tight."""
        self._require_variance()
        return self._likeliest_rates(self._null_basis(order))

    def null_covariance(self, order: Order) -> Covariance:
        """Returns the covariance at the null rates; that at the order's fit would reject
        too often.
        """
        return self.covariance_at(self.null_rates(order))

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        self._require_variance()
        if ties_all_groups(order, self.layout):
            return self.allocation.dispersion, math.sqrt(self.cov)
        self.allocation.dispersion.require_dense()
        return Dispersion.of(self.layout, self.null_covariance(order), self.layout.masses()), 1.0

    def expected_counts(self, covariance: Covariance) -> Array:
        """Returns those of the rarer outcome, at the rates that have this covariance."""
        return np.asarray(covariance.variances * self.layout.masses() ** 2)

    def sparse_null_rates(self, order: Order, covariance: Covariance) -> Array | None:
        is_plenty = self.expected_counts(covariance).min() >= draws.LARGE_EXPECTED_COUNT
        return None if is_plenty else self.null_rates(order)

    def normal_warnings(self, covariance: Covariance) -> tuple[Warning, ...]:
        expected = self.expected_counts(covariance)
        worst = int(np.argmin(expected))
        if expected[worst] >= MIN_EXPECTED_COUNT * (1 - 1e-6):
            return ()
        message = phrase(
            "under the null hypothesis, group {} expects only {} {}; with fewer "
            "than {} the normal approximation can make the p-value too small, so merge "
            "neighbouring groups, or for a monotone trend use {} or {}",
            self.layout.label(worst),
            f"{expected[worst]:.2g}",
            self.rarer,
            MIN_EXPECTED_COUNT,
            named_test("max-t"),
            named_test("cochran-armitage"),
        )
        return (AccuracyWarning(message),)

    def _null_basis(self, order: Order) -> Array:
        if ties_all_groups(order, self.layout):
            return np.ones((self.layout.size, 1))
        rows = rows_of(order, self.layout).dense()
        if not len(rows):
            return np.eye(self.layout.size)
        sizes = np.abs(rows).max(axis=1, keepdims=True)
        return imported("scipy.linalg").null_space(rows / np.where(sizes > 0, sizes, 1.0))

    def _likeliest_rates(self, basis: Array) -> Array:
        """Returns the likeliest rates in the span of the columns of `basis`."""
        tally, observed = self.tally, self.means
        rates = np.full(len(observed), tally.events / tally.sizes.sum())
        tolerance = 1e-13 * (rates[0] if tally.is_poisson else 1.0)
        for round_ in range(_MAX_ROUNDS):
            roots = np.sqrt(tally.sizes / tally.variance_at(rates))
            coefficients = np.linalg.lstsq(roots[:, None] * basis, roots * observed, rcond=None)[0]
            step = tally.inside(basis @ coefficients) - rates
            if np.abs(step).max() < tolerance:
                break
            # Full steps can swing between two fits for ever.
            rates += step / (1 + round_ // 20)
        return rates

    def compare(self, request: Request, make_family: Family) -> Comparisons:
        dispersion, sd = self.dispersion(request.order)
        family, found = self._family(request, make_family, dispersion), None
        if may_compare_separately(request, family):
            found = OwnGroups(self, self.tally, family).comparisons(request)
        found = found or self._compare_all(request, family, sd)
        spread = self.overdispersion
        return self._with_bounds(replicated.comparisons_among_rows(found, spread), not spread)

    def _compare_all(self, request: Request, family: Contrasts, sd: float) -> Comparisons:
        """Refers every contrast to one null distribution, that of the largest."""
        is_auto, is_equal = request.method == "auto", request.cone.tight_means_equal
        errors = sd * family.divisors
        if is_auto and not is_equal:
            rates = self.sparse_null_rates(request.order, family.dispersion.covariance)
            if rates is not None:
                rows = with_negatives(family.rows / errors[:, None], request.sides)
                distribution = draws.contrasts_at(rows, self.tally, rates, request.simulation())
                drawn = self._comparisons(request, family, errors, distribution)
                drawn.notes = (draws.FROM_NULL_FIT,)
                return drawn
        if is_auto and is_equal and isinstance(family, Splits):
            direction = family.direction if request.sides == 1 else 0
            if (exact := LargestStep.if_affordable(self.tally, direction)) is not None:
                return self._comparisons(request, family, errors, exact)
        found = self._compare_jointly(request, family, sd)
        found.notes = (*(notes_on_pooling(family) if is_equal else ()), *found.notes)
        return found

    def permuted_maximum(self, request: Request, family: Contrasts, sd: float) -> NullDistribution:
        rows = with_negatives(family.rows / (sd * family.divisors[:, None]), request.sides)
        return draws.given_total(rows, self.tally, request.simulation())

    def _with_bounds(self, found: Comparisons, has_exact_steps: bool = True) -> Comparisons:
        family, tally, layout = found.family, self.tally, self.layout
        if has_exact_steps and isinstance(family, Splits):
            direction = family.direction
            return with_exact_bounds(
                found, lambda: family, lambda tail: bounds.step_margins(tally, direction, tail)
            )

        def at_own_rates() -> Contrasts:
            own = IndependentGroups.of_variances(tally.own_variances)
            return Restandardised(family, Dispersion.of(layout, own, tally.sizes))

        return with_exact_bounds(
            found,
            at_own_rates,
            lambda tail: bounds.contrast_margins(family.rows, self.tally_at(tail), tail),
        )
