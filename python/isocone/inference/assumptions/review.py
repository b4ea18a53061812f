"""All the checks of one test: in full for its result, and as the warning of its call."""

from isocone.errors import AssumptionWarning
from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.check import Check, CheckName
from isocone.inference.assumptions.interaction import check_interaction
from isocone.inference.assumptions.normality import check_normality
from isocone.inference.assumptions.order import check_order
from isocone.inference.assumptions.variances import check_variances
from isocone.phrases import phrase


def all_checks(case: Case) -> dict[CheckName, Check]:
    found: dict[CheckName, Check | None]
    found = {"equal variances": check_variances(case), "normality": check_normality(case)}
    return (
        {name: each for name, each in found.items() if each}
        | check_order(case)
        | check_interaction(case.question.tested.source)
    )


def assumption_warnings(case: Case) -> tuple[Warning, ...]:
    """Returns one warning for all that fails, if anything does. Normality is too costly for it."""
    of_distribution, of_order = check_variances(case), check_order(case)
    if of_distribution is None and not of_order:
        return ()
    failed = [
        each.message for each in (of_distribution, *of_order.values()) if each and not each.passed
    ]
    if not failed:
        return ()
    return (AssumptionWarning(phrase(". Also, ".join(["{}"] * len(failed)), *failed)),)
