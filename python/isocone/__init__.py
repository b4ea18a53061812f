"""Order-restricted inference: fits and tests for means that rise, fall, bend or follow an order."""

import lazy_loader

from isocone._core import __version__ as __version__
from isocone.lazy import IMPORT_LOCK, imported
from isocone.storage import old_names as _old_names

_old_names.install()


def _load(version: int, tag: str, values: dict[str, object]) -> object:
    """Returns the object in a pickle. Every pickle names this function, so it must stay here."""
    from isocone.storage.documents import load

    return load(version, tag, values)


_import_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# It needs an optional package, which `from isocone import *` must not ask for.
__all__.remove("sklearn")


def __getattr__(name: str) -> object:
    """Imports a public name on first use, in one thread at a time."""
    if name not in __all__:
        return _import_name(name)
    with IMPORT_LOCK:
        # It gives the errors their stored form, which they cannot ask for themselves.
        imported("isocone.storage.documents")
        return _import_name(name)
