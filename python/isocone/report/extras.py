"""Optional packages, imported when first needed."""

from typing import Any

from isocone.errors import InputError
from isocone.lazy import imported


class MissingExtraError(InputError, ImportError):
    """An optional package is not installed."""


def require_extra(module: str, package: str, purpose: str, extra: str | None = None) -> Any:
    """Returns an optional module, or says which package `purpose` needs."""
    try:
        return imported(module)
    except ImportError as error:
        named = f", which the extra isocone[{extra}] brings" if extra else ""
        remedy = f"install it with: pip install {package}"
        raise MissingExtraError(f"{purpose} needs {package}{named}", remedy=remedy) from error
