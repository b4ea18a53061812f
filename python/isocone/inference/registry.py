"""The tests by name. Each registers itself in its own file, which is found by looking."""

from __future__ import annotations

import copyreg
import pkgutil
from collections.abc import Callable, Collection
from functools import cache
from typing import Any

from isocone.checks import one_of
from isocone.inference.spec import TestSpec
from isocone.lazy import imported
from isocone.phrases import argument
from isocone.report.base import Result

Criterion = Callable[..., Result]
"""Takes the data and several orders by name, and weighs them without a p-value."""

_SPECS: dict[str, TestSpec] = {}
_CRITERIA: dict[str, Criterion] = {}


def register(spec: TestSpec) -> TestSpec:
    known = _SPECS.get(spec.name, spec)
    if known.home != spec.home:
        raise ValueError(f"{known.home} already has a test named {spec.name!r}")
    _SPECS[spec.name] = spec
    return spec


def register_criterion(name: str, criterion: Criterion) -> None:
    _CRITERIA[name] = criterion


@cache
def _load() -> None:
    package = imported("isocone.inference")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        imported(module.name)


def specs() -> dict[str, TestSpec]:
    _load()
    return dict(sorted(_SPECS.items()))


def criteria() -> dict[str, Criterion]:
    _load()
    return dict(_CRITERIA)


def spec_of(test: Any, choices: Collection[str] | None = None) -> TestSpec:
    """Finds a test by its name, which may be spelled with underscores, or by its function."""
    _load()
    if isinstance(test, str):
        test = test.replace("_", "-")
        if choices is None and test in _SPECS:
            return _SPECS[test]
    else:
        test = next((name for name, spec in _SPECS.items() if spec.function is test), test)
    return _SPECS[one_of(test, argument("test"), sorted(_SPECS) if choices is None else choices)]


def restored(name: str, home: str) -> TestSpec:
    """Finds a test in a process that may not have imported its module yet."""
    imported(home)
    return _SPECS[name]


# A record goes to a worker process as its name.
copyreg.pickle(TestSpec, lambda spec: (restored, (spec.name, spec.home)))
