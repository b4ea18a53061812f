"""The Poly-k test of a trend in tumours, as the US National Toxicology Program has it."""

import math
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.margins.conditional import PointMass
from isocone.distributions.margins.near_normal import Margin, NearNormal
from isocone.errors import InputError
from isocone.estimates.lifetimes import Lifetimes
from isocone.inference.analysis import Analysis
from isocone.inference.question import Question
from isocone.phrases import argument, phrase


def analyse_lifetimes(
    question: Question, estimates: Lifetimes, scores: Array, **particulars: Any
) -> Analysis:
    """`scores` rise in the direction that is tested."""
    if question.method not in ("auto", "asymptotic"):
        raise InputError(
            "lifetimes have only a normal law, since a dose may shorten them",
            remedy=phrase("use {}", argument("method", "auto")),
            argument="method",
        )
    data, tally = estimates.data, estimates.tally
    assert data.poly is not None
    assert estimates.caveat
    title, is_corrected = f"Poly-{data.poly[0]:g} trend test", question.options.get("correction")
    if estimates.is_constant:
        note = "Every animal at risk has the same outcome, so the data hold no evidence of a trend."
        return Analysis(statistic=0.0, law=PointMass(), title=title, notes=(note,), **particulars)
    along = np.argsort(scores)
    weights, sizes = estimates.precisions[along], tally.sizes[along]
    scores = (scores[along] - scores.min()) / np.ptp(scores)
    centred = Margin(scores, weights).deviations()
    sd = math.sqrt(estimates.null_variance() * (weights @ centred**2))
    step = float(np.abs(np.diff(centred * sizes / data.n[along])).max())
    slope = float((weights * centred) @ estimates.centred[along, 0])
    outcomes = Margin(np.array([0.0, 1.0]), np.array([sizes.sum() - tally.events, tally.events]))
    remedy = phrase("use {}", argument("correction", True))
    return Analysis(
        statistic=(slope - step / 2 if is_corrected else slope) / sd,
        law=NearNormal.of_products(0.0, 1.0, step / sd, Margin(scores, sizes), outcomes),
        title=title,
        notes=(estimates.caveat,),
        warnings=() if is_corrected else estimates.few_tumours(remedy),
        **particulars,
    )
