"""The outcome of one check, and how a report shows several."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from isocone.phrases import phrase
from isocone.report.content import PValue, Table
from isocone.storage.documents import stored

CheckName = Literal["equal variances", "normality", "order", "direction", "interaction"]


@stored("check")
@dataclass(frozen=True)
class Check:
    """The verdict on whether the data bear out one assumption of a test.

    Attributes
    ----------
    passed : bool
        True means that nothing speaks clearly against it, not that it holds.
    pvalue : float
        Of the hypothesis that it holds; NaN if the fault is not a matter of chance.
    message : str
        What was found and, if the check failed, what to use instead.
    """

    passed: bool
    pvalue: float
    message: str


Checks = Mapping[CheckName, Check]


def check_tables(checks: Checks) -> list[Table]:
    rows: list[tuple[Any, ...]] = [
        (name, "passed" if each.passed else "FAILED", PValue(each.pvalue))
        for name, each in checks.items()
    ]
    return [Table(("Check", "Outcome", "p"), rows)] if rows else []


def check_notes(checks: Checks) -> list[str]:
    return [
        phrase("The check of {} fails: {}.", name, each.message)
        for name, each in checks.items()
        if not each.passed
    ]


def relied_on(checks: Checks, equal_var: bool) -> Checks:
    """Returns the checks without that of equal variances, if those were not pooled."""
    return {name: each for name, each in checks.items() if equal_var or name != "equal variances"}
