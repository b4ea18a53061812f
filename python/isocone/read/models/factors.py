"""The categorical main effects of a model's formula, as patsy or formulaic describes them."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.errors import InputError
from isocone.read.columns import column
from isocone.read.labels import natural_order, plain

_VARIABLE = re.compile(r"""(?:C\(\s*)?(?:Q\(\s*["'](.+?)["']\s*\)|`(.+?)`)|C\(\s*([^,)]+)""")
_NAMES = re.compile(r"""["'`](.+?)["'`]|(\w+)""")
_OPERANDS = re.compile(r"""["'`](.+?)["'`]|\b([^\W\d]\w*)\b(?![.(])""")


def _variable_of(name: str) -> str:
    """Returns the variable inside a factor's name, such as dose in ``C(dose)``."""
    inner = _VARIABLE.match(name)
    return (inner[1] or inner[2] or inner[3]).strip() if inner else name


def _variables(term: Any, factor: str) -> set[str]:
    """Returns the variables of a term of the formula.

    An expression in the factor's variable, such as I(dose * age), has all that it names.
    """
    found = set()
    for each in term.factors:
        text = each.name() if hasattr(each, "name") else str(each)
        variable = _variable_of(text)
        named = set(map("".join, _OPERANDS.findall(variable)))
        is_call = variable == text != factor and "(" in text
        found |= named if is_call and factor in named else {variable}
    return found


class Factor(NamedTuple):
    """A categorical main effect. Row i of `coding` gives level i from the coefficients `columns`.

    `linked` are the other columns that interact with the factor, or with a variable that does.
    `partners` are those of the variables themselves, if the model has any.
    """

    name: str
    columns: list[int]
    levels: list[Any]
    coding: Array
    linked: list[int]
    partners: list[int]

    @property
    def variable(self) -> str:
        return _variable_of(self.name)

    def is_called(self, text: str) -> bool:
        """Returns whether the text names this factor, with or without ``C()`` and spaces."""
        spellings = self.name, self.variable, f"C({self.variable})"
        return "".join(text.split()) in ("".join(each.split()) for each in spellings)

    def members(self, level: Any, design: Array) -> NDArray[np.bool_]:
        """Returns which rows of the design have this level."""
        code = self.coding[self.levels.index(level)]
        return (np.abs(design[:, self.columns] - code) <= 1e-9 * np.abs(self.coding).max()).all(1)


def _formula_of(model: Any) -> Any:
    """Returns the description of the model's formula, or None if it has none.

    statsmodels has two names for it, and an additive model keeps that of its linear part.
    """
    for name in ("model_spec", "design_info"):
        if spec := getattr(model.data, name, None) or getattr(model, f"{name}_linear", None):
            return spec
    return None


def factors_of(model: Any, names: list[str]) -> list[Factor]:
    """Returns the categorical main effects of the model's formula.

    Columns are found among the coefficients' `names`: `drop_cols` leaves them in the formula.
    """
    spec = _formula_of(model)
    if not hasattr(spec, "term_slices"):
        return []
    written = list(spec.column_names)
    # Unless some were dropped, the columns are in place, whatever they are called by now.
    position = {name: j for j, name in enumerate(names if len(names) < len(written) else written)}
    places = {
        term: [position[name] for name in written[place] if name in position]
        for term, place in spec.term_slices.items()
    }
    found = []
    for term, columns in places.items():
        is_kept = [name in position for name in written[spec.term_slices[term]]]
        if len(term.factors) != 1 or not columns:
            continue
        factor = next(iter(term.factors))
        if hasattr(spec, "factor_infos"):
            name, levels = factor.name(), spec.factor_infos[factor].categories
            if levels is None:
                continue
            coding = spec.term_codings[term][0].contrast_matrices[factor].matrix
        elif state := getattr(spec, "factor_contrasts", {}).get(factor):
            name, levels = str(factor), state.levels
            coding = state.get_coding_matrix(reduced_rank=len(is_kept) < len(levels))
        else:
            continue
        variable = _variable_of(name)
        named = {other: _variables(other, variable) for other in places}
        partners = set().union(*(each for each in named.values() if variable in each))
        linked = [other for other in places if other is not term and partners & named[other]]
        apart = [other for other in linked if variable not in named[other]]
        found.append(
            Factor(
                name,
                columns,
                list(map(plain, levels)),
                np.asarray(coding, float)[:, is_kept],
                [j for other in linked for j in places[other]],
                [j for other in apart or linked for j in places[other]],
            )
        )
    return found


def _is_declared(model: Any, factor: Factor) -> bool:
    """Returns whether the factor is an ordered categorical, however the formula refers to it."""
    for name in (factor.variable, *map("".join, _NAMES.findall(factor.name))):
        try:
            categories = column(model.data.frame[name], name).categories
        except (AttributeError, LookupError, TypeError, InputError):
            continue
        if categories and [each for each in categories if each in factor.levels] == factor.levels:
            return True
    return False


def own_order(model: Any, factor: Factor) -> list[Any] | None:
    """Returns the levels in an order that someone chose or that numbers have, if there is one."""
    if re.search(r"\blevels\s*=", factor.name) or _is_declared(model, factor):
        return factor.levels
    alphabetical = list(map(str, factor.levels)) == sorted(map(str, factor.levels))
    return natural_order(factor.levels) or (None if alphabetical else factor.levels)
