"""The tests by name, and the flags that each takes."""

import math
from argparse import Namespace
from typing import Any

import isocone as ic
from isocone.cli.orders import named_orders, order_argument
from isocone.errors import InputError
from isocone.groups import Groups
from isocone.inference import registry
from isocone.report.base import Result

_SIMULATION = ("resamples", "seed", "threads")
TESTS = {
    "ebar": ("method", "null", *_SIMULATION),
    "chibar": ("method", "null", *_SIMULATION),
    "tbar": ("method", "statistic", *_SIMULATION),
    "kudo": ("contrast", *_SIMULATION),
    "max-t": ("method", *_SIMULATION),
    "williams": ("alpha",),
    "jonckheere": ("method", *_SIMULATION),
    "cochran-armitage": ("method", *_SIMULATION),
    **dict.fromkeys(registry.CONTRASTS, ("method", *_SIMULATION)),
    "contrast": ("contrast", "method", *_SIMULATION),
    "goric": (),
}
_KEYWORDS = {"resamples": "n_resamples", "seed": "rng"}
_FLAGS = ("method", "null", "statistic", "contrast", "alpha", *_SIMULATION)


def keywords(options: Namespace, allowed: tuple[str, ...], user: str, progress: Any) -> Any:
    """The given flags as keyword arguments. One that would change nothing is refused."""
    given = {flag: value for flag in _FLAGS if (value := getattr(options, flag, None)) is not None}
    for flag in given:
        if flag not in (*allowed, "seed", "threads"):
            raise InputError(f"--{flag} does not apply to {user}")
    arguments = {_KEYWORDS.get(flag, flag): given[flag] for flag in given if flag in allowed}
    return arguments | ({"progress": progress} if "resamples" in allowed else {})


def _default_test(data: Groups, options: Namespace, order: Any) -> str:
    if options.contrast:
        return "contrast"
    if data.kind == "counts":
        return "cochran-armitage" if getattr(order, "direction", 0) else "max-t"
    if math.isinf(data.df):
        return "chibar"
    return "ebar" if data.n_responses == 1 or options.screen else "tbar"


def _screen(name: str, data: Groups, order: Any, arguments: dict[str, Any]) -> Result:
    if data.kind != "observations":
        raise InputError("--screen needs observations, not --trials, --n, --sd or --ranks")
    assert data.observations is not None
    table = dict(zip(data.responses, data.observations.T, strict=True))
    group = [label for label, n in zip(data.labels, data.n, strict=True) for _ in range(n)]
    return ic.screen(
        table, group, test=name, order=order, levels=data.labels, x=data.x, **arguments
    )


def run_test(data: Groups, options: Namespace, progress: Any) -> Result:
    name = options.test
    if name == "goric":
        if options.step_down or options.screen:
            raise InputError("--test goric has no p-value to step down or screen with")
        keywords(options, (), "--test goric", progress)
        return ic.compare_orders(data, dict(named_orders(options.order, data.labels)))
    order = order_argument(options.order, data.labels, data.n_responses)
    name = name or _default_test(data, options, order)
    if name == "contrast" and (options.step_down or options.screen or not options.contrast):
        raise InputError(
            "--test contrast needs its coefficients, as in --contrast -1,0,1, "
            "and cannot step down or screen"
        )
    if name == "kudo" and options.contrast and options.order:
        raise InputError("--contrast gives the kudo test its direction; leave out --order")
    if options.screen:
        return _screen(name, data, order, keywords(options, _SIMULATION, "--screen", progress))
    allowed = (*TESTS[name], *(["alpha"] if options.step_down else []))
    arguments = keywords(options, allowed, f"--test {name}", progress)
    if options.step_down:
        return ic.step_down(name, data, order, **arguments)
    if name == "contrast":
        return ic.contrast_test(data, arguments.pop("contrast"), order=order, **arguments)
    return registry.run_test(name, data, order, **arguments)
