"""The tests by name, for `step_down`, `power`, `screen` and the command line."""

import inspect
from importlib import import_module
from typing import Any

from isocone.checks import one_of
from isocone.errors import InputError
from isocone.groups import Groups
from isocone.inference.result import TestResult
from isocone.orders import as_orders
from isocone.simulation import Simulation, SimulationOptions

CONTRASTS = ("changepoint", "marcus", "dunnett", "maximin", "polynomial", "williams-type")
"""The names that stand for `contrast_test`; "williams" itself is Williams' own test."""

_MODULES = {
    "chibar": "chibar",
    "ebar": "ebar",
    "tbar": "tbar",
    "kudo": "kudo",
    "max-t": "max_t",
    "williams": "williams",
    "jonckheere": "jonckheere",
    "cochran-armitage": "cochran_armitage",
}

TEST_NAMES = (*_MODULES, *CONTRASTS)


def checked_name(test: Any, choices: tuple[str, ...] = TEST_NAMES) -> str:
    """One of `choices`, which may be spelled with underscores."""
    return one_of(test.replace("_", "-") if isinstance(test, str) else test, "test", choices)


def contrast_family(name: str) -> str:
    """What `contrast_test` calls one of `CONTRASTS`."""
    return name.removesuffix("-type")


def _maximin_across_groups(data: Groups, order: Any) -> Any:
    from isocone.distributions.maximin import maximin_contrast

    (shared,) = as_orders(order, 1)
    if data.n_groups > 1 and shared is not None:
        return maximin_contrast(shared, data.n, x=data.x)
    if shared is None or shared.direction != 1:
        raise InputError("the kudo test of one group is against means >= 0; leave order as it is")
    return None


def run_test(test: Any, data: Groups, order: Any = "increasing", **options: Any) -> TestResult:
    """Run a test by name. A test that simulates nothing ignores the options of a simulation."""
    name = checked_name(test)
    if name in CONTRASTS:
        function = import_module("isocone.inference.contrasts").contrast_test
        given = {"contrasts": contrast_family(name), "order": order}
    else:
        module = _MODULES[name]
        function = getattr(import_module(f"isocone.inference.{module}"), f"{module}_test")
        given = {"order": order}
    if name == "kudo":
        given = {} if "contrast" in options else {"contrast": _maximin_across_groups(data, order)}

    parameters = inspect.signature(function).parameters
    sim: Any = {
        key: options.pop(key) for key in SimulationOptions.__annotations__ if key in options
    }
    for key in options:
        if key not in parameters or key in (*given, "sim"):
            raise InputError(f"the {name} test has no option {key!r}")
    if "sim" not in parameters:
        Simulation.from_options(sim)
        sim = {}
    return function(data, **given, **options, **sim)
