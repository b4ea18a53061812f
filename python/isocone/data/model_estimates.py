"""The estimates of a factor's levels, or of all the coefficients, in a fitted model."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from isocone.checks import Array, finite_floats
from isocone.data import alignment
from isocone.data.kinds.base import Kind
from isocone.data.kinds.estimates import Estimates
from isocone.data.labelling import Labelling
from isocone.errors import AssumptionWarning, warn
from isocone.read.models import doubts
from isocone.read.models.choice import Choice, choose
from isocone.read.models.fitted import FittedModel
from isocone.read.models.rank import require_estimable, require_full_rank
from isocone.report.words import listing


def warned(messages: Iterable[str]) -> tuple[str, ...]:
    """Warns of each, and returns them as notes, so that every report repeats them."""
    notes = []
    for message in messages:
        warn(AssumptionWarning(message))
        notes.append(f"{message[0].upper()}{message[1:]}.")
    return tuple(notes)


def _sizes(model: FittedModel, choice: Choice) -> Array | None:
    """Returns the number of observations in each group, or None if the groups have no rows."""
    if choice.members is None:
        return None
    return np.array([max(1, round(model.sizes[rows].sum())) for rows in choice.members])


def _estimates(
    model: FittedModel,
    choice: Choice,
    df: Any,
    remedy: str,
    n: Any,
    x: Any,
    adjusted: tuple[Array, Array] | None = None,
) -> Kind:
    labels, given = alignment.by_group(choice.labels, n=n, x=x)
    labelling = Labelling.of(len(choice.rows), labels, given["x"], "estimates", (model.heading,))
    data = Estimates.of(
        replace(labelling, by=choice.by),
        finite_floats(choice.rows @ model.coefficients, "estimates", 1),
        _cov(model, choice.rows),
        df=model.df if df is None else df,
        n=given["n"],
        adjusted=adjusted,
    )
    found = [*doubts.interaction(model, choice)]
    found += [*doubts.separation(model, choice)] or [*doubts.unconverged(model)]
    found += [*doubts.reversed_link(model), *doubts.reversed_outcome(model)]
    found += [*doubts.overdispersion(model), *doubts.repeated_proportions(model)]
    if lone := [*doubts.unreplicated(model, choice)]:
        found += lone
    elif df is None:
        found += doubts.infinite_df(model, choice, remedy)
    notes = (*choice.notes, *doubts.centred_interaction(model, choice))
    notes += (*doubts.corrected_scale(model), *warned(found))
    return data.relabelled(notes=notes)


def _cov(model: FittedModel, rows: Array) -> Array:
    cov = rows @ model.cov @ rows.T
    return (cov + cov.T) / 2


def from_model(fitted: Any, terms: Any, *, levels: Any, n: Any, x: Any, df: Any) -> Kind:
    model = FittedModel(fitted)
    choice = choose(model, terms, levels)
    require_estimable(choice, model)
    n = _sizes(model, choice) if n is None else n
    remedy = "pass df={} to Groups.from_model"
    if not (choice.covariates and model.kind.has_level):
        return _estimates(model, choice, df, remedy, n, x)
    rows, columns = choice.rows.copy(), list(choice.covariates)
    rows[:, columns] = np.average(model.design[:, columns], axis=0, weights=model.sizes)
    data = _estimates(
        model, choice, df, remedy, n, x, (rows @ model.coefficients, _cov(model, rows))
    )
    note = f"Adjusted values hold at the means of {listing([model.names[j] for j in columns])}."
    return data.relabelled(notes=(*data.labelling.notes, note))


def from_coefficients(model: FittedModel, has_pvalue: bool = True) -> Kind:
    """Returns every coefficient as a group of its own."""
    require_full_rank(model)
    choice = Choice(list(model.names), np.eye(len(model.names)), by="coefficient")
    remedy = "give its params and cov_params() to Groups.from_estimates, with df={}"
    df = None if has_pvalue else model.df
    data = _estimates(model, choice, df, remedy, None, np.arange(len(model.names)))
    return data.relabelled(responses=("estimate",))
