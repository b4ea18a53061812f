"""The way of every call of a test: ask, analyse, conclude, and check the assumptions."""

from dataclasses import replace
from typing import Any

from isocone.data.groups import Groups, kind_of
from isocone.distributions.null import detached, is_storable, simulation_of
from isocone.errors import warn
from isocone.inference.analysis import Analysis
from isocone.inference.asking import analyse, ask
from isocone.inference.question import Question
from isocone.inference.registry import spec_of
from isocone.inference.result import TestResult, assumption_warnings_of
from isocone.inference.spec import TestSpec
from isocone.orders import OrdersLike
from isocone.orders.parser import sided_orders
from isocone.orders.recognise import canonical
from isocone.report.words import listing
from isocone.underflow import allowing_underflow


@allowing_underflow
def run(spec: TestSpec, data: Groups, order: OrdersLike = "increasing", **options: Any) -> Any:
    """Returns the result. A test that simulates nothing ignores the options of a simulation."""
    result, warnings = run_quietly(spec, data, order, **options)
    for warning in (*warnings, *assumption_warnings_of(result, spec)):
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
    if simulation and (call.pools or call.gate is None):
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
    if tested.variance_follows_mean:
        (only,), _ = sided_orders(order, 1)
        is_trend = only is not None and canonical(only, tested.layout).direction
        return spec_of("cochran-armitage" if is_trend else "max-t")
    return spec_of("chibar") if tested.is_known else default_for_means(data.n_responses)
