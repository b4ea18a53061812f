"""The size of each dose's effect on an endpoint, and how large it had to be to be found."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data.groups import kind_of
from isocone.doses.step_down import StepDownResult
from isocone.errors import ConvergenceError, InputError
from isocone.inference.multiple.maximum_result import MaximumResult, least_differences
from isocone.inference.multiple.scaled_ratios import response_ratios
from isocone.inference.multiple.williams_result import WilliamsResult
from isocone.inference.trends.jonckheere import JonckheereResult
from isocone.storage.documents import stored
from isocone.study.endpoint_tests import Decision, Tests

Numbers = tuple[float, ...]


@stored("effects of doses")
@dataclass(frozen=True)
class Effects:
    """Each field has an entry for each dose after the control, or is None if the data have none.

    Attributes
    ----------
    statistics, df
        Those of the test that decides, with the data's own sign. A normal score has infinite df.
    ratio_low, ratio_high
        Simultaneous two-sided bounds on the ratio to the control.
    mdd
        The least difference from the control that could have been found, as the data are tested.
    """

    statistics: Numbers | None = None
    df: Numbers | None = None
    ratio_low: Numbers | None = None
    ratio_high: Numbers | None = None
    mdd: Numbers | None = None


def _numbers(values: Any) -> Numbers:
    return tuple(float(each) + 0.0 for each in values)


def _of_step(step: Any) -> tuple[float, float]:
    """Returns a step's statistic and its degrees of freedom."""
    if step is None:
        return math.nan, math.nan
    statistic = step.z if isinstance(step, JonckheereResult) else step.statistic
    df = step.df[step.index] if isinstance(step, MaximumResult) else math.inf
    return (step.direction or 1) * statistic, df


def _statistics(decision: Decision) -> tuple[Any, Any]:
    result: Any = decision.result
    if isinstance(result, StepDownResult):
        statistics, df = zip(*map(_of_step, result.steps), strict=True)
        return statistics, df
    if isinstance(result, WilliamsResult):
        own = math.inf if decision.is_by_ranks else result.data.df
        return (result.direction or 1) * result.statistics, [own] * len(result.statistics)
    return result.statistics * (1 if result.sides == 2 else result.direction), result.df


def _critical_values(result: WilliamsResult) -> Array:
    """Returns those of Williams' steps, which endpoints of one design share unless they permute."""
    if result.seed is not None:
        return result.critical_values
    key = WilliamsResult, result.data.df, result.sides, result.alpha, result.method
    return kind_of(result.data).allocation.once(key, (), lambda: result.critical_values)


def _least_differences(decision: Decision, tests: Tests) -> Any:
    """Returns those of the test itself or, in place of a test by ranks, those of Dunnett's."""
    if decision.is_by_ranks:
        decision = tests.pairwise(False)
    result: Any = decision.result
    if isinstance(result, WilliamsResult):
        variance, n = kind_of(result.data).pooled_cov().item(), result.data.n
        return _critical_values(result) * np.sqrt(variance * (1 / n[0] + 1 / n[1:]))
    if isinstance(result, StepDownResult):
        # The first of a step's Williams-type contrasts is its top dose against the control.
        steps: Any = result.steps
        return [least_differences(step, decision.alpha)[0] if step else math.nan for step in steps]
    return least_differences(result, decision.alpha)


def _ratio_bounds(tests: Tests) -> tuple[Array, Array]:
    doses = tests.data.labels[1:]
    rows = np.column_stack([-np.ones(len(doses)), np.eye(len(doses))])
    options = {"equal_var": tests.equal_var, "simultaneous": True}
    if kind_of(tests.data).variance_follows_mean or kind_of(tests.data).is_binary:
        options["equal_var"] = None
    ratios = response_ratios(tests.data, rows, doses, "both", 1 - tests.alpha, **options)
    return ratios.low, ratios.high


def effects_of(decision: Decision, tests: Tests, has_percents: bool) -> Effects:
    """Returns what the data allow. That a bound cannot be had never stops a study."""
    found = dict(zip(("statistics", "df"), _statistics(decision), strict=True))
    if has_percents:
        with suppress(InputError, ConvergenceError):
            found["ratio_low"], found["ratio_high"] = _ratio_bounds(tests)
    if not (decision.is_of_counts or kind_of(tests.data).is_ranked):
        with suppress(InputError, ConvergenceError):
            found["mdd"] = _least_differences(decision, tests)
    return Effects(**{name: _numbers(values) for name, values in found.items()})
