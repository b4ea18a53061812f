"""Order-restricted inference: fits and tests for means that rise, fall, bend or follow an order."""

import os
import sys
from functools import cache
from importlib import import_module

from isocone._core import __version__ as __version__
from isocone.moved import MovedModules

sys.meta_path.append(MovedModules())


@cache
def _homes() -> dict[str, str]:
    """The module of each public name, as the stub lists it for type checkers."""
    import ast

    path = os.path.join(os.path.dirname(__file__), "__init__.pyi")
    return {
        alias.name: node.module
        for node in ast.parse(__loader__.get_data(path)).body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if not alias.name.startswith("_")
    }


def __getattr__(name: str) -> object:
    """Each module is loaded when one of its names is first used, which keeps the import cheap."""
    if name == "__all__":
        return sorted(_homes())
    if name in ("datasets", "sklearn"):
        return import_module(f"isocone.{name}")
    if name not in _homes():
        raise AttributeError(f"module 'isocone' has no attribute {name!r}")
    return globals().setdefault(name, getattr(import_module(_homes()[name]), name))


def __dir__() -> list[str]:
    return [*_homes(), "__version__"]
