"""What the trend tests with fixed margins share."""

from typing import Any

from isocone.distributions.margins.conditional import Margins, choose_law
from isocone.distributions.margins.near_normal import NearNormal
from isocone.inference.analysis import Analysis
from isocone.inference.question import Question
from isocone.phrases import argument, phrase

_ROUGH = 0.1


def analyse_margins(
    question: Question, margins: Margins, statistic: float, **particulars: Any
) -> Analysis:
    law = choose_law(margins, question.method, question.simulation())
    notes: tuple[str, ...] = ()
    if margins.is_degenerate:
        notes = ("Every observation is the same, so the data hold no evidence of a trend.",)
    if isinstance(law, NearNormal):
        pvalue, error = law.sf_with_error(statistic)
        if error > _ROUGH * max(pvalue, 1e-3):
            advice = "The normal approximation is rough for these data; prefer {}."
            notes = (phrase(advice, argument("method", "auto")),)
    return Analysis(statistic=statistic, law=law, notes=notes, **particulars)


def describe_trend(question: Question) -> str:
    return ("rise" if question.order.direction > 0 else "fall") + question.layout.span()
