"""Steel's test of each dose against a control, each ranked with the control alone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from isocone import _core
from isocone.checks import Array, frozen_copy, probability
from isocone.data.groups import Groups
from isocone.distributions.law import doubled
from isocone.distributions.margins.conditional import choose_law
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.estimates.ranking import ranking_of
from isocone.estimates.shifts import median_difference, ordered_difference
from isocone.inference.analysis import Analysis
from isocone.inference.multiple.control import RANKS_INSTEAD, control_tree, ranks_against_control
from isocone.inference.multiple.intervals import signed, simultaneous_panel
from isocone.inference.multiple.maximum_result import ConfidenceInterval
from isocone.inference.multiple.rank_power import SteelPower
from isocone.inference.options import MONOTONE_OR_TREE
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult
from isocone.inference.sides import sign_of_lead
from isocone.inference.spec import TestSpec
from isocone.inference.trends.jonckheere import count_pairs
from isocone.keywords import naming_keywords
from isocone.lazy import cached_property
from isocone.orders import OrdersLike
from isocone.report.content import Panel, PValue, Table
from isocone.simulation import SimulationOptions

# Standard errors by which one p-value must exceed another to count as larger.
_CLEAR = 3
_AMPLE, _NODES = 10, 1000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SteelResult(TestResult):
    """The outcome of `steel_test`. Each array has an entry for each group but the control.

    Attributes
    ----------
    names : tuple of str
    rank_sums : ndarray
        Of each dose's mid-ranks among itself and the control, counted from the least observation.
    statistics : ndarray
        The standardised rank sums, signed so that they are positive under the order. With two
        sides they have the data's own sign, and `statistic` is the largest absolute value.
    adjusted_pvalues, adjusted_pvalue_errors : ndarray
    differences : ndarray
        Hodges and Lehmann's shifts: the median difference between a dose's and a control's values.
    estimates : ndarray
        The shifts, signed as `statistics` is.
    index : int
        The position of the largest statistic.

    References
    ----------
    Steel (1959).
    """

    names: tuple[str, ...]
    rank_sums: Array
    statistics: Array
    adjusted_pvalues: Array
    adjusted_pvalue_errors: Array
    index: int
    _sign: int = field(repr=False)

    @cached_property
    def differences(self) -> Array:
        control, *doses = _samples(self._question)
        return frozen_copy(np.array([median_difference(control, dose) for dose in doses]))

    @property
    def estimates(self) -> Array:
        return frozen_copy(self._sign * self.differences + 0.0)

    @naming_keywords
    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Simultaneous bounds for `estimates`, if each dose only shifts the distribution.

        With one side, `high` is infinite; so is any bound for which the groups are too small.
        """
        alpha = 1 - probability(confidence_level, "confidence_level")
        control, *doses = (self._sign * each for each in _samples(self._question))
        sizes = np.array([len(control), *map(len, doses)], dtype=np.uint64)
        # A shift that is not a difference in the data breaks the ties between the groups.
        untied = _law(self._question, sizes, np.ones(int(sizes.sum()), dtype=np.uint64))
        critical = untied.isf(alpha)
        bounds = []
        for dose in doses:
            pairs = len(control) * len(dose)
            margin = critical * math.sqrt(pairs * (len(control) + len(dose) + 1) / 12)
            rank = pairs + 1 - math.ceil(min(pairs / 2 + margin, pairs + 1))
            other = pairs + 1 - rank if self._question.sides == 2 else pairs + 1
            bounds.append([ordered_difference(control, dose, each) for each in (rank, other)])
        return ConfidenceInterval(*np.array(bounds).T)

    def _bounds(self, confidence_level: float) -> Panel:
        bounds = self.confidence_interval(confidence_level)
        rows = signed(self.names, self.differences, bounds, self._sign < 0)
        x_label = f"median shift of {self.data.responses[0]}"
        return simultaneous_panel(rows, x_label, confidence_level, self.sides)

    def _fields(self) -> dict[str, Any]:
        rows = self._named("names", "rank_sums", "statistics", "estimates", "differences")
        return super()._fields() | rows | self._named("adjusted_pvalues", "index")

    def _tables(self) -> list[Table]:
        pvalues = map(PValue, self.adjusted_pvalues, self.adjusted_pvalue_errors)
        columns = (self.names, self.differences, self.rank_sums, self.statistics, pvalues)
        header = ["Comparison", "Median shift", "Rank sum", "z", "Adjusted p"]
        return [Table(header, list(zip(*columns, strict=True)))]


def steel_test(
    data: Groups, order: OrdersLike = "increasing", **sim: Unpack[SimulationOptions]
) -> SteelResult:
    """Steel's test: a rank-sum test of each dose against the control, with adjusted p-values.

    Parameters
    ----------
    data : Groups
        One response, with its observations; the first group is the control.
    order : {"increasing", "decreasing", "either"} or Tree
        It gives only the side, and a `Tree` another control.
    **sim
        ``n_resamples`` (9,999), ``rng``, ``threads``, ``progress`` and ``executor``.

    Returns
    -------
    SteelResult

    Notes
    -----
    Each dose is ranked with the control alone, and its rank sum is standardised given the ties of
    those two groups. The law of the largest comes from permuting all the observations, so any
    group sizes and ties will do. The null hypothesis is that all groups have one distribution.
    If the ties differ so much between groups that a comparison's own p-value is over twice its
    adjusted one, Bonferroni's multiple of its own is given instead, with a note.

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
    return STEEL.run(data, order, **sim)


def _positions(question: Question) -> list[int]:
    """The control's, and then the others."""
    root = control_tree(question).root
    return [root, *(i for i in range(question.layout.size) if i != root)]


def _samples(question: Question) -> list[Array]:
    sample = question.estimates.sample
    assert sample is not None
    groups = np.split(sample.values[:, 0], np.cumsum(sample.sizes)[:-1])
    return [groups[i] for i in _positions(question)]


def _law(question: Question, sizes: Any, ties: Any) -> SimulatedLaw:
    arguments = sizes, ties, question.sides == 2
    return SimulatedLaw(_core.permute_against_control, arguments, question.simulation())


def _own_pvalue(question: Question, control: Array, dose: Array) -> tuple[Any, Any]:
    """Of the rank sum given these two groups' values alone. Two sides are equally far out."""
    sizes = np.array([len(control), len(dose)])
    ranking = ranking_of(np.concatenate([control, dose]), sizes)
    wins, margins = count_pairs(ranking, sizes)
    if question.sides == 1:
        return choose_law(margins, "auto", question.simulation()).sf_with_error(wins)
    far = max(wins, sizes.prod() - wins)
    laws = (
        choose_law(each, "auto", question.simulation())
        for each in (margins, count_pairs(ranking, sizes, -1)[1])
    )
    tail, error = np.sum([law.sf_with_error(far) for law in laws], axis=0)
    return min(tail, 1.0), error


def _least_pvalue(sizes: list[int], sides: int) -> float:
    """Without ties: the chance that one of the largest doses lies wholly beyond the control."""
    control, *doses = sizes
    size, count = max(doses), doses.count(max(doses))
    if min(control, size) > _AMPLE:
        return 0.0
    # Given the control's greatest value, as a quantile u, the doses are independent.
    u = (np.arange(_NODES) + 0.5) / _NODES
    reached = 1 - (1 - (1 - u) ** size) ** count
    return min(sides * float(np.mean(control * u ** (control - 1) * reached)), 1.0)


@dataclass(eq=False, kw_only=True)
class _SteelAnalysis(Analysis):
    def double(self) -> None:
        super().double()
        names = "adjusted_pvalues", "adjusted_pvalue_errors"
        twice = map(frozen_copy, doubled(*(self.fields[name] for name in names)))
        self.fields = {**self.fields, **dict(zip(names, twice, strict=True))}

    def evaluate(self) -> tuple[Any, Any, Mapping[str, Any]]:
        pvalues, errors = self.fields["adjusted_pvalues"], self.fields["adjusted_pvalue_errors"]
        least = int(np.argmin(pvalues))
        return pvalues[least], errors[least], self.fields


def _sorted_runs(values: Array, sizes: Any) -> tuple[Any, Any]:
    """The group of each of `values` from the least up, and the lengths of the runs of ties."""
    rising = np.argsort(values)
    groups = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)[rising]
    ordered = values[rising]
    starts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    return groups, np.diff(starts, prepend=0, append=len(values)).astype(np.uint64)


def _analyse(question: Question) -> Analysis:
    sign = 1 if question.sides == 2 or control_tree(question).increasing else -1
    samples = [sign * each for each in _samples(question)]
    sizes = np.array([len(each) for each in samples], dtype=np.uint64)
    groups, ties = _sorted_runs(np.concatenate(samples), sizes.astype(np.int64))
    wins, statistics = _core.against_control(sizes, groups, ties)
    law = _law(question, sizes, ties)
    heights = np.abs(statistics) if question.sides == 2 else statistics
    pvalues, errors = law.sf_with_error(heights)

    control, *others = map(question.layout.label, _positions(question))
    names, notes = tuple(f"{other} vs {control}" for other in others), []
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
    index = int(np.argmax(heights))
    pair = np.take(_positions(question), [0, index + 1])
    return _SteelAnalysis(
        contrast=np.bincount(pair, [-1.0, 1.0], question.layout.size).astype(np.float64),
        statistic=heights[index],
        law=law,
        direction=None
        if question.sides == 1
        else sign_of_lead(statistics.max(), -statistics.min()),
        notes=tuple(notes),
        result_type=SteelResult,
        fields={
            "names": names,
            "rank_sums": frozen_copy((wins if sign > 0 else n0 * n - wins) + n * (n + 1) / 2),
            "statistics": frozen_copy(statistics),
            "adjusted_pvalues": frozen_copy(pvalues),
            "adjusted_pvalue_errors": frozen_copy(errors),
            "index": index,
            "_sign": sign,
        },
    )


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
        two_sided="exact",
        order_role="side",
        hypotheses=ranks_against_control,
        power=SteelPower,
    )
)
