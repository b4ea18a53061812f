"""The fields of a `Groups` from a fitted model."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data import summaries
from isocone.data.moments import Fields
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


def _fields(model: FittedModel, choice: Choice, df: Any, remedy: str, **layout: Any) -> Fields:
    """Returns the chosen estimates and their covariance, and warns of every doubt about them."""
    fields = summaries.from_estimates(
        choice.rows @ model.coefficients,
        _cov(model, choice.rows),
        df=model.df if df is None else df,
        labels=choice.labels,
        **layout,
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
    return fields | {"responses": (model.heading,), "by": choice.by, "notes": notes}


def _cov(model: FittedModel, rows: Array) -> Array:
    cov = rows @ model.cov @ rows.T
    return (cov + cov.T) / 2


def from_model(fitted: Any, terms: Any, *, levels: Any, n: Any, x: Any, df: Any) -> Fields:
    """Returns the fields of the groups that `terms` names, with any adjusted means."""
    model = FittedModel(fitted)
    choice = choose(model, terms, levels)
    require_estimable(choice, model)
    n = _sizes(model, choice) if n is None else n
    fields = _fields(model, choice, df, "pass df={} to Groups.from_model", n=n, x=x)
    if not (choice.covariates and model.kind.has_level):
        return fields
    rows, columns = choice.rows.copy(), list(choice.covariates)
    rows[:, columns] = np.average(model.design[:, columns], axis=0, weights=model.sizes)
    note = f"Adjusted values hold at the means of {listing([model.names[j] for j in columns])}."
    return fields | {
        "adjusted_means": rows @ model.coefficients,
        "adjusted_cov": _cov(model, rows),
        "notes": (*fields["notes"], note),
    }


def from_coefficients(model: FittedModel, has_pvalue: bool = True) -> Fields:
    """Returns the fields in which every coefficient is a group of its own."""
    require_full_rank(model)
    choice = Choice(list(model.names), np.eye(len(model.names)), by="coefficient")
    remedy = "give its params and cov_params() to Groups.from_estimates, with df={}"
    df = None if has_pvalue else model.df
    fields = _fields(model, choice, df, remedy, n=None, x=np.arange(len(model.names)))
    return fields | {"responses": ("estimate",)}
