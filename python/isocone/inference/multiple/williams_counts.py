"""Williams' steps for a response of two values."""

from dataclasses import replace

import numpy as np

from isocone.checks import Array
from isocone.distributions.comparisons import Comparisons
from isocone.distributions.margins.conditional import PointMass
from isocone.distributions.maxima.families import against_control, top_runs
from isocone.distributions.null import NullDistribution
from isocone.inference.question import Question


def counted_steps(question: Question) -> Comparisons:
    """Returns for each dose the largest Williams-type contrast of the groups up to it.

    A step's null hypothesis makes those groups equal, so it is given their total of events.
    """
    tested, order = question.tested, question.order
    call = replace(question.call, method="permutation")
    numbers, each = [], list[NullDistribution]()
    for count in range(2, tested.layout.size + 1):
        part = tested.first(count)
        if part.is_constant:
            numbers.append((0.0, 0.0, 0.0))
            each.append(PointMass())
            continue
        # Two groups have an exact test.
        step = replace(question, tested=part, call=question.call if count == 2 else call)
        found = part.compare(step, top_runs)
        j = found.index
        numbers.append((found.estimates[j], found.standard_errors[j], found.statistics[j]))
        each.append(found.distribution)
    estimates, errors, statistics = np.transpose(numbers)

    def bounds(alpha: float) -> tuple[Array, Array]:
        critical = np.array([distribution.isf(alpha) for distribution in each])
        margins = np.multiply(critical, errors, out=np.full(len(each), np.inf), where=errors > 0)
        return estimates - margins, estimates + margins

    return Comparisons(
        family=against_control(order, tested.dispersion(order)[0]),
        estimates=estimates,
        standard_errors=errors,
        statistics=statistics,
        sides=1,
        distribution=each[-1],
        each=each,
        index=len(each) - 1,
        bounds=bounds,
    )
