"""The import hook through which a pickle of an earlier release finds the names that it holds.

`pickle.loads` imports a module and asks it for a name. If either is gone, `legacy.py` is asked for
a stand-in. Until then it is not loaded.
"""

import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from isocone.lazy import imported

_LEGACY = "isocone.storage.legacy"


def _missing_names(module: str) -> Callable[[str], Any]:
    """Returns the ``__getattr__`` of a module that is no package."""

    def find(name: str) -> Any:
        found = None if name.startswith("__") else imported(_LEGACY).stand_in(module, name)
        if found is None:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return found

    return find


class _Present:
    """The loader of a module that exists. It adds the ``__getattr__``, and then steps aside."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        vars(module).setdefault("__getattr__", _missing_names(module.__name__))


class _Absent:
    """The loader of a module that does not exist, which fails unless a release had that module."""

    def create_module(self, spec: ModuleSpec) -> None:
        # This cannot be asked in `find_spec`, where an import could deadlock with another thread.
        if not imported(_LEGACY).was_module(spec.name):
            raise ModuleNotFoundError(f"No module named {spec.name!r}", name=spec.name)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _missing_names(module.__name__)


class OldNames:
    """A finder for `sys.meta_path`, which acts only on this library's modules."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("isocone.") or name.startswith("isocone.storage"):
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, OldNames))
        spec = next(filter(None, (each.find_spec(name, path, target) for each in others)), None)
        if spec is None or spec.origin is None:  # The latter is a folder that holds only caches.
            return ModuleSpec(name, _Absent(), is_package=True)  # type: ignore[arg-type]
        # A package is asked for every submodule that is not imported yet, so it is left alone.
        if spec.submodule_search_locations is None:
            spec.loader = _Present(spec.loader)  # type: ignore[assignment]
        return spec


def install() -> None:
    """Puts the finder first, so that it sees the modules that still exist as well."""
    sys.meta_path.insert(0, OldNames())
    for name, module in list(sys.modules.items()):
        if name.startswith("isocone.") and not hasattr(module, "__path__"):
            vars(module).setdefault("__getattr__", _missing_names(name))
