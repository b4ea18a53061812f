"""The commands ``band`` and ``dose``: their own flags, and the calls that they make."""

from argparse import ArgumentParser, Namespace
from typing import Any

import isocone as ic
from isocone.cli.orders import order_argument
from isocone.data.groups import Groups
from isocone.report.base import Result


def _add_shared(add: Any) -> None:
    """Adds the flags that ``band`` and ``dose`` share."""
    add("--confidence-level", metavar="LEVEL", type=float, default=0.95, help="default 0.95")
    add("--unequal-variances", action="store_true", help="use each group's own variance")


def add_band(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the band").add_argument
    add("--side", choices=("both", "lower", "upper"), default="both", help="default both")
    add("--pointwise", action="store_true", help="hold the level at each place, not at all at once")
    _add_shared(add)


def add_dose(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the dose").add_argument
    add("--effect", metavar="SIZE", type=float, required=True,
        help="a positive change from the control, in the order's direction")  # fmt: skip
    add("--scale", choices=("difference", "relative", "sd", "extra-risk"), default="difference",
        help="of the effect; relative with --effect 0.1 is an EC10")  # fmt: skip
    add("--between", choices=("order", "linear"), default="order",
        help="what is assumed between two doses; default: only the order")  # fmt: skip
    _add_shared(add)


def run_bounds(data: Groups, options: Namespace) -> Result:
    """Runs the command ``band`` or ``dose``."""
    order: Any = order_argument(options.order, data.n_responses)
    shared: dict[str, Any] = {
        "confidence_level": options.confidence_level,
        "equal_var": not options.unequal_variances,
    }
    if options.command == "dose":
        choices = {"scale": options.scale, "between": options.between}
        return ic.effective_dose(data, options.effect, order, **choices, **shared)
    simultaneous = not options.pointwise
    return ic.confidence_band(data, order, side=options.side, simultaneous=simultaneous, **shared)
