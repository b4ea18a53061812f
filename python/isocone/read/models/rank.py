"""What a model's design determines, and whether statsmodels could see all of that."""

from typing import NamedTuple

import numpy as np

from isocone.checks import Array
from isocone.errors import InputError
from isocone.read.models.choice import Choice
from isocone.read.models.fitted import FittedModel
from isocone.report.words import listing


class _Span(NamedTuple):
    """The directions that a design determines, and those that it does not.

    With its columns divided by `lengths`, the design has the cross products of `triangle`, and
    takes the rows of `hidden` to zero.
    """

    lengths: Array
    triangle: Array
    hidden: Array


def _span_of(model: FittedModel) -> _Span:
    squares = np.diag(model.gram)
    lengths = np.sqrt(np.where(squares > 0, squares, 1.0))
    gram = model.gram / lengths / lengths[:, None]
    if np.linalg.eigvalsh(gram)[0] > 1e-10:
        return _Span(lengths, np.asarray(np.linalg.cholesky(gram).T), gram[:0])
    triangle = np.asarray(np.linalg.qr(model.design[model.weights > 0] / lengths, mode="r"))
    _, sizes, directions = np.linalg.svd(triangle)
    return _Span(lengths, triangle, directions[np.count_nonzero(sizes > 1e-11 * sizes[0]) :])


def _require_no_lost_term(model: FittedModel, span: _Span) -> None:
    """Refuses a design from which statsmodels may have lost a term to rounding.

    statsmodels does not scale the columns, and leaves out a direction that is too short.
    """
    rank = len(span.lengths) - len(span.hidden)
    sizes = np.linalg.svd(span.triangle * span.lengths, compute_uv=False)
    seen = getattr(model.model, "rank", None) or rank
    if seen < rank or sizes[rank - 1] < model.kind.resolution * sizes[0]:
        raise InputError(
            "the terms differ so much in size that statsmodels can lose one of them to rounding",
            remedy="centre or rescale them, and fit again",
        )


def require_estimable(choice: Choice, model: FittedModel) -> None:
    """Refuses groups whose differences the design does not determine.

    statsmodels answers a singular design with one of many solutions, and no error.
    """
    for label, rows in zip(choice.labels, choice.members or (), strict=False):
        if rows.any() and not model.weights[rows].any():
            raise InputError(
                f"every weight in the group {label!r} is zero, so the model has no estimate of it",
                remedy="drop that level and fit again",
            )
    span = _span_of(model)
    steps = (choice.rows[1:] - choice.rows[0]) / span.lengths
    unseen = np.linalg.norm(steps @ span.hidden.T, axis=1)
    confounded = unseen > 1e-6 * np.linalg.norm(steps, axis=1)
    if confounded.any():
        i = int(np.argmax(confounded))
        raise InputError(
            f"the model cannot tell {choice.labels[i + 1]!r} from {choice.labels[0]!r}: a level is "
            "empty, or confounded with another term",
            remedy="drop it and fit again",
        )
    _require_no_lost_term(model, span)


def require_full_rank(model: FittedModel) -> None:
    """Refuses a design that does not determine every coefficient."""
    span = _span_of(model)
    if len(span.hidden):
        names = [model.names[j] for j in np.flatnonzero(np.abs(span.hidden).max(axis=0) > 1e-6)]
        raise InputError(
            f"the data do not determine the coefficients {listing(names)}: a term is empty, has no "
            "weight, or is confounded with others",
            remedy="drop one and fit again",
        )
    _require_no_lost_term(model, span)
