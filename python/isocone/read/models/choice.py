"""The groups that `terms` picks from a model's coefficients, whatever their coding."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.errors import InputError
from isocone.read.labels import match_levels
from isocone.read.models.factors import Factor, factors_of, own_order
from isocone.read.models.fitted import FittedModel
from isocone.report.words import listing


class Choice(NamedTuple):
    """The groups' labels, and the combination of the coefficients that estimates each.

    Attributes
    ----------
    members : list of ndarray, optional
        Each group's rows of the design; None if the coefficients are not levels of anything.
    covariates : tuple of int
        The columns that `rows` leaves at zero and that change every group alike.
    partners : tuple of int
        Those that it leaves at zero, and on which the groups' differences depend.
    is_named : bool
        Whether the user named the factor, and did not list coefficients.
    """

    labels: list[Any]
    rows: Array
    members: list[NDArray[np.bool_]] | None = None
    covariates: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    by: str | None = None
    partners: tuple[int, ...] = ()
    is_named: bool = False


def _other_coefficients(model: FittedModel, taken: list[int]) -> tuple[int, ...]:
    """Returns the positions of the coefficients that are neither `taken` nor the intercept."""
    return tuple(j for j in np.flatnonzero(model.constant == 0).tolist() if j not in taken)


def _choose_levels(factor: Factor, labels: list[Any], model: FittedModel) -> Choice:
    """Returns the groups that are these levels of a factor."""
    if len(np.unique(factor.coding, axis=0)) < len(factor.levels):
        raise InputError(
            f"the model gives two levels of {factor.name} the same coefficients",
            remedy="drop none of its columns, or merge those levels, and fit again",
        )
    rows = np.tile(model.constant, (len(labels), 1))
    # Without an intercept, a coding may hold a constant column of its own.
    rows[:, factor.columns] = factor.coding[[factor.levels.index(label) for label in labels]]
    return Choice(
        labels,
        rows,
        [factor.members(label, model.design) for label in labels],
        _other_coefficients(model, factor.columns + factor.linked),
        by=factor.variable,
        partners=tuple(factor.partners),
    )


def _listed_levels(factor: Factor, chosen: list[int | None], own: list[Any] | None) -> list[Any]:
    """Returns the levels of listed coefficients, with the reference level put in its place."""
    if not np.isin(factor.coding, (0, 1)).all() or (factor.coding.sum(axis=0) != 1).any():
        raise InputError(
            f"the coefficients of {factor.name} are contrasts, not levels",
            remedy=f"pass terms={factor.name!r}",
        )
    reference = [factor.levels[i] for i in np.flatnonzero(~factor.coding.any(axis=1))]
    if None in chosen and not reference:
        raise InputError(
            f"{factor.name} has no reference level", remedy="list only its coefficients"
        )
    labels = [
        reference[0]
        if j is None
        else factor.levels[int(np.argmax(factor.coding[:, factor.columns.index(j)]))]
        for j in chosen
    ]
    if not reference or None in chosen:
        return labels
    orders = [own, own[::-1]] if own else []
    for order in orders:
        if [label for label in order if label in labels] == labels:
            return [label for label in order if label in labels or label in reference]
    return reference + labels


def _choose_coefficients(chosen: list[int | None], model: FittedModel) -> Choice:
    """Returns the groups for coefficients that belong to no factor of a formula.

    If they are dummy variables, the reference level is added.
    """
    design, columns = model.design, [j for j in chosen if j is not None]
    is_dummy = ((design == 0) | (design == 1)).all(axis=0) & (model.constant == 0)
    listed = design[:, columns].sum(axis=1)
    members, covariates = None, None
    if is_dummy[columns].all() and listed.max() == 1:
        # A dummy that is never on beside a listed one is a level that was left out.
        siblings = np.flatnonzero(is_dummy & ~design[listed > 0].any(axis=0)).tolist()
        unlisted = listed == 0
        reference = unlisted & ~design[:, siblings].any(axis=1)
        if model.constant.any() and not reference.any():
            reference = unlisted
        if None not in chosen and reference.any():
            chosen = [None, *chosen]
        members = [reference if j is None else design[:, j] == 1 for j in chosen]
        covariates = _other_coefficients(model, columns + siblings)
    has_level = None in chosen or members is not None
    rows = np.tile(model.constant * has_level, (len(chosen), 1))
    for i, j in enumerate(chosen):
        if j is not None:
            rows[i, j] += 1
    labels = ["reference" if j is None else model.names[j] for j in chosen]
    return Choice(labels, rows, members, covariates or ())


def _coefficient(term: Any, model: FittedModel, factors: list[Factor]) -> int | None:
    """Returns the position of a listed coefficient, or None for the reference level."""
    names = model.names
    if isinstance(term, int | np.integer) and 0 <= term - model.first < len(names):
        term = names[term - model.first]
    if isinstance(term, str) and term in names:
        return None if model.constant[names.index(term)] else names.index(term)
    references = {
        spelling
        for factor in factors
        for level, row in zip(factor.levels, factor.coding, strict=True)
        if not row.any()
        for spelling in (f"{factor.name}[T.{level}]", f"{factor.name}[{level}]", str(level))
    }
    if term is None or (isinstance(term, str) and term in references):
        return None
    raise InputError(f"the model has no term {term!r}; its coefficients are {listing(names, 40)}")


def _named(terms: Any, model: FittedModel) -> Any:
    """Returns listed numbers as names if the columns have such names, and else as positions."""
    numbers = [term for term in terms if isinstance(term, int | np.integer)]
    named = [term for term in numbers if str(term) in model.names]
    if len(named) == len(numbers):
        return [str(term) if term in named else term for term in terms]
    if any(model.names.index(str(term)) + model.first != term for term in named):
        raise InputError(
            f"terms holds {listing(numbers)}, of which only {listing(named)} name columns",
            remedy=f"give the names as text: {listing(model.names, 40)}",
            argument="terms",
        )
    return terms


def choose(model: FittedModel, terms: Any, levels: Any) -> Choice:
    """Returns the groups that `terms` names: a factor's levels, or a list of coefficients."""
    factors, names = factors_of(model.model, model.names), model.names
    if isinstance(terms, list | tuple) and len(terms) == 1 and terms[0] not in names:
        terms = terms[0]
    if isinstance(terms, str) and terms not in names:
        for factor in factors:
            if factor.is_called(terms):
                labels = own_order(model.model, factor)
                if levels is not None:
                    labels = match_levels(levels, factor.levels, factor.name)
                if labels is None or len(labels) != len(factor.levels):
                    raise InputError(
                        f"the levels of {factor.name} are {listing(factor.levels)}, and the "
                        "alphabet is no order",
                        remedy="give exactly these in levels=[...], lowest first",
                    )
                return _choose_levels(factor, labels, model)._replace(is_named=True)
        known = listing([*(factor.name for factor in factors), *names], 40)
        raise InputError(f"the model has no term {terms!r}; it has {known}")
    if levels is not None or isinstance(terms, str) or not np.iterable(terms):
        raise InputError(
            "terms must name a categorical factor, as in 'C(dose)', or, without levels, list "
            f"coefficients in the groups' order; it is {terms!r}",
            argument="terms",
        )
    chosen = [_coefficient(term, model, factors) for term in _named(list(terms), model)]
    columns = {j for j in chosen if j is not None}
    if not columns or len(set(chosen)) < len(chosen):
        raise InputError("terms must list the groups' coefficients, each once", argument="terms")
    for factor in factors:
        if columns <= set(factor.columns):
            own = own_order(model.model, factor)
            labels = _listed_levels(factor, chosen, own)
            choice = _choose_levels(factor, labels, model)
            if own is None and len(labels) > len(chosen):
                note = f"The reference level {labels[0]!r} is taken as the first group."
                return choice._replace(notes=(*choice.notes, note))
            return choice
    return _choose_coefficients(chosen, model)
