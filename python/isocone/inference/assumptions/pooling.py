"""The check of equal variances, for bounds that pool them whether or not their test did."""

from dataclasses import replace

from isocone.errors import AssumptionWarning
from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.variances import check_variances
from isocone.inference.registry import spec_of
from isocone.inference.result import TestResult


def variance_alarm(result: TestResult) -> tuple[Warning, ...]:
    if (call := result._call) is None:
        return ()
    spec, options = spec_of(result.name), {**call.options, "equal_var": True}
    question = spec.question(result.data, replace(call, options=options))
    check = check_variances(Case(spec, question, result._analysis, False, True))
    return () if check is None or check.passed else (AssumptionWarning(check.message),)
