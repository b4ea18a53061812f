"""Restrictions on a vector of means. Each knows its constraint rows and its best solver."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from isocone.orders.public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        """Loads the names on first use.

        If this file imported them, a thread that entered by the package and one that entered by
        a module of it would wait for each other.
        """
        if name.startswith("__") and name != "__all__":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value = getattr(import_module("isocone.orders.public"), name)
        return value
