"""Contrasts in place of a statistic whose distribution needs normal data with one variance."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import Contrasts
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import stand_in_family
from isocone.inference.question import Question
from isocone.inference.spec import TestSpec
from isocone.orders import Order, Tree
from isocone.orders.base import rows_of

_MOST_PAIRED = 20


def by_contrasts(question: Question, replaced: str, result_type: Any) -> Analysis:
    """Returns the max-t test, or Dunnett's under a tree."""
    is_tree = isinstance(question.order, Tree)
    comparisons = question.tested.compare(question, stand_in_family(question))
    analysis = Analysis.of(comparisons, result_type)
    title = "Dunnett's test" if is_tree else "Max-t test"
    analysis.title = f"{title}, in place of {replaced}"
    return analysis


def _violations(order: Order, dispersion: Dispersion) -> Contrasts:
    """Returns contrasts that are positive if the order is broken: under a trend, every pair."""
    if order.direction and dispersion.size <= _MOST_PAIRED:
        unit, (earlier, later) = np.eye(dispersion.size), np.triu_indices(dispersion.size, 1)
        return Contrasts(order.direction * (unit[earlier] - unit[later]), dispersion)
    constraints = rows_of(order, dispersion.layout)
    rows = constraints.dense()
    return Contrasts(np.vstack([rows[: constraints.equalities], -rows]), dispersion)


def _by_violations(question: Question, replaced: str, result_type: Any) -> Analysis:
    found = question.tested.compare(question, _violations)
    return Analysis(
        statistic=found.statistic,
        distribution=found.distribution,
        tail=found.pvalue(),
        notes=found.notes,
        title=f"Largest violation of the order, in place of {replaced}",
        hypotheses=(question.describe(), "the means break that order"),
        result_type=result_type,
    )


def for_counts(spec: TestSpec, question: Question, replaced: str, result_type: Any) -> TestSpec:
    """Returns the test of counts that answers in place of a likelihood ratio test."""
    if question.order_is_null:
        analyse = partial(_by_violations, replaced=replaced, result_type=result_type)
        return replace(spec, analyse=analyse)
    analyse = partial(by_contrasts, replaced=replaced, result_type=result_type)
    return replace(spec, analyse=analyse, two_sided="exact")
