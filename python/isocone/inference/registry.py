"""The tests by name, for `step_down`, `power`, `screen` and the command line."""

import inspect
from collections.abc import Callable
from typing import Any

from isocone.checks import one_of
from isocone.distributions.maxima.maximin import maximin_contrast
from isocone.errors import InputError
from isocone.fits.means import layout_of
from isocone.groups import Groups
from isocone.inference.likelihood.chibar import chibar_test
from isocone.inference.likelihood.ebar import ebar_test
from isocone.inference.likelihood.kudo import kudo_test
from isocone.inference.likelihood.tbar import tbar_test
from isocone.inference.multiple.contrasts import contrast_test
from isocone.inference.multiple.max_t import max_t_test
from isocone.inference.multiple.williams import williams_test
from isocone.inference.result import TestResult
from isocone.inference.trends.cochran_armitage import cochran_armitage_test
from isocone.inference.trends.jonckheere import jonckheere_test
from isocone.orders import as_orders
from isocone.simulation import Simulation, SimulationOptions

CONTRASTS = ("changepoint", "marcus", "dunnett", "maximin", "polynomial", "williams-type")
"""The names that stand for `contrast_test`; "williams" itself is Williams' own test."""

_FUNCTIONS: dict[str, Callable[..., TestResult]] = {
    "chibar": chibar_test,
    "ebar": ebar_test,
    "tbar": tbar_test,
    "kudo": kudo_test,
    "max-t": max_t_test,
    "williams": williams_test,
    "jonckheere": jonckheere_test,
    "cochran-armitage": cochran_armitage_test,
    **dict.fromkeys(CONTRASTS, contrast_test),
}

TEST_NAMES = tuple(_FUNCTIONS)


def checked_name(test: Any, choices: tuple[str, ...] = TEST_NAMES) -> str:
    """One of `choices`, which may be spelled with underscores, or given as the test's function."""
    names = [name for name, function in _FUNCTIONS.items() if function is test]
    test = names[0] if len(names) == 1 else test
    return one_of(test.replace("_", "-") if isinstance(test, str) else test, "test", choices)


def _maximin_across_groups(data: Groups, order: Any) -> Any:
    (shared,) = as_orders(order, 1)
    if data.n_groups > 1 and shared is not None:
        return maximin_contrast(shared, layout_of(data).masses(), x=data.x)
    if shared is None or shared.direction != 1:
        raise InputError("the kudo test of one group is against means >= 0; leave order as it is")
    return None


def run_test(test: Any, data: Groups, order: Any = "increasing", **options: Any) -> TestResult:
    """Run a test by name. A test that simulates nothing ignores the options of a simulation."""
    name = checked_name(test)
    function, given = _FUNCTIONS[name], {"order": order}
    if name in CONTRASTS:
        given["contrasts"] = name.removesuffix("-type")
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
