"""Optional packages, imported when first needed."""

from typing import Any

from isocone.errors import InputError
from isocone.lazy import imported


class MissingExtraError(InputError, ImportError):
    """An optional package is not installed."""


def require_extra(module: str, package: str, purpose: str) -> Any:
    """Returns an optional module, or says which package `purpose` needs."""
    try:
        return imported(module)
    except ImportError as error:
        remedy = f"install it with: pip install {package}"
        raise MissingExtraError(f"{purpose} needs {package}", remedy=remedy) from error
