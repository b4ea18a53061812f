"""The refusal of a keyword that a function does not have."""

from collections.abc import Collection, Iterable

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
}


def require_known(given: Iterable[str], known: Collection[str], user: str) -> None:
    for name in given:
        if name not in known:
            problem = f"unknown option: {user} has no option {name!r}"
            raise InputError(problem, remedy=_remedy(name, known), argument=name)


def _remedy(name: str, known: Collection[str]) -> str:
    from difflib import get_close_matches

    if name in _SIDES:
        return phrase(
            "the side is part of the order: use {} for two sides, and 'increasing' or "
            "'decreasing' for one",
            argument("order", "either"),
        )
    listed = f"it takes {', '.join(known)}"
    nearest = get_close_matches(_SYNONYMS.get(name, name).lower(), known, 1, 0.7)
    return f"use {nearest[0]!r} if you meant that; {listed}" if nearest else listed
