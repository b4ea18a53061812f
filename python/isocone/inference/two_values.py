"""A response of two values is a count, however its values are coded."""

from dataclasses import replace

import numpy as np

from isocone.data.kinds.base import EQUAL, Kind
from isocone.data.kinds.counted import MIN_EXPECTED_COUNT
from isocone.data.variances import Gate
from isocone.distributions.chibar.cones import Cone
from isocone.errors import InputError
from isocone.inference.analysis import Analysis
from isocone.inference.question import Call, Question
from isocone.inference.spec import TestSpec
from isocone.phrases import argument, phrase

AS_COUNTS = Gate(True, "the response has two values", 1.0, is_counted=True)
"""The verdict that makes every later step take the response as counts too."""


def with_outcomes_counted(spec: TestSpec, tested: Kind, call: Call) -> tuple[Kind, Call]:
    """Returns the counts of a response of two values and the call that records so, or else both
    as they were.
    """
    if "observations" not in spec.takes:
        return tested if tested.counted else tested.as_counts(), call
    choice = call.gate or call.options.get("equal_var", True)
    if choice is None and spec.for_counts and tested.variance_follows_mean:
        return tested, replace(call, gate=AS_COUNTS._replace(reason="the data are counts"))
    # A permutation of two values has the same distribution either way.
    if call.method == "permutation" and spec.counts_outcomes and "counts" in spec.takes:
        return tested.as_counts(), call
    is_open = choice.is_counted if isinstance(choice, Gate) else choice is not True
    if not is_open or call.method != "auto" or call.options.get("cov") is not None:
        return tested, call
    if not any(tested.two_values):
        return tested, call
    chosen = replace(call, options={**call.options, "equal_var": True}, gate=AS_COUNTS)
    if spec.variance == "unused" and not spec.counts_outcomes:
        # Its distribution is given the ties, and so given the number of events.
        return tested, chosen
    counts = tested.as_counts()
    if counts is not tested and _keeps_order(spec, counts, call):
        return counts, chosen
    if (name := _too_rare(tested)) is None:
        return tested, call
    if "permutation" in spec.methods and len(tested.responses) > 1:
        gate = call.gate or _gate_of_measurements(tested, name)
        return tested, replace(call.pooled(), method="permutation", gate=gate)
    raise InputError(
        f"{name!r} has two values, and a group expects fewer than {MIN_EXPECTED_COUNT} of the "
        "rarer; that needs a test of counts, which cannot allow for covariates or for this order",
        remedy=phrase(
            "code it 0 and 1 and give classes of any covariates as {}, pass a logistic model to "
            "Groups.from_model, or take it as normal with {}",
            argument("strata"),
            argument("equal_var", True),
        ),
        argument="data",
    )


def _gate_of_measurements(tested: Kind, rare: str) -> Gate:
    """Returns the gate's verdict on the other responses, and refuses any that cannot be permuted.

    The spread of two values follows from their rate, so it is no evidence of unequal variances.
    """
    others = np.flatnonzero([values is None for values in tested.two_values])
    gate = tested.subset(np.arange(tested.layout.size), others).gate if others.size else None
    if gate is None or gate.pools:
        return gate or Gate(True, f"{rare!r} has two values", 1.0)
    raise InputError(
        f"{rare!r} has two values, one of them rare, which needs a permutation test; but the other "
        f"responses cannot be permuted, as {gate.reason}",
        remedy=phrase("test {} by itself, or pool the variances with {}", repr(rare), EQUAL),
        argument="equal_var",
    )


def _keeps_order(spec: TestSpec, counts: Kind, call: Call) -> bool:
    """Returns whether the order says the same of the rates as of the response's own means."""
    if counts.layout.size < 2:
        return False
    orders = [spec.accepted(each, counts.layout) for each in call.orders if each is not None]
    return not counts.outcomes[0] or bool(Cone(orders, counts.layout).ignores_shift.all())


def _too_rare(tested: Kind) -> str | None:
    """Returns a response of two values that is too far from normal, if there is one."""
    assert tested.observations is not None
    for j, values in enumerate(tested.two_values):
        if values:
            share = np.mean(tested.observations[:, j] == values[1])
            if tested.n.min() * min(share, 1 - share) < MIN_EXPECTED_COUNT:
                return tested.responses[j]
    return None


def on_scale_of_response(spec: TestSpec, question: Question) -> Analysis:
    """Analyses the counts, and turns differences of rates into differences of the response."""
    analysis, (low, high) = spec.analyse(question), question.tested.outcomes
    analysis.comparisons = analysis.comparisons and analysis.comparisons.times(high - low)
    analysis.make_fit = None
    return analysis
