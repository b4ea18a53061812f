"""Two sides for any test: it is analysed on each, and the smaller tail is doubled."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

from isocone.distributions.law import doubled
from isocone.inference.analysis import Analysis
from isocone.inference.means import fit_means
from isocone.inference.question import Question

if TYPE_CHECKING:
    from isocone.inference.spec import TestSpec

TIE = 1e-12


def sign_of_lead(first: float, second: float) -> int:
    """0 if they differ by no more than rounding."""
    if math.isclose(first, second, rel_tol=TIE):
        return 0
    return 1 if first > second else -1


def analyse_sides(spec: TestSpec, question: Question) -> Analysis:
    if question.call.sides == "chosen":
        return _doubled(spec.analyse(spec.side(question, 1)))
    if question.call.sides == "both" and spec.two_sided == "exact":
        analysis = spec.analyse(question)
        assert analysis.direction is not None
        found = spec.side(question, analysis.direction)
        if not (analysis.hypotheses or spec.hypotheses):
            mirrored = spec.side(question, -1)
            analysis.hypotheses = question.describe_tight(), _either_clause(question, mirrored)
    else:
        analysis, found = _better_side(spec, question)
    orders = [order or "free" for order in found.call.orders]
    analysis.make_fit = analysis.make_fit or partial(fit_means, found.data, orders)
    return analysis


def _doubled(analysis: Analysis) -> Analysis:
    analysis.double()
    analysis.notes += ("Each one-sided p-value is doubled, for the choice of side.",)
    return analysis


def _better_side(spec: TestSpec, question: Question) -> tuple[Analysis, Question]:
    questions = spec.side(question, 1), spec.side(question, -1)
    first, second = map(spec.analyse, questions)
    first.tail, second.tail = (each.law.sf_with_error(each.statistic) for each in (first, second))
    lead = sign_of_lead(second.tail[0], first.tail[0])
    lead = lead or sign_of_lead(first.statistic, second.statistic)
    if question.order_is_null:
        # The null hypothesis holds if either side does, so both must be rejected.
        lead = -lead
    analysis, found = (second, questions[1]) if lead < 0 else (first, questions[0])
    analysis.direction = lead
    if question.order_is_null:
        analysis.hypotheses = _either_clause(*questions), "the means break both orders"
        return analysis, found
    if first.hypotheses and second.hypotheses:
        alternatives = dict.fromkeys([first.hypotheses[1], second.hypotheses[1]])
        analysis.hypotheses = first.hypotheses[0], ", or ".join(alternatives)
    elif spec.hypotheses:
        analysis.hypotheses = spec.hypotheses(question.order, question.layout, 2)
    else:
        analysis.hypotheses = question.describe_tight(), _either_clause(*questions)
    analysis.tail = doubled(*(analysis.tail or ()))
    return _doubled(analysis), found


def _either_clause(first: Question, second: Question) -> str:
    if first.data.n_responses > 1:
        return f"{first.describe()}; or the reverse of all this"
    return f"{first.describe()}, or {second.describe()}"
