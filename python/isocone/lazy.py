"""What is put off until its first use: heavy imports, and computed attributes."""

import os
import threading
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["IMPORT_LOCK", "cached_property", "fork_safe_lock", "imported"]


def fork_safe_lock() -> "threading.RLock":
    """Returns a lock that a fork waits for, since the child would otherwise inherit it held."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock


IMPORT_LOCK = fork_safe_lock()
"""Python locks each module by itself. Two threads that enter one package by different modules
can therefore wait for each other, and one of them then fails. This lock makes them take turns."""


@cache
def imported(module: str) -> Any:
    """Returns the module of this name, imported in one thread at a time.

    Functions import `scipy.special` directly, without the lock. That is safe because it is always
    loaded whole before any other part of SciPy.
    """
    with IMPORT_LOCK:
        if module.startswith(("scipy", "sklearn")):
            import_module("scipy.special")
        return import_module(module)


if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property:
        """As in Python 3.12. That of 3.11 holds one lock for all instances, which makes threads
        queue, and which a fork can copy while it is held."""

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self.func, self.__doc__ = compute, compute.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            compute = self.func
            return instance.__dict__.setdefault(compute.__name__, compute(instance))
