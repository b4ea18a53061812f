"""The flags that choose an order and a test, and the calls that they make."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import isocone as ic
from isocone.batch.many import most_complete
from isocone.data.groups import Groups, kind_of
from isocone.errors import InputError
from isocone.inference.options import Option
from isocone.inference.registry import criteria, spec_of, specs
from isocone.inference.running import default_for_means, default_test, run
from isocone.inference.spec import TestSpec
from isocone.orders import Either, OrderLike, OrdersLike
from isocone.orders.parser import FREE, UNSTATED, listed, sided_orders
from isocone.read.words import tidied
from isocone.report.base import Result

SIMULATION = {"resamples": "n_resamples", "seed": "rng", "threads": "threads"}
"""Keywords by their flags."""

VARIANCES = {"equal_var": "equal_var"}
"""Every test is given it, since one that cannot take it names one that can."""

_ALWAYS_ALLOWED = ("seed", "threads")


def named_orders(flags: Sequence[str] | None) -> list[tuple[str, OrderLike]]:
    """Returns each ``--order`` with its text. Lines are tidied as the labels in a file are."""
    typed = [str(text) for flag in flags or ["increasing"] for text in listed(flag)]
    texts = ["\n".join(map(tidied, text.strip().splitlines())) for text in typed]
    return [(text, _checked_order(text)) for text in texts]


def _checked_order(text: str) -> OrderLike:
    """Checks one order's text, and returns its restriction, or the text if it has two sides."""
    (order,), sides = sided_orders(text, 1)
    return (order or FREE) if sides == "one" else text


def order_argument(flags: Sequence[str] | None, responses: int = 1) -> OrdersLike:
    """Returns the argument `order` that the repeated flag ``--order`` stands for."""
    orders = [order for _, order in named_orders(flags)]
    if len(orders) == 1:
        return orders[0]
    # As in Python, "either:" before a list mirrors the whole of it.
    is_mirrored = len(flags or ()) == 1 and isinstance(orders[0], str) and ":" in orders[0]
    argument = Either(orders) if is_mirrored else orders
    sided_orders(argument, responses)
    return argument


def flag_of(option: Option) -> str:
    return option.flag or option.name


def typed_options() -> dict[str, tuple[Option, list[str]]]:
    """Returns the tests' own options by their flags, each with the tests that have it."""
    found: dict[str, tuple[Option, list[str]]] = {}
    for name, spec in specs().items():
        for option in spec.options:
            if option.typed:
                found.setdefault(flag_of(option), (option, []))[1].append(name)
    return found


def keywords(options: Namespace, allowed: dict[str, str], user: str, progress: Any) -> Any:
    """Returns the given flags as keyword arguments, and refuses one that would change nothing."""
    arguments = {"progress": progress} if "resamples" in allowed else {}
    for flag in ("method", "alpha", "complement", *VARIANCES, *typed_options(), *SIMULATION):
        value = getattr(options, flag, None)
        if value is None:
            continue
        if flag in allowed:
            arguments[allowed[flag]] = value
        elif flag not in _ALWAYS_ALLOWED:
            name = f"{'un' * (not value)}equal_variances" if flag in VARIANCES else flag
            raise InputError(f"--{name.replace('_', '-')} does not apply to {user}")
    return arguments


def variances(options: Namespace) -> dict[str, bool]:
    """Returns the keyword `equal_var`, if a flag gives it."""
    return {} if options.equal_var is None else {"equal_var": options.equal_var}


def _own_flags(spec: TestSpec) -> dict[str, str]:
    """Returns the keyword of each flag that belongs to this test."""
    return {flag_of(option): option.name for option in spec.options if option.typed}


def _shared_flags(spec: TestSpec) -> dict[str, str]:
    """Returns the keyword of each flag that this test shares with others."""
    method = {"method": "method"} if len(spec.methods) > 1 else {}
    return method | VARIANCES | (SIMULATION if spec.simulates else {})


def _screen(spec: TestSpec, data: Groups, order: Any, arguments: dict[str, Any]) -> Result:
    tested = kind_of(data)
    if tested.is_adjusted:
        raise InputError(
            "--screen cannot allow for --covariates or --strata",
            remedy="test each response by itself",
        )
    if tested.sample is None or not tested.is_normal:
        raise InputError(
            "--screen needs observations, not --trials, --n, --sd, --survival or --ranks"
        )
    names = map(tested.tested_name, range(data.n_responses))
    table = dict(zip(names, tested.sample.values.T, strict=True))
    group = [label for label, n in zip(data.labels, data.n, strict=True) for _ in range(n)]
    return ic.screen(
        table, group, test=spec.name, order=order, levels=data.labels, x=data.x, **arguments
    )


def _compare_by_criterion(name: str, data: Groups, options: Namespace) -> Result:
    """Compares the given orders by a criterion such as GORIC."""
    if options.step_down or options.screen:
        raise InputError(f"--test {name} has no p-value to step down or screen with")
    arguments = keywords(
        options, {"complement": "complement", **VARIANCES}, f"--test {name}", False
    )
    return criteria()[name](data, dict(named_orders(options.order)), **arguments)


def _chosen_test(data: Groups, options: Namespace, order: Any) -> TestSpec:
    """Returns the test that ``--test`` names, or else the default for these data."""
    if options.test:
        return spec_of(options.test)
    if options.screen and not options.contrast:
        return default_for_means(1)
    return default_test(data, order, has_contrasts=bool(options.contrast))


def run_batch(many: ic.Batch, options: Namespace, progress: Any) -> Result:
    """Runs the command ``test --split``."""
    if options.test in criteria():
        raise InputError(f"--test {options.test} has no p-value, so it does not go with --split")
    order = order_argument(options.order, len(many.responses))
    spec = _chosen_test(most_complete(many), options, order)
    allowed = _own_flags(spec) | _shared_flags(spec) | SIMULATION
    arguments = keywords(options, allowed, f"--test {spec.name}", progress)
    return ic.screen(many, test=spec.name, order=order, **arguments)


def run_test(data: Groups, options: Namespace, progress: Any) -> Result:
    """Runs the command ``test``: one test, a step-down, a screen or a criterion."""
    if options.test in criteria():
        return _compare_by_criterion(options.test, data, options)
    order = order_argument(options.order, data.n_responses)
    spec = _chosen_test(data, options, order)
    for option in spec.options:
        is_repeated = options.step_down or options.screen
        if option.required and (is_repeated or getattr(options, flag_of(option), None) is None):
            raise InputError(
                f"--test {spec.name} needs {option.help}, given as --{flag_of(option)}, and cannot "
                "step down or screen"
            )
    if options.screen:
        allowed = _shared_flags(spec) | SIMULATION
        return _screen(spec, data, order, keywords(options, allowed, "--screen", progress))
    allowed = _own_flags(spec) | _shared_flags(spec)
    if not (options.order or options.contrast):
        order = UNSTATED
    if options.step_down:
        arguments = keywords(options, allowed | {"alpha": "alpha"}, f"--test {spec.name}", progress)
        return ic.step_down(spec.name, data, order, **arguments)
    return run(spec, data, order, **keywords(options, allowed, f"--test {spec.name}", progress))
