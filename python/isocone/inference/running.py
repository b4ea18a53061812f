"""The way of every call of a test: ask, analyse, conclude, and check the assumptions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from isocone.data.groups import Groups, kind_of
from isocone.distributions.null import detached, is_storable, simulation_of
from isocone.errors import warn
from isocone.inference.analysis import Analysis
from isocone.inference.asking import analyse, ask, is_published
from isocone.inference.assumptions.order import LEVEL, is_reversed
from isocone.inference.assumptions.review import assumption_warnings
from isocone.inference.question import Question
from isocone.inference.registry import spec_of
from isocone.inference.result import TestResult, amended
from isocone.inference.spec import TestSpec
from isocone.inference.steps import Steps
from isocone.orders import OrdersLike
from isocone.orders.parser import UNSTATED, sided_orders
from isocone.orders.recognise import canonical
from isocone.report.words import listing
from isocone.underflow import allowing_underflow

_BOTH_SIDES = (
    "No order was given and the data clearly fall, so both sides were tested. The check that shows "
    "this adds at most {:g} to the level."
)

Outcome = tuple[Any, tuple[Warning, ...]]
"""A result, and the warnings that go with it."""


@allowing_underflow
def run(spec: TestSpec, data: Groups, order: OrdersLike = "increasing", **options: Any) -> Any:
    """Returns the result. A test that simulates nothing ignores the options of a simulation."""

    def attempt(order: OrdersLike) -> Outcome:
        result, warnings = run_quietly(spec, data, order, **options)
        if spec.decide and not is_published(options):
            result, raised = spec.decide(result, options)
            warnings += raised
        return result, warnings

    return with_warnings(attempt, order, options)


def with_warnings(
    attempt: Callable[[OrdersLike], Outcome], order: OrdersLike, options: Mapping[str, Any]
) -> Any:
    """Runs a test or a step-down, checks its assumptions, and issues the warnings.

    If no order was stated and the check of the direction fails, both sides are tested instead,
    unless the `options` ask for the published test.
    """
    result, warnings = attempt("increasing" if order is UNSTATED else order)
    doubts = assumption_warnings(case := result._case(True))
    if doubts and order is UNSTATED and is_reversed(case) and not is_published(options):
        both, raised = attempt("either")
        # Several responses are mirrored together, which is no help if only a few of them fall.
        if len(case.question.orders) == 1 or both.direction < 0 or case.spec.each_response:
            note = _BOTH_SIDES.format(LEVEL * (2 if isinstance(both, Steps) else 1))
            result, warnings = amended(both, notes=(note, *both.notes)), raised
            doubts = assumption_warnings(result._case(True))
    for warning in (*warnings, *doubts):
        warn(warning)
    return result


def run_test(test: Any, data: Groups, order: OrdersLike = "increasing", **options: Any) -> Any:
    """Runs the test of this name."""
    return run(spec_of(test), data, order, **options)


def run_quietly(
    spec: TestSpec, data: Groups, order: OrdersLike = "increasing", **options: Any
) -> tuple[Any, tuple[Warning, ...]]:
    """Returns the result and the test's own warnings, without issuing them or making checks."""
    question = ask(spec, data, order, **options)
    analysis = analyse(spec, question)
    return _conclude(spec, question, analysis), analysis.warnings


def _conclude(spec: TestSpec, question: Question, analysis: Analysis) -> TestResult:
    result_type: type[TestResult] = analysis.result_type or TestResult
    pvalue, error = analysis.pvalue()
    null, alternative = analysis.hypotheses or spec.hypotheses_of(question)
    simulation, method = (
        simulation_of(analysis.distribution),
        analysis.method or analysis.distribution.method,
    )
    data, call, notes = question.data, question.call, analysis.notes
    if len(question.kept) < data.n_responses:
        free = [name for r, name in enumerate(data.responses) if r not in question.kept]
        notes += (f"The test leaves out the free responses: {listing(free)}.",)
    if simulation and not call.is_counted and (call.pools or call.gate is None):
        # A later release, whose defaults may differ, must still find this distribution.
        chosen = method if method in spec.methods else call.method
        call = replace(call, method=chosen, simulation=call.simulation.or_draws(simulation.draws))
    if call.simulation.detached() is not call.simulation:
        call = replace(call, simulation=call.simulation.detached())
    result = result_type(
        name=spec.name,
        test=analysis.title or spec.title,
        statistic=float(analysis.statistic),
        pvalue=float(pvalue),
        pvalue_error=float(error),
        method=method,
        null_hypothesis=null,
        alternative=alternative,
        data=data,
        direction=question.direction if analysis.direction is None else analysis.direction,
        seed=simulation.seed if simulation else None,
        n_resamples=simulation.draws if simulation else None,
        notes=notes,
        _call=call,
        _null=detached(analysis.distribution) if is_storable(analysis.distribution) else None,
        **result_type._numbers(analysis),
    )
    analysis.detach()
    vars(result)["_analysis"] = analysis
    vars(result)["_question"] = question if call is question.call else replace(question, call=call)
    return result


def default_for_means(responses: int) -> TestSpec:
    """Returns the test for means whose covariance is unknown."""
    return spec_of("ebar" if responses == 1 else "tbar")


def default_test(data: Groups, order: OrdersLike, has_contrasts: bool = False) -> TestSpec:
    """Returns the test to run when none is named."""
    tested = kind_of(data)
    if has_contrasts:
        return spec_of("contrast")
    if tested.risks:
        return spec_of("logrank")
    if tested.variance_follows_mean:
        (only,), _ = sided_orders(order, 1)
        is_trend = only is not None and canonical(only, tested.layout).direction
        return spec_of("cochran-armitage" if is_trend else "max-t")
    return spec_of("chibar") if tested.is_known else default_for_means(data.n_responses)
