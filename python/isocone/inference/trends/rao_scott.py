"""The Cochran-Armitage test of counts in clusters, with Rao and Scott's adjustment."""

from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data.units import Units
from isocone.distributions.law import NullLaw
from isocone.distributions.margins.clusters import CheckedNormal, cluster_law, for_kernels
from isocone.distributions.margins.conditional import PointMass
from isocone.errors import AccuracyWarning, InputError
from isocone.inference.analysis import Analysis
from isocone.inference.question import Question
from isocone.phrases import argument, phrase

FEW_CLUSTERS = 20
"""In a group: with fewer, its design effect is too uncertain for the normal law."""

_AUTO = argument("method", "auto")


def analyse_clusters(
    question: Question, units: Units, scores: Array, **particulars: Any
) -> Analysis:
    """`scores` rise in the direction that is tested."""
    assert units.events is not None and units.trials is not None
    if question.method == "exact":
        raise InputError(
            "counts in clusters have no exact law here",
            remedy=phrase("{} permutes whole clusters", _AUTO),
            argument="method",
        )
    scores = (scores - scores.min()) / np.ptp(scores)
    law: NullLaw = cluster_law(units, scores, True, question.simulation())
    notes: tuple[str, ...] = ()
    warnings: tuple[Warning, ...] = ()
    if units.events.sum() in (0, units.trials.sum()):
        law = PointMass()
        notes = ("Every trial has the same outcome, so the data hold no evidence of a trend.",)
    elif question.method == "asymptotic":
        law = CheckedNormal(law)
        if (fewest := int(units.sizes.min())) < FEW_CLUSTERS:
            text = (
                "with as few clusters in a group as {}, the normal law of Rao and Scott's "
                "statistic can make the p-value far too small; {} permutes whole clusters"
            )
            warnings = (AccuracyWarning(phrase(text, fewest, _AUTO)),)
    return Analysis(
        statistic=_core.rao_scott_trend(for_kernels(units), scores),
        law=law,
        title="Rao-Scott Cochran-Armitage test",
        notes=notes,
        warnings=warnings,
        **particulars,
    )
