"""Williams' steps when each group has its own variance."""

import numpy as np

from isocone.checks import Array
from isocone.distributions.comparisons import Comparisons, standardised
from isocone.distributions.maxima.families import against_control
from isocone.distributions.maxima.scores import Scored, Scorer, Weights, normal_maximum
from isocone.inference.question import Question


def _top_runs(scorer: Scorer, sign: int) -> tuple[Array, Weights]:
    """Returns each run of doses, pooled, against the control: those that end at the first dose,
    then at the second, and so on.
    """
    sizes, places = scorer.sizes, np.arange(len(scorer.sizes))
    last, first = np.tril_indices(len(sizes) - 1)
    pools = sizes * ((first[:, None] < places) & (places <= last[:, None] + 1))
    rows = sign * (pools / pools.sum(axis=1, keepdims=True) - (places == 0))
    return rows, scorer.weights(rows)


def unpooled_steps(question: Question, scorer: Scorer) -> Comparisons:
    """Returns for each dose the most significant of the runs that end at it, as their largest."""
    order, tested, allocation = question.order, question.tested, question.tested.allocation
    rows, weights = allocation.once(_top_runs, [order], lambda: _top_runs(scorer, order.direction))
    scales, estimates = scorer.scales(weights), rows @ tested.centred[:, 0]
    statistics = standardised(estimates, scales.errors)
    scores, chosen, each = scales.scores(statistics).tolist(), [], []
    loadings = scorer.scaled(weights.loadings)
    for dose in range(1, tested.layout.size):
        runs = range(dose * (dose - 1) // 2, dose * (dose + 1) // 2)
        chosen.append(max(runs, key=scores.__getitem__))
        largest = normal_maximum(loadings[runs.start : runs.stop], 1, tested.is_known)
        each.append(Scored(largest, scales.table[chosen[-1]]))
    at = np.array(chosen)
    return Comparisons(
        family=allocation.contrasts(against_control, order),
        estimates=estimates[at],
        standard_errors=scales.errors[at],
        statistics=statistics[at],
        df=scales.df[at],
        sides=1,
        distribution=each[-1],
        each=each,
        index=len(each) - 1,
        notes=tested.notes_on_variances(),
    )
