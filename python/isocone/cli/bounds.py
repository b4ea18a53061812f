"""The flags for confidence bounds: ``--intervals``, ``--ratios``, ``band``, ``dose``, ``safe``."""

from argparse import ArgumentParser, Namespace
from dataclasses import dataclass, replace
from typing import Any, get_args

import isocone as ic
from isocone.checks import coverage
from isocone.cli.methods import order_argument, variances
from isocone.data.groups import Groups
from isocone.doses.effective.scales import Scale
from isocone.errors import InputError
from isocone.inference.multiple.maximum_result import MaximumResult
from isocone.inference.multiple.ratios import Ratios
from isocone.inference.multiple.responses import JointContrastResult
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
        if not isinstance(result, MaximumResult | JointContrastResult):
            raise InputError(
                "--ratios needs one test of contrasts",
                remedy="use --test dunnett or williams-type, without --step-down or --screen",
            )
        ratios = result.ratios(level)
    return _WithBounds(result, level, differences, ratios)


def _add_shared(add: Any) -> None:
    """Adds the flags that ``band`` and ``dose`` share."""
    add("--confidence-level", metavar="LEVEL", type=float, default=0.95, help="default 0.95")


def add_band(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the band").add_argument
    add("--side", choices=("both", "lower", "upper"), default="both", help="default both")
    add("--pointwise", action="store_true", help="hold the level at each place, not at all at once")
    _add_shared(add)


def add_dose(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the dose").add_argument
    add("--effect", metavar="SIZE", type=float, required=True,
        help="a change from the control, in the order's direction; or a level")  # fmt: skip
    add("--scale", choices=get_args(Scale), default="difference",
        help="relative with --effect 0.1 is an EC10; absolute with 0.5 is an ED50")  # fmt: skip
    add("--between", choices=("order", "linear"), default="order",
        help="what is assumed between two doses; default: only the order")  # fmt: skip
    _add_shared(add)


def add_safe(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the margin").add_argument
    add("--margin", metavar="SIZE", type=float, required=True,
        help="the change that is tolerated; 0.15 is a fall to 85%% of the control")  # fmt: skip
    add("--scale", choices=get_args(Scale), default="relative", help="default relative")
    add("--alpha", type=float, default=0.05, help="default 0.05")


def run_safe(data: Groups, options: Namespace) -> Result:
    """Runs the command ``safe``."""
    order: list[Any] = [",".join(options.order)] if options.order else []
    choices = {"scale": options.scale, "alpha": options.alpha, **variances(options)}
    return ic.safe_dose(data, options.margin, *order, **choices)


def run_bounds(data: Groups, options: Namespace) -> Result:
    """Runs the command ``band`` or ``dose``."""
    shared: dict[str, Any] = {"confidence_level": options.confidence_level, **variances(options)}
    if options.order:
        shared["order"] = order_argument(options.order, data.n_responses)
    if options.command == "dose":
        choices = {"scale": options.scale, "between": options.between}
        return ic.effective_dose(data, options.effect, **choices, **shared)
    simultaneous = not options.pointwise
    return ic.confidence_band(data, side=options.side, simultaneous=simultaneous, **shared)
