"""The comparisons with the control that keep a step-down from missing a clear effect."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from isocone.checks import Array
from isocone.data.groups import Groups, kind_of
from isocone.errors import InputError
from isocone.inference.assumptions.order import lack_of_fit
from isocone.inference.registry import spec_of
from isocone.inference.result import TestResult, case_of, variances_as_in
from isocone.inference.running import run_quietly
from isocone.inference.spec import TestSpec
from isocone.inference.steps import Steps, Verdict, contradicts_order, for_counts
from isocone.orders import OrdersLike
from isocone.orders.either import Either
from isocone.report.words import p_value_clause
from isocone.simulation import SimulationOptions

_SHARED = ("equal_var", *SimulationOptions.__annotations__)


class Compared(NamedTuple):
    """Each dose's comparison with the control. `result` is their test, if they share one."""

    title: str
    pvalues: Array
    errors: Array
    directions: Array
    warnings: tuple[Warning, ...]
    result: TestResult | None = None


def verdict_on(
    steps: Steps, top: TestResult, options: Mapping[str, Any]
) -> tuple[Verdict | None, tuple[Warning, ...]]:
    """Returns the verdict with the warnings of its comparisons, or None if the steps decide alone.

    `top` is the test of all the groups, and `options` are those that it was given.
    """
    case = case_of(top, is_stepped=True, only_failures=True)
    tested, is_free = case.question.tested, case.spec.variance == "unused"
    if tested.layout.size < 3:
        return None, ()
    if tested.variance_follows_mean or (is_free and tested.counted is not None):
        return (None, ()) if tested.is_constant else _on_counts(steps, top, options)
    if not contradicts_order(misfit := lack_of_fit(case)):
        return None, ()
    by_ranks = "steel" if top.name == "steel" else "dunn"
    found = _compared(by_ranks if is_free or tested.is_ranked else "dunnett", top, options)
    verdict = Verdict(
        alpha=steps.alpha,
        pvalues=found.pvalues,
        errors=found.errors,
        directions=tuple(found.directions.tolist()),
        compared=found.pvalues,
        basis=f"{found.title}, as the data contradict the order "
        f"(lack of fit, {p_value_clause(misfit)})",
        is_by_misfit=True,
        comparisons=found.result,
    )
    return verdict, found.warnings


def _on_counts(
    steps: Steps, top: TestResult, options: Mapping[str, Any]
) -> tuple[Verdict, tuple[Warning, ...]]:
    found, stepped = _compared("dunnett", top, options), steps.adjusted_pvalues
    is_opposed = found.directions * top.direction < 0
    pvalues = for_counts(stepped, found.pvalues, is_opposed, steps.alpha)
    is_stepped = pvalues == stepped
    has_steps = bool((pvalues <= stepped).all())
    half = f"{found.title} at {steps.alpha / 2:g}"
    verdict = Verdict(
        alpha=steps.alpha,
        pvalues=pvalues,
        errors=np.where(is_stepped, steps.adjusted_pvalue_errors, 2 * found.errors),
        directions=tuple(np.where(is_stepped, top.direction, found.directions).tolist()),
        compared=found.pvalues,
        basis=f"the steps at {steps.alpha:g}, or {half}"
        if has_steps
        else f"{half}, which finds a change against the trend",
        has_steps=has_steps,
        comparisons=found.result,
    )
    return verdict, found.warnings


def _compared(name: str, top: TestResult, options: Mapping[str, Any]) -> Compared:
    """Runs the named test of each dose against the control, on the sides that `top` has.

    Where that cannot take the data, as with several responses, the step's own test serves.
    """
    call = case_of(top).question.call
    order: OrdersLike = [each or "free" for each in call.orders]
    order = Either(order) if top.sides == 2 else order
    shared = {key: options[key] for key in _SHARED if key in options}
    result = None
    if sum(each is not None for each in call.orders) == 1:
        with suppress(InputError):
            result, warnings = run_quietly(spec_of(name), top.data, order, **shared)
    if result is None:
        held = {"equal_var": variances_as_in(top)} if call.gate else {}
        pairs = in_pairs(spec_of(top.name), top.data, order, {**options, **held})
        count = len(pairs.pvalues)
        return pairs._replace(
            title="each dose against the control, with Bonferroni's adjustment",
            pvalues=np.minimum(count * pairs.pvalues, 1.0),
            errors=count * pairs.errors,
        )
    signs = np.sign(result.statistics) if top.sides == 2 else [top.direction] * len(result.names)
    tails = result.adjusted_pvalues, result.adjusted_pvalue_errors
    return Compared(result.test, *tails, np.array(signs, dtype=int), warnings, result)


def in_pairs(
    spec: TestSpec, data: Groups, order: OrdersLike, options: Mapping[str, Any]
) -> Compared:
    """Tests each dose with the control alone, and adjusts nothing."""
    rows = []
    warnings: tuple[Warning, ...] = ()
    kind = kind_of(data)
    for dose in range(1, data.n_groups):
        pair = Groups(kind.subset(np.array([0, dose]), np.arange(data.n_responses)))
        if kind_of(pair).is_constant:
            rows.append((1.0, 0.0, 0))
            continue
        result, raised = run_quietly(spec, pair, order, **options)
        rows.append((result.pvalue, result.pvalue_error, result.direction))
        warnings += raised
    pvalues, errors, directions = map(np.array, zip(*rows, strict=True))
    return Compared("each dose against the control", pvalues, errors, directions, warnings)
