"""The flags ``--intervals`` and ``--ratios``, which add bounds to the report of a test."""

from argparse import ArgumentParser, Namespace
from dataclasses import dataclass, replace
from typing import Any

from isocone.checks import coverage
from isocone.errors import InputError
from isocone.inference.multiple.maximum_result import MaximumResult
from isocone.inference.multiple.ratios import Ratios
from isocone.inference.result import TestResult, bounds_of
from isocone.report.base import Result, panels_of, report_of
from isocone.report.content import Panel, Report, Table


def add_intervals(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the size of the effects").add_argument
    add("--intervals", action="store_true", help="simultaneous bounds on the differences")
    add("--ratios", action="store_true", help="ratios to the control, with their intervals")
    add("--confidence-level", metavar="LEVEL", type=float, help="of these; default 0.95")


@dataclass(frozen=True)
class _WithBounds(Result):
    """A test's result, shown together with intervals for its differences or its ratios."""

    test: Result
    level: float
    differences: Panel | None
    ratios: Ratios | None

    def _fields(self) -> dict[str, Any]:
        fields = self.test.to_dict()
        if self.differences and (rows := self.differences.intervals):
            own = {
                "names": rows.names,
                "estimate": rows.estimates,
                "low": rows.low,
                "high": rows.high,
            }
            fields["intervals"] = own | {"confidence_level": self.level}
        return fields | ({"ratios": self.ratios} if self.ratios else {})

    def _report(self) -> Report:
        report, tables = report_of(self.test), []
        for panel in self._interval_panels():
            rows = panel.intervals
            assert rows is not None
            kind = "Difference" if panel is self.differences else "Ratio"
            cells = zip(rows.names, rows.estimates, rows.low, rows.high, strict=True)
            tables.append(Table([panel.title, kind, "Low", "High"], list(cells)))
        notes = [*report.notes, *(self.ratios.notes if self.ratios else ())]
        return replace(report, tables=[*report.tables, *tables], notes=notes)

    def _panels(self) -> list[Panel]:
        return panels_of(self.test)

    def _interval_panels(self) -> list[Panel]:
        ratios = panels_of(self.ratios) if self.ratios else []
        return [self.differences, *ratios] if self.differences else ratios


def with_bounds(result: Result, options: Namespace) -> Result:
    """Returns the result with any intervals that ``--intervals`` and ``--ratios`` ask for."""
    if not (options.intervals or options.ratios):
        if options.confidence_level is not None:
            raise InputError("--confidence-level goes with --intervals or --ratios")
        return result
    level = coverage(0.95 if options.confidence_level is None else options.confidence_level)
    differences = ratios = None
    if options.intervals:
        differences = bounds_of(result, level) if isinstance(result, TestResult) else None
        if differences is None:
            raise InputError(
                "--intervals needs one test of contrasts, or Williams' or Steel's test",
                remedy="use --test dunnett, without --step-down or --screen",
            )
    if options.ratios:
        if not isinstance(result, MaximumResult):
            raise InputError(
                "--ratios needs one test of contrasts",
                remedy="use --test dunnett or williams-type, without --step-down or --screen",
            )
        ratios = result.ratios(level)
    return _WithBounds(result, level, differences, ratios)
