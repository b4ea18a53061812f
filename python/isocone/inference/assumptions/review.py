"""All the checks of one test: in full for its result, and as the warning of its call."""

from __future__ import annotations

from typing import TYPE_CHECKING

from isocone.errors import AssumptionWarning
from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.check import Check, CheckName
from isocone.inference.assumptions.normality import check_normality
from isocone.inference.assumptions.order import check_order
from isocone.inference.assumptions.rare_events import check_events, outcomes_of
from isocone.inference.assumptions.variances import check_variances
from isocone.phrases import phrase

if TYPE_CHECKING:
    from isocone.inference.result import TestResult
    from isocone.inference.spec import TestSpec


def all_checks(
    spec: TestSpec, result: TestResult, is_stepped: bool = False
) -> dict[CheckName, Check]:
    """Empty for a result that was pickled without its call."""
    if result._call is None:
        return {}
    case = Case(spec, result._question, result._analysis, is_stepped, False, result.pvalue)
    found: dict[CheckName, Check | None]
    if events := outcomes_of(case):
        found = {"normality": check_events(case, events)}
    else:
        found = {"equal variances": check_variances(case), "normality": check_normality(case)}
    return {name: each for name, each in found.items() if each} | check_order(case)


def alarm(spec: TestSpec, result: TestResult, is_stepped: bool = False) -> tuple[Warning, ...]:
    """One warning for all that fails, if anything does. Normality is too costly to be among it."""
    case = Case(spec, result._question, result._analysis, is_stepped, True, result.pvalue)
    events, of_order = outcomes_of(case), check_order(case)
    of_law = check_events(case, events) if events else check_variances(case)
    if of_law is None and not of_order:
        return ()
    failed = [each.message for each in (of_law, *of_order.values()) if each and not each.passed]
    if not failed:
        return ()
    return (AssumptionWarning(phrase(". Also, ".join(["{}"] * len(failed)), *failed)),)
