"""The bounds of a test of several comparisons, as plots and the command line show them."""

from collections.abc import Sequence

from isocone.checks import Array
from isocone.inference.registry import spec_of
from isocone.inference.result import TestResult
from isocone.report.base import panels_of
from isocone.report.content import Intervals, Panel
from isocone.report.words import percent


def is_of_ranks(result: TestResult) -> bool:
    """Whether the data were ranked, by the user or by the test."""
    return result.data.kind == "ranks" or spec_of(result.name).variance == "unused"


def quantity(result: TestResult) -> str:
    """What is compared."""
    if is_of_ranks(result):
        return f"mean rank of {result.data.responses[0]}"
    return panels_of(result.data)[0].y_label


def signed(
    names: Sequence[str], differences: Array, bounds: tuple[Array, Array], is_negated: bool
) -> Intervals:
    """With the data's own sign, from `bounds` that were perhaps negated for a fall."""
    low, high = (-bounds[1], -bounds[0]) if is_negated else bounds
    return Intervals(names, differences, low, high)


def simultaneous_panel(intervals: Intervals, x_label: str, level: float, sides: int) -> Panel:
    title = f"Simultaneous {percent(level)} {'intervals' if sides == 2 else 'bounds'}"
    return Panel(title=title, x_label=x_label, intervals=intervals)
