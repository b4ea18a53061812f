"""Whether the means follow the order, and whether they clearly go the other way."""

import numpy as np

from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.check import Check, CheckName
from isocone.inference.assumptions.evidence import Evidence, Line, evidence_of, line_of
from isocone.inference.assumptions.tails import square_tail, surely_passes, upper_normal_quantile
from isocone.inference.steps import MISFIT_LEVEL
from isocone.orders import Order
from isocone.phrases import argument, phrase, term

LEVEL = 0.005

_Z = upper_normal_quantile(LEVEL)
_MISFIT_Z = upper_normal_quantile(MISFIT_LEVEL)
_EITHER = argument("order", "either")
_DUNNETT = term("contrast_test(data, 'dunnett', order='either')", test="dunnett", order="either")

Found = dict[CheckName, Check]


def check_order(case: Case) -> Found:
    """Returns the checks "order" and "direction".

    If only failures are asked for, one that explains both stands alone.
    """
    found = _of_shape(case) if case.assumes_order else _of_contrasts(case)
    if case.verdict and case.only_failures:
        found.pop("order", None)
    if case.verdict and case.verdict.has_effect and _fails_direction(found):
        # A step back towards the control is only the end of the effect.
        del found["direction"]
    if case.comparisons and not _fails_direction(found):
        # One dose may go the other way, though no step does.
        of_doses = _of_contrasts(case.comparisons)
        found |= of_doses if _fails_direction(of_doses) or "direction" not in found else {}
    return found


def _fails_direction(found: Found) -> bool:
    return "direction" in found and not found["direction"].passed


def is_reversed(case: Case) -> bool:
    """Returns whether the data clearly go against the one side that was tested."""
    return _fails_direction(check_order(case))


def lack_of_fit(case: Case) -> float:
    """Returns the p-value of the order's lack of fit; 1 where it is surely over `MISFIT_LEVEL`."""
    least = 1.0
    for response, order in enumerate(case.question.orders):
        line = line_of(case, response)
        if (
            line is None
            or (evidence := evidence_of(line, order, case.question.tested.allocation)) is None
        ):
            continue
        if evidence[1] and not surely_passes(*evidence[:2], _MISFIT_Z):
            least = min(least, _better_tail(case, order, evidence, line))
    return least


def _of_shape(case: Case) -> Found:
    question = case.question
    if question.order_is_null or question.layout.size < 2:
        return {}
    tails: list[tuple[float, float, int, Line]] = []
    for response, order in enumerate(question.orders):
        line = line_of(case, response)
        if (
            line is None
            or (evidence := evidence_of(line, order, question.tested.allocation)) is None
        ):
            continue
        square, df, step = evidence
        if case.only_failures and step < _Z and (not df or surely_passes(square, df, _Z)):
            continue
        misfit = _better_tail(case, order, evidence, line)
        steps = len(question.orders) * (question.layout.size - 1)
        tails.append((misfit, _step_tail(step, steps, line.df), response, line))
    if not tails:
        return {}
    misfit, _, response, line = min(tails, key=lambda each: each[0])
    found: Found = {"order": _order_outcome(case, misfit, response)}
    monotone = [each for each in tails if question.orders[each[2]].direction]
    if monotone and not case.is_two_sided:
        _, pvalue, reversed_response, _ = min(monotone, key=lambda each: each[1])
        found["direction"] = _direction_outcome(case, pvalue, reversed_response)
        is_alike = case.only_failures and pvalue < LEVEL and response == reversed_response
        if is_alike and _mirror_tail(case, question.orders[response], line) >= LEVEL:
            del found["order"]
    return found


def _misfit_tail(case: Case, evidence: Evidence, line: Line) -> float:
    """Returns the p-value of the lack of fit.

    Given which constraints bind, the misfit is chi-square, so no mixing weights are needed.
    """
    return min(1.0, len(case.question.orders) * square_tail(*evidence[:2], line.df))


def _better_tail(case: Case, order: Order, evidence: Evidence, line: Line) -> float:
    """Returns the p-value of the lack of fit, on the tested side that fits better."""
    misfit = _misfit_tail(case, evidence, line)
    return max(misfit, _mirror_tail(case, order, line)) if case.is_two_sided else misfit


def _mirror_tail(case: Case, order: Order, line: Line) -> float:
    evidence = evidence_of(line, order, case.question.tested.allocation, -1)
    return 1.0 if evidence is None else _misfit_tail(case, evidence, line)


def _step_tail(step: float, count: int, df: float) -> float:
    return min(1.0, count * square_tail(step * step, 1, df) / 2) if step > 0 else 1.0


def _order_outcome(case: Case, pvalue: float, response: int) -> Check:
    test, verdict = "lack of fit", case.verdict
    if pvalue >= (MISFIT_LEVEL if verdict and verdict.is_by_misfit else LEVEL):
        text = "the means do not clearly break the order"
        return Check(True, pvalue, case.finding(text, None, test, pvalue))
    finding = case.finding("the data contradict the order", response, test, pvalue)
    if verdict:
        return Check(False, pvalue, f"{finding}, so each dose is compared with the control")
    template = "{}, so a test that relies on it can miss or misplace an effect; {} assumes none"
    if len(case.question.orders) > 1:
        template += ", for one response at a time"
    if case.is_stepped:
        template += ", in place of the step-down"
    return Check(False, pvalue, phrase(template, finding, _DUNNETT))


def _direction_outcome(case: Case, pvalue: float, response: int) -> Check:
    is_rise = case.question.orders[response].direction > 0
    tested, other = ("rise", "fall") if is_rise else ("fall", "rise")
    test = "largest step"
    if pvalue >= LEVEL:
        text = "the means do not clearly go against the order"
        return Check(True, pvalue, case.finding(text, None, test, pvalue))
    finding = case.finding(f"the means {other}, against the order", response, test, pvalue)
    template = "{}, but only a {} was tested; {} tests both directions"
    if len(case.question.orders) > 1:
        template = "{}, but only a {} was tested; test it by itself with {}"
    return Check(False, pvalue, phrase(template, finding, tested, _EITHER))


def _of_contrasts(case: Case) -> Found:
    """Returns the checks for a test that takes only its side from the order.

    Such a test is contradicted by its least statistic.
    """
    comparisons, tested = case.analysis.comparisons, case.question.tested
    if case.is_two_sided or comparisons is None:
        return {}
    statistics, family = comparisons.statistics, comparisons.family
    if case.only_failures and min(statistics.tolist()) > -_Z:
        return {}
    if tested.tally is not None:
        # At the pooled rate, one rare event looks decisive.
        errors = np.sqrt(family.rows**2 @ tested.tally_at(LEVEL).own_variances)
        errors *= tested.outcomes[1] - tested.outcomes[0]
        statistics = np.maximum(statistics, comparisons.estimates / errors)
    least = int(np.argmin(statistics))
    df = float(np.broadcast_to(comparisons.df, len(statistics))[least])
    pvalue = _step_tail(-statistics[least], len(statistics), df)
    return _least_outcome(case, family.name(least), bool(family.groups(least)), pvalue)


def _least_outcome(case: Case, name: str, is_of_groups: bool, pvalue: float) -> Found:
    test = "least contrast"
    if pvalue >= LEVEL:
        text = "no contrast clearly goes the other way"
        return {"direction": Check(True, pvalue, case.finding(text, None, test, pvalue))}
    text = f"{name} goes against the direction that was tested"
    if is_of_groups and (direction := case.question.order.direction):
        text = f"the means {'fall' if direction > 0 else 'rise'}: {text}"
    response = 0 if len(case.question.orders) == 1 else None
    message = phrase(
        "{}; {} tests both directions", case.finding(text, response, test, pvalue), _EITHER
    )
    return {"direction": Check(False, pvalue, message)}
