"""The categorical main effects of a model's formula, as patsy or formulaic describes them."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.errors import InputError
from isocone.groups.columns import column
from isocone.groups.labels import natural_order, plain

_VARIABLE = re.compile(r"""(?:C\(\s*)?(?:Q\(\s*["'](.+?)["']\s*\)|`(.+?)`)|C\(\s*([^,)]+)""")
_NAMES = re.compile(r"""["'`](.+?)["'`]|(\w+)""")


class Factor(NamedTuple):
    """Row i of `coding` gives level i from the coefficients `columns`.

    `linked` are the other columns that interact with the factor, or with a variable that does.
    """

    name: str
    columns: list[int]
    levels: list[Any]
    coding: Array
    linked: list[int]

    @property
    def variable(self) -> str:
        inner = _VARIABLE.match(self.name)
        return (inner[1] or inner[2] or inner[3]).strip() if inner else self.name

    def is_called(self, text: str) -> bool:
        spellings = self.name, self.variable, f"C({self.variable})"
        return "".join(text.split()) in ("".join(each.split()) for each in spellings)

    def members(self, level: Any, design: Array) -> NDArray[np.bool_]:
        code = self.coding[self.levels.index(level)]
        return (np.abs(design[:, self.columns] - code) <= 1e-9 * np.abs(self.coding).max()).all(1)


def factors_of(model: Any) -> list[Factor]:
    spec: Any = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    places = {
        term: list(range(place.start, place.stop))
        for term, place in getattr(spec, "term_slices", {}).items()
    }
    found = []
    for term, columns in places.items():
        if len(term.factors) != 1:
            continue
        factor = next(iter(term.factors))
        if hasattr(spec, "factor_infos"):
            name, levels = factor.name(), spec.factor_infos[factor].categories
            if levels is None:
                continue
            coding = spec.term_codings[term][0].contrast_matrices[factor].matrix
        elif state := getattr(spec, "factor_contrasts", {}).get(factor):
            name, levels = str(factor), state.levels
            coding = state.get_coding_matrix(reduced_rank=len(columns) < len(levels))
        else:
            continue
        partners = {each for other in places if factor in other.factors for each in other.factors}
        linked = [
            j
            for other, theirs in places.items()
            if other is not term and partners & set(other.factors)
            for j in theirs
        ]
        levels = list(map(plain, levels))
        found.append(Factor(name, columns, levels, np.asarray(coding, float), linked))
    return found


def _is_declared(model: Any, factor: Factor) -> bool:
    """Whether the factor is an ordered categorical, however the formula refers to it."""
    for name in (factor.variable, *map("".join, _NAMES.findall(factor.name))):
        try:
            categories = column(model.data.frame[name], name).categories
        except (AttributeError, LookupError, TypeError, InputError):
            continue
        if categories and [each for each in categories if each in factor.levels] == factor.levels:
            return True
    return False


def own_order(model: Any, factor: Factor) -> list[Any] | None:
    """The levels in an order that someone chose or that numbers have, if there is one."""
    if re.search(r"\blevels\s*=", factor.name) or _is_declared(model, factor):
        return factor.levels
    alphabetical = list(map(str, factor.levels)) == sorted(map(str, factor.levels))
    return natural_order(factor.levels) or (None if alphabetical else factor.levels)
