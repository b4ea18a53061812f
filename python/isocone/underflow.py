"""Tails and weights underflow to zero by design, even for a caller who has NumPy raise at that."""

from collections.abc import Callable
from functools import wraps
from inspect import isfunction
from typing import Any, TypeVar, cast

import numpy as np

from isocone.lazy import cached_property

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Class = TypeVar("_Class", bound=type)


def allowing_underflow(function: _Function) -> _Function:
    """Decorates a public function, so that it ignores underflow whatever `numpy.seterr` says."""

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        with np.errstate(under="ignore"):
            return function(*args, **keywords)

    return cast(_Function, call)


def methods_allowing_underflow(cls: _Class) -> _Class:
    """Decorates a class's constructor, its public methods and its cached properties likewise."""
    for name, member in list(vars(cls).items()):
        if isinstance(member, cached_property):
            member.func = allowing_underflow(member.func)
        elif name.startswith("_") and name not in ("__init__", "_repr_html_"):
            continue
        elif isinstance(member, classmethod):
            setattr(cls, name, classmethod(allowing_underflow(member.__func__)))
        elif isfunction(member):
            setattr(cls, name, allowing_underflow(member))
    return cls
