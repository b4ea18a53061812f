"""Steel's test of each dose against a control, each ranked with the control alone."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Never, Unpack

import numpy as np

from isocone import _core
from isocone.checks import Array, frozen_copy
from isocone.data.groups import Groups
from isocone.data.placements import placements_in
from isocone.distributions.comparisons import Comparisons
from isocone.distributions.margins.conditional import choose_distribution
from isocone.distributions.margins.large_samples import departure_of, is_large, large_sample
from isocone.distributions.margins.ranking import (
    median_difference,
    ordered_difference,
    ranking_of,
    sorted_runs,
)
from isocone.distributions.maxima.families import against_control
from isocone.distributions.maxima.scores import normal_maximum
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import NullDistribution
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Kernels
from isocone.inference.multiple.control import RANKS_INSTEAD, control_tree, ranks_against_control
from isocone.inference.multiple.maximum_result import MaximumResult, no_ratios_of_ranks
from isocone.inference.multiple.rank_kernels import of_comparisons
from isocone.inference.options import EQUAL_VAR, MONOTONE_OR_TREE
from isocone.inference.question import Question
from isocone.inference.ranked_studies import RankCall, Samples
from isocone.inference.registry import register
from isocone.inference.running import run
from isocone.inference.spec import TestSpec
from isocone.inference.studies import Marks
from isocone.inference.trends.jonckheere import count_pairs
from isocone.inference.unequal_spreads import largest_score
from isocone.orders import OrdersLike
from isocone.orders.parser import UNSTATED
from isocone.report.content import Panel, PValue
from isocone.simulation import Simulation, SimulationOptions
from isocone.storage.documents import stored

# Standard errors by which one p-value must exceed another to count as larger.
_CLEAR = 3
_AMPLE, _NODES = 10, 1000
# A shift by this share of the largest value breaks a tie.
_NUDGE = 1e-12


@stored("steel test")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SteelResult(MaximumResult):
    """The outcome of `steel_test`: a `MaximumResult` of each group against the control.

    Attributes
    ----------
    rank_sums : ndarray
        Of each dose's mid-ranks among itself and the control, counted from the least observation.
    statistics : ndarray
        The standardised rank sums, signed so that they are positive under the order. With two
        sides they have the data's own sign, and `statistic` is the largest absolute value.
    differences : ndarray
        Hodges and Lehmann's shifts: the median difference between a dose's and a control's values.
    estimates : ndarray
        The shifts, signed as `statistics` is.
    standard_errors : ndarray
        NaN, since the shifts have none. `confidence_interval` bounds them if each dose only shifts
        the distribution; a bound for which the groups are too small is infinite.

    References
    ----------
    Steel (1959).
    """

    rank_sums: Array

    def ratios(self, *args: Any, **options: Any) -> Never:
        """Raises an `InputError`, since a rank test has no ratios."""
        raise no_ratios_of_ranks()

    def _bounds(self, confidence_level: float) -> Panel:
        x_label = f"median shift of {self.data.responses[0]}"
        return replace(super()._bounds(confidence_level), x_label=x_label)

    def _fields(self) -> dict[str, Any]:
        fields = super()._fields() | self._named("rank_sums")
        return {name: each for name, each in fields.items() if name != "standard_errors"}

    def _columns(self) -> dict[str, Any]:
        return {"Median shift": self.differences, "Rank sum": self.rank_sums, "z": self.statistics}

    def _pvalue_cells(self, shown: Any) -> list[PValue]:
        return [*map(PValue, self.adjusted_pvalues[shown], self.adjusted_pvalue_errors[shown])]

    def _marks(self) -> list[tuple[float, str]]:
        return []


def steel_test(
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    equal_var: bool | None = None,
    **sim: Unpack[SimulationOptions],
) -> SteelResult:
    """Steel's test: a rank-sum test of each dose against the control, with adjusted p-values.

    Parameters
    ----------
    data : Groups
        One response, with its observations; the first group is the control.
    order : {"increasing", "decreasing", "either"} or Tree
        It gives only the side, and a `Tree` another control.
    equal_var : bool, optional
        By default, if the groups' spreads seem to differ, each p-value is the larger of the
        classical one and one from placement variances (Brunner & Munzel 2000). False always takes
        the larger, and True gives the published test.
    **sim
        ``n_resamples`` (9,999), ``rng``, ``threads``, ``progress`` and ``executor``.

    Returns
    -------
    SteelResult

    Notes
    -----
    Each dose is ranked with the control alone, and its rank sum is standardised given the ties of
    those two groups. The distribution of the largest comes from permuting all the observations, so
    any group sizes and ties will do; in large samples its normal limit stands in, if that is more
    accurate than the draws. The null hypothesis is that all groups have one distribution.
    If the ties differ so much between groups that a comparison's own p-value is over twice its
    adjusted one, Bonferroni's multiple of its own is given instead, with a note.

    The least p-value is 1e-4, unless ``n_resamples`` is raised. ``differences`` and their
    simultaneous bounds are Hodges and Lehmann's shifts, in the data's own units.

    References
    ----------
    Steel (1959), A multiple comparison rank sum test: treatments versus control, Biometrics 15.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_samples([1, 4, 2, 5], [3, 7, 6, 0], [8, 12, 10, 11])
    >>> result = ic.steel_test(data)
    >>> result.rank_sums, result.differences
    (array([20., 26.]), array([1.5, 7. ]))
    """
    return run(STEEL, data, order, equal_var=equal_var, **sim)


def _positions(question: Question) -> list[int]:
    """Returns the position of the control, and then those of the other groups."""
    root = control_tree(question).root
    return [root, *(i for i in range(question.layout.size) if i != root)]


def _samples(question: Question) -> list[Array]:
    sample = question.tested.sample
    assert sample is not None
    groups = np.split(sample.values[:, 0], np.cumsum(sample.sizes)[:-1])
    return [groups[i] for i in _positions(question)]


def _distribution(sizes: Any, ties: Any, sides: int, simulation: Simulation) -> NullDistribution:
    """Returns the null distribution of the largest standardised rank sum."""
    if is_large(sizes) and len(ties) > 1:
        n, runs = sizes.astype(float), ties.astype(np.intp)
        ranks = np.repeat(np.cumsum(runs) - (runs + n.sum()) / 2, runs)
        rows = np.column_stack([-np.ones(len(n) - 1), np.eye(len(n) - 1)])
        departure = departure_of(ranks[:, None], n[None], rows=rows / n)
        # A count of pairs is not quite a sum of the pooled ranks, and has lighter tails.
        departure = replace(departure, kurtosis=departure.kurtosis + 2 / n.min())
        # One more control gives the rank sums their exact correlations.
        limit = partial(normal_maximum, rows / np.sqrt(n + (rows[0] < 0)), sides, True)
        if found := large_sample(departure, limit, simulation.draws):
            return found
    return SimulatedDistribution(
        _core.permute_against_control, (sizes, ties, sides == 2), simulation
    )


def _own_pvalue(question: Question, control: Array, dose: Array) -> tuple[Any, Any]:
    """Returns the p-value of the rank sum given these two groups alone, and its error."""
    sizes = np.array([len(control), len(dose)])
    ranking = ranking_of(np.concatenate([control, dose]), sizes)
    wins, margins = count_pairs(ranking, sizes)
    if question.sides == 1:
        return choose_distribution(margins, "auto", question.simulation()).sf_with_error(wins)
    far = max(wins, sizes.prod() - wins)
    distributions = (
        choose_distribution(each, "auto", question.simulation())
        for each in (margins, count_pairs(ranking, sizes, -1)[1])
    )
    tail, error = np.sum(
        [distribution.sf_with_error(far) for distribution in distributions], axis=0
    )
    return min(tail, 1.0), error


def _least_pvalue(sizes: list[int], sides: int) -> float:
    """Returns the chance, without ties, that a largest dose lies wholly beyond the control."""
    control, *doses = sizes
    size, count = max(doses), doses.count(max(doses))
    if min(control, size) > _AMPLE:
        return 0.0
    # Given the control's greatest value, as a quantile u, the doses are independent.
    u = (np.arange(_NODES) + 0.5) / _NODES
    reached = 1 - (1 - (1 - u) ** size) ** count
    return min(sides * float(np.mean(control * u ** (control - 1) * reached)), 1.0)


def _shift_bounds(
    samples: list[Array], sides: int, pools: bool, simulation: Simulation, alpha: float
) -> tuple[Array, Array]:
    """Inverts the rank-sum tests, which gives order statistics of the differences."""
    (control, *doses), sizes = samples, np.array([*map(len, samples)], dtype=np.uint64)
    # A shift that is not a difference in the data breaks the ties between the groups.
    untied = _distribution(sizes, np.ones(int(sizes.sum()), dtype=np.uint64), sides, simulation)
    critical, bounds = untied.isf(alpha), []
    score = None if pools else _critical_score(samples, sides, alpha)
    for dose in doses:
        pairs = len(control) * len(dose)
        margin = critical * math.sqrt(pairs * (len(control) + len(dose) + 1) / 12)
        rank = pairs + 1 - math.ceil(min(pairs / 2 + margin, pairs + 1))
        low, high = (
            _lower_bound(sign * control, sign * dose, rank, score, len(doses) > 1)
            for sign in (1, -1)
        )
        bounds.append([low, 0.0 - high])
    low, high = np.array(bounds).T
    return low, high


def _critical_score(samples: list[Array], sides: int, alpha: float) -> float:
    """Returns the normal score that a dose's placements must reach to be significant."""
    sizes = np.array([*map(len, samples)])
    rows = np.column_stack([-np.ones(len(sizes) - 1), np.eye(len(sizes) - 1)])
    placed = placements_in(np.concatenate(samples), sizes, rows / sizes)
    return float(largest_score(placed, rows, sizes, sides).isf(alpha))


def _lower_bound(
    control: Array, dose: Array, rank: int, score: float | None, is_adjusted: bool
) -> float:
    """Returns the difference of this `rank`, or a lesser one if the placements must reach `score`.

    Every shift below the bound is then rejected by the placements too.
    """
    bound = ordered_difference(control, dose, rank)
    if score is None or math.isinf(bound):
        return bound
    sizes, weights = np.array([len(control), len(dose)]), np.array([[-1.0, 1.0]])
    nudge = _NUDGE * max(np.abs(control).max(), np.abs(dose).max())

    def is_kept(shift: float) -> bool:
        placed = placements_in(np.concatenate([control, dose - shift]), sizes, weights)
        placed = placed.tempered(weights, sizes) if is_adjusted else placed
        return bool(placed.errors.item() and placed.scores().item() < score)

    # The score need not fall steadily with the shift, so the test itself settles the bound's sign.
    first, up_to_zero = 1, int((len(control) - np.sort(control).searchsorted(dose)).sum())
    if rank > up_to_zero:
        first, rank = (1, up_to_zero) if is_kept(0.0) else (up_to_zero + 1, rank)
    rank = first + bisect_left(
        range(first + 1, rank + 1),
        True,
        key=lambda j: is_kept(ordered_difference(control, dose, j) - nudge),
    )
    bound = ordered_difference(control, dose, rank)
    return min(bound, 0.0) if is_kept(0.0) else bound


def _sorted_runs(values: Array, sizes: Any) -> tuple[Any, Any]:
    """Returns the group of each value from the least up, and the lengths of the runs of ties."""
    rising, ties = sorted_runs(values)
    return np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)[rising], ties


def _analyse(question: Question) -> Analysis:
    sign = 1 if question.sides == 2 or control_tree(question).increasing else -1
    samples = [sign * each for each in _samples(question)]
    sizes = np.array([len(each) for each in samples], dtype=np.uint64)
    groups, ties = _sorted_runs(np.concatenate(samples), sizes.astype(np.int64))
    wins, statistics = _core.against_control(sizes, groups, ties)
    distribution = _distribution(sizes, ties, question.sides, question.simulation())
    heights = np.abs(statistics) if question.sides == 2 else statistics
    pvalues, errors = distribution.sf_with_error(heights)

    family = against_control(question.order, question.tested.allocation.dispersion)
    names, notes = [family.name(j) for j in range(len(family))], []
    for j in range(len(names) if len(ties) < len(groups) and len(names) > 1 else 0):
        own, own_error = _own_pvalue(question, samples[0], samples[j + 1])
        if own - 2 * pvalues[j] > _CLEAR * math.hypot(errors[j], own_error):
            pvalues[j], errors[j] = min(len(names) * own, 1.0), len(names) * own_error
            notes.append(f"{names[j]} has ties unlike the rest, so its adjustment is Bonferroni's.")

    if len(ties) == len(groups) and (least := _least_pvalue(sizes.tolist(), question.sides)) > 0.05:
        notes.append(
            f"The groups are so small that no data could give a p-value below about {least:.2g}."
        )

    n0, n = float(sizes[0]), sizes[1:].astype(np.float64)
    comparisons = Comparisons(
        family=family,
        estimates=np.array([median_difference(samples[0], dose) + 0.0 for dose in samples[1:]]),
        standard_errors=np.full(len(names), np.nan),
        statistics=statistics,
        sides=question.sides,
        distribution=distribution,
        tails=(pvalues, errors),
        bounds=partial(
            _shift_bounds,
            samples,
            question.sides,
            question.call.pools,
            question.simulation().detached(),
        ),
        notes=tuple(notes),
    )
    analysis = Analysis.of(comparisons, SteelResult)
    rank_sums = (wins if sign > 0 else n0 * n - wins) + n * (n + 1) / 2
    analysis.fields = {"rank_sums": frozen_copy(rank_sums)}
    return analysis


def _kernel(call: RankCall, samples: Samples, is_own: Marks) -> Array:
    """Leaves out the studies with ties, each of whose doses needs a distribution of its own."""
    table, is_untied, sides = call.table(samples), samples.is_untied, len(call.signs)
    if not is_untied.any():
        return table
    samples = samples.take(is_untied)
    statistics = call.signs[0] * samples.reduced("steel")
    heights, tails = (
        np.abs(statistics) if sides == 2 else statistics,
        np.empty((*statistics.shape, 2)),
    )
    for members in samples.patterns(np.arange(len(samples))):
        sizes = samples.sizes[members[0]].astype(np.uint64)
        distribution = _distribution(sizes, np.ones(sizes.sum(), np.uint64), sides, call.simulation)
        tails[members] = call.found.tails(distribution, heights[members])
    table[is_untied] = of_comparisons(call, samples, is_own[is_untied], statistics, tails)
    return table


STEEL = register(
    TestSpec(
        name="steel",
        title="Steel's test",
        purpose="Each dose against the control, by a ranking of the two alone",
        function=steel_test,
        analyse=_analyse,
        takes=("observations", "ranks", "clusters"),
        instead=RANKS_INSTEAD,
        orders=MONOTONE_OR_TREE,
        variance="unused",
        options=(EQUAL_VAR,),
        two_sided="exact",
        order_role="side",
        hypotheses=ranks_against_control,
        has_control=True,
        kernels=Kernels(ranks=_kernel),
    )
)
