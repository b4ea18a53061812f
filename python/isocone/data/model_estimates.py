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
from isocone.data.model_links import Predictor, predictor_of
from isocone.data.scale import Scale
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
    predictor: Predictor,
    *,
    df: Any,
    n: Any,
    x: Any,
    adjusted_rows: Array | None = None,
) -> Kind:
    labels, given = alignment.by_group(choice.labels, n=n, x=x)
    labelling = Labelling.of(len(labels), labels, given["x"], "estimates", (predictor.heading,))
    doubts.require_sound(model, choice)
    pearson = doubts.pearson_scale(model)
    notes = [*choice.notes, *doubts.interaction(model, choice), *doubts.corrected_scale(model)]
    notes += doubts.on_pearson_scale(pearson)
    if df is None and pearson:
        df = pearson.df
    elif df is None and (df := doubts.small_df(model, choice)):
        notes.append(
            f"The model takes its covariance as known, but it rests on about {df:g} degrees of "
            "freedom, which are used."
        )

    def combined(rows: Array) -> tuple[Array, Array]:
        values = predictor.sign * (rows @ model.coefficients) + predictor.shift
        cov = (pearson.value if pearson else 1.0) * (rows @ model.cov @ rows.T)
        return finite_floats(values, "estimates", 1), (cov + cov.T) / 2

    data = Estimates.of(
        replace(labelling, by=choice.by),
        *combined(choice.rows),
        df=model.df if df is None else df,
        n=given["n"],
        adjusted=None if adjusted_rows is None else combined(adjusted_rows),
        scale=predictor.scale,
    )
    return data.relabelled(notes=(*notes, *warned(doubts.overdispersion(model))))


def from_model(
    fitted: Any, terms: Any, *, levels: Any, n: Any, x: Any, df: Any, scale: Any
) -> Kind:
    model = FittedModel(fitted)
    choice = choose(model, terms, levels)
    require_estimable(choice, model)
    if choice.is_named:
        doubts.require_average_effect(model, choice)
    predictor = predictor_of(model, choice.members is not None)
    if scale is not None:
        predictor = predictor._replace(scale=Scale.named(scale))
    notes, rows = [], None
    if predictor.sign < 0:
        notes.append("The model's estimates are reversed, so that they rise with the response.")
    if choice.covariates and model.kind.has_level:
        rows, columns = choice.rows.copy(), list(choice.covariates)
        rows[:, columns] = np.average(model.design[:, columns], axis=0, weights=model.sizes)
        names = listing([model.names[j] for j in columns])
        notes.append(f"Adjusted values hold at the means of {names}.")
    n = _sizes(model, choice) if n is None else n
    data = _estimates(model, choice, predictor, df=df, n=n, x=x, adjusted_rows=rows)
    return data.relabelled(notes=(*data.labelling.notes, *notes))


def from_coefficients(model: FittedModel, has_pvalue: bool = True) -> Kind:
    """Returns every coefficient as a group of its own."""
    require_full_rank(model)
    choice = Choice(list(model.names), np.eye(len(model.names)), by="coefficient")
    reversal, predictor = [*doubts.of_coefficients(model)], Predictor(Scale(), "estimate")
    df = None if has_pvalue else model.df
    data = _estimates(model, choice, predictor, df=df, n=None, x=np.arange(len(model.names)))
    return data.relabelled(notes=(*data.labelling.notes, *warned(reversal)))
