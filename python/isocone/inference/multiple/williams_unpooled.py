"""Williams' steps when each group has its own variance."""

from functools import partial

import numpy as np

from isocone.checks import Array
from isocone.distributions.comparisons import Comparisons, standardised
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import PooledRuns, against_control
from isocone.distributions.maxima.scores import Scored, Scorer, Weights, normal_maximum
from isocone.inference.question import Question


def _runs_by_dose(scorer: Scorer, dispersion: Dispersion, sign: int) -> tuple[Array, Weights]:
    """Returns each run of doses, pooled, against the control: those that end at the first dose,
    then at the second, and so on.
    """
    runs = [(0, 1, first, end) for end in range(2, dispersion.size + 1) for first in range(1, end)]
    rows = PooledRuns(runs, sign, dispersion).rows
    return rows, scorer.weights(rows)


def unpooled_steps(question: Question, scorer: Scorer) -> Comparisons:
    """Returns for each dose the most significant of the runs that end at it, as their largest."""
    order, tested, allocation = question.order, question.tested, question.tested.allocation
    make = partial(_runs_by_dose, scorer, allocation.dispersion, order.direction)
    rows, weights = allocation.once(_runs_by_dose, [order], make)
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
