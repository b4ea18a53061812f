"""The refusal of a keyword that a function does not have."""

from collections.abc import Callable, Collection, Iterable
from functools import wraps
from typing import Any, TypeVar, cast

from isocone.errors import InputError
from isocone.phrases import argument, phrase

_SIDES = ("alternative", "side", "sides", "two_sided", "tail", "tails", "direction", "increasing")
# What other libraries call our arguments.
_SYNONYMS = {
    **dict.fromkeys(("seed", "random_state"), "rng"),
    **dict.fromkeys(("permutations", "n_permutations", "nperm", "nsim", "draws"), "n_resamples"),
    **dict.fromkeys(("n_jobs", "workers"), "threads"),
    **dict.fromkeys(("var_equal", "welch"), "equal_var"),
    **dict.fromkeys(("sig_level", "level"), "alpha"),
    "sigma": "sd",
    **dict.fromkeys(("conf_level", "confidence"), "confidence_level"),
}

_Function = TypeVar("_Function", bound=Callable[..., Any])


class UnknownKeywordError(InputError, TypeError):
    """An unknown keyword. It is also the `TypeError` that Python itself would raise."""


def naming_keywords(function: _Function) -> _Function:
    """Decorates a function without ``**``, so that an unknown keyword gets a suggestion."""

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        try:
            return function(*args, **keywords)
        except TypeError:
            code = function.__code__
            names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
            known = [name for name in names if name not in ("self", "cls")]
            name = next((each for each in keywords if each not in known), None)
            if name is None:
                raise
        problem = f"unknown option: {function.__name__} has no option {name!r}"
        raise UnknownKeywordError(problem, remedy=_suggest_nearest(name, known), argument=name)

    return cast(_Function, call)


def require_known(given: Iterable[str], known: Collection[str], user: str) -> None:
    """Refuses any given keyword that is not among those known to the function `user`."""
    for name in given:
        if name not in known:
            problem = f"unknown option: {user} has no option {name!r}"
            raise InputError(problem, remedy=_remedy(name, known), argument=name)


def _remedy(name: str, known: Collection[str]) -> str:
    """Returns the advice for an unknown keyword, which may have been meant to choose a side."""
    if name in _SIDES:
        return phrase(
            "the side is part of the order: use {} for two sides, and 'increasing' or "
            "'decreasing' for one",
            argument("order", "either"),
        )
    return _suggest_nearest(name, known)


def _suggest_nearest(name: str, known: Collection[str]) -> str:
    """Returns advice that names the nearest known keyword, and lists them all."""
    from difflib import get_close_matches

    meant = _SYNONYMS.get(name, name).lower()
    if name in _SIDES:
        meant = "side" if "side" in known and name not in ("direction", "increasing") else "order"
    elif meant == "alpha" and "alpha" not in known:
        meant = "levels" if name == "level" and "levels" in known else "confidence_level"
    listed = f"it takes {', '.join(known)}"
    nearest = get_close_matches(meant, known, 1, 0.7)
    return f"use {nearest[0]!r} if you meant that; {listed}" if nearest else listed
