"""Maximum likelihood over a cone: reweighted least squares, projected in each step."""

import math
from typing import NamedTuple

import numpy as np

from isocone.checks import Array
from isocone.errors import ConvergenceError, InfeasibleError
from isocone.fits.projection import project_whitened
from isocone.models.deviance import Likelihood, Point
from isocone.storage.documents import stored

MAX_ITERATIONS = 500
_HALVINGS = 60
# Squared lengths of a step, in standard errors. Newton's next step would be about the square of
# its last; scoring only gains a factor, and towards an infinite estimate not even that.
_NEWTON_STEP, _SCORING_STEP, _SLOW_STEP = 1e-10, 1e-17, 1e-9
_PATIENCE = 40
_ROUNDING = 1e-13
# Of the typical predictor: how far within its limits a search starts.
_INSET = 1e-3


@stored("optimum")
class Optimum(NamedTuple):
    """A maximum of the likelihood. `root` is the Cholesky factor of the information there.

    The information is that for a scale of one.
    """

    coefficients: Array
    deviance: float
    root: Array
    iterations: int


def whitened_rows(rows: Array, root: Array) -> Array:
    """Returns the constraints on ``root @ coefficients``."""
    return np.ascontiguousarray(np.linalg.solve(root.T, rows.T).T, np.float64)


def _projected(target: Array, root: Array, rows: Array, equalities: int) -> Array:
    """Returns the nearest point of the cone, in the metric of the information."""
    slack = rows @ target
    if not equalities and (slack >= 0).all():
        return target
    # The move is found, not the point, so that a large intercept costs the others no digits.
    whitened = whitened_rows(rows, root)
    move, multipliers = project_whitened(np.zeros(len(target)), whitened, -slack, equalities)
    point = target + np.linalg.solve(root, move)
    # A coefficient that is held at zero should not print as 1e-17.
    is_tight = (multipliers > 0) | (np.arange(len(rows)) < equalities)
    point[rows[is_tight & (np.count_nonzero(rows, axis=1) == 1)].any(axis=0)] = 0.0
    return point


def _inside(likelihood: Likelihood, near: Array, rows: Array, equalities: int) -> Point | None:
    """Returns a point of the cone close to `near` whose means are possible, if one is found."""
    limits, bounds = likelihood.limits()
    if not len(limits):
        return None
    inset = _INSET * float(np.abs(likelihood.design @ near + likelihood.offset).mean())
    root, both = np.asarray(np.linalg.qr(likelihood.design, mode="r")), np.vstack([rows, limits])
    lower = np.concatenate([np.zeros(len(rows)), bounds + (inset or _INSET)]) - both @ near
    try:
        move, _ = project_whitened(0 * near, whitened_rows(both, root), lower, equalities)
    except InfeasibleError:
        return None
    point = likelihood.at(near + np.linalg.solve(root, move))
    return point if math.isfinite(point.deviance) else None


def possible_start(likelihood: Likelihood, coefficients: Array) -> Array:
    """Returns the model's coefficients, moved if they give means that are not possible.

    If the maximum has a mean at its limit, statsmodels may stop just beyond it.
    """
    if likelihood.is_canonical or math.isfinite(likelihood.at(coefficients).deviance):
        return coefficients
    point = _inside(likelihood, coefficients, np.empty((0, len(coefficients))), 0)
    return coefficients if point is None else point.coefficients


def maximise(likelihood: Likelihood, start: Array, scale: float) -> Optimum:
    """Returns the maximum of the likelihood without constraints."""
    return _fisher_scoring(
        likelihood, likelihood.at(start), True, np.empty((0, len(start))), 0, scale
    )


def restrict(
    likelihood: Likelihood, free: Optimum, rows: Array, equalities: int, scale: float
) -> Optimum:
    """Returns the maximum of the likelihood under the constraints.

    It starts from the projection of the unrestricted optimum, which is the answer for a normal
    model.
    """
    target = _projected(free.coefficients, free.root, rows, equalities)
    if target is free.coefficients:
        return free._replace(iterations=0)
    predicted = float(np.sum((free.root @ (target - free.coefficients)) ** 2))
    if likelihood.is_quadratic:
        return Optimum(target, free.deviance + predicted, free.root, 1)
    point = likelihood.at(target)
    if point.deviance - free.deviance > 2 * predicted + scale:
        # The quadratic misled, and the apex of the cone may be a far better start.
        point = min(point, likelihood.at(0 * target), key=lambda each: each.deviance)
    if math.isinf(point.deviance):
        point = _inside(likelihood, free.coefficients, rows, equalities) or point
    if math.isfinite(point.deviance):
        return _fisher_scoring(likelihood, point, True, rows, equalities, scale)
    return _fisher_scoring(
        likelihood, likelihood.at(free.coefficients), False, rows, equalities, scale
    )


def _fisher_scoring(
    likelihood: Likelihood, point: Point, obeys: bool, rows: Array, equalities: int, scale: float
) -> Optimum:
    """Runs Fisher scoring from `point`, with each step projected on the cone.

    A point that does not obey the rows moves towards them as far as the means stay possible.
    """
    enough = _NEWTON_STEP if likelihood.is_canonical else _SCORING_STEP
    for iteration in range(1, MAX_ITERATIONS + 1):
        if math.isinf(point.deviance):
            break
        root, here = likelihood.root(point), point.coefficients
        gradient = np.linalg.solve(root.T, point.pull @ likelihood.design)
        target = _projected(here + np.linalg.solve(root, gradient), root, rows, equalities)
        step = root @ (target - here)
        length = float(step @ step)
        if likelihood.is_quadratic or length <= scale * (
            enough if iteration < _PATIENCE else _SLOW_STEP
        ):
            gain = 2 * float(gradient @ step) - length
            return Optimum(target, point.deviance - gain, root, iteration)
        ceiling = point.deviance + _ROUNDING * (abs(point.deviance) + scale * len(point.pull))
        for halving in range(_HALVINGS):
            share = 0.5**halving
            trial = likelihood.at(here + share * (target - here) if halving else target)
            if trial.deviance <= ceiling - 0.1 * share * length or (
                not obeys and math.isfinite(trial.deviance)
            ):
                break
        else:
            break
        point, obeys = trial, obeys or not halving
    raise ConvergenceError(
        "the likelihood has no maximum at which every mean is possible for the family; a link "
        "that keeps the means in range, such as the log or the logit, avoids this"
    )
