"""Contrasts in place of a statistic that has a distribution only if the variances are pooled."""

from typing import Any

from isocone.distributions.maxima.families import against_control, changepoints
from isocone.inference.analysis import Analysis
from isocone.inference.question import Question
from isocone.orders import Tree


def by_contrasts(question: Question, replaced: str, result_type: Any) -> Analysis:
    """Returns the max-t test, or Dunnett's under a tree, where max-t has little power."""
    is_tree = isinstance(question.order, Tree)
    comparisons = question.tested.compare(question, against_control if is_tree else changepoints)
    analysis = Analysis.of(comparisons, result_type)
    title = "Dunnett's test" if is_tree else "Max-t test"
    analysis.title = f"{title}, in place of {replaced}"
    return analysis
