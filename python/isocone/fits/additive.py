"""Additive models under a shape for each term, with their smoothness chosen from the data.

The weights of the penalties are chosen on the unconstrained fit, by the update of Fellner and
Schall (Wood & Fasiolo 2017). The fit is then projected on the cone, in the metric of the penalised
Gram matrix. A likelihood repeats both inside Newton's method, with step halving.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit

from isocone import _core
from isocone.checks import Array
from isocone.errors import ConvergenceError, InputError
from isocone.fits.curve import Curve
from isocone.fits.projection import project_whitened
from isocone.fits.terms import MAX_PARAMETERS, Term
from isocone.lazy import imported
from isocone.underflow import allowing_underflow

_FIRST_PENALTY, _SETTLED_DF, _MAX_UPDATES = 10.0, 0.01, 100
_TUNED_PASSES, _MAX_PASSES, _MAX_HALVINGS = 15, 300, 60
# Changes in the linear predictor: one that ends the search, and one that is still far from the end.
_LAST_CHANGE, _LARGE_CHANGE = 1e-6, 0.3


class Additive(NamedTuple):
    """A fitted model on the scale of its link, with each term's effective degrees of freedom."""

    intercept: float
    curves: list[Curve]
    df: Array
    n_iter: int


class _Quadratic(NamedTuple):
    """A weighted least-squares problem for the next step, with the intercept eliminated.

    `means` are the weighted means of the columns, and `shift` is that of the working residuals.
    `squares` is the residuals' sum of squares about it.
    """

    gram: Array
    gradient: Array
    means: Array
    shift: float
    squares: float


class _Smoothing(NamedTuple):
    """The ridge, the least weight of a penalty, and the range in which the dispersion may lie."""

    ridge: float
    least_penalty: float
    dispersions: tuple[float, float]


def _root_of(matrix: Array) -> Array:
    """Returns the inverse of the lower Cholesky factor."""
    lapack = imported("scipy.linalg.lapack")
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise ConvergenceError(
            "the features are too nearly collinear, for their scale, to be told apart; drop a "
            "repeated feature, or take logarithms of one with extreme values"
        )
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


class _Model:
    """The terms side by side, with the present weight of each one's penalty."""

    def __init__(self, terms: Sequence[Term], weights: Array, smoothing: _Smoothing):
        self.terms, self._smoothing = terms, smoothing
        self._rows, self._total = len(weights), float(weights.sum())
        starts = [0, *accumulate(term.size for term in terms)]
        offsets = [0, *accumulate(term.width for term in terms)]
        self.size, self._width, self._starts = starts[-1], offsets[-1], np.array(starts[:-1])
        if self.size > MAX_PARAMETERS:
            raise InputError(
                f"the model would have {self.size:,} coefficients, of which one feature has "
                f"{max(term.size for term in terms):,}; the limit is {MAX_PARAMETERS:,}",
                remedy="merge rare categories, drop features, or make some of them 'linear'",
            )
        self.parts = [slice(*ends) for ends in pairwise(starts)]
        self._columns = [slice(*ends) for ends in pairwise(offsets)]
        self._design = [(at, t.firsts, t.entries) for at, t in zip(offsets, terms, strict=False)]
        self._owners = np.repeat(np.arange(len(terms)), np.diff(starts))
        self._roughness, self._ranks = np.zeros((self.size, self.size)), np.zeros(len(terms))
        self._cone = np.zeros((sum(len(term.cone) for term in terms), self.size))
        row = 0
        for i, (term, part) in enumerate(zip(terms, self.parts, strict=True)):
            roughness = term.roughness
            self._roughness[part, part], self._ranks[i] = roughness.T @ roughness, len(roughness)
            self._cone[row : row + len(term.cone), part] = term.cone
            row += len(term.cone)
        self.penalties = np.full(len(terms), _FIRST_PENALTY)
        self.df = np.zeros(len(terms))

    def _reduced(self, rows: Array) -> Array:
        pairs = zip(self.terms, self._columns, strict=True)
        return np.concatenate([term.reduced(rows[columns]) for term, columns in pairs])

    def _by_term(self, values: Array) -> Array:
        return np.add.reduceat(values, self._starts)

    def quadratic(self, weights: Array, scores: Array, squares: float) -> _Quadratic:
        """Returns the problem with these working weights. `scores` are weights times residuals."""
        found = _core.additive_gram(self._design, weights, scores, self._width)
        half = self._reduced(found.reshape(-1, self._width).T)
        sums, gradient, total = half[:, -2], half[:, -1], float(weights.sum())
        means, shift = sums / total, float(scores.sum()) / total
        gram = self._reduced(half[:, :-2].T) - np.outer(sums, means)
        return _Quadratic(gram, gradient - shift * sums, means, shift, squares - total * shift**2)

    def linear_predictor(self, parameters: Array) -> Array:
        pairs = zip(self.terms, self.parts, strict=True)
        coefficients = np.concatenate([term.coefficients(parameters[part]) for term, part in pairs])
        return _core.additive_product(self._design, coefficients, self._rows)

    def penalty(self) -> Array:
        """Returns the matrix of the penalties and the ridge."""
        matrix = self._roughness * self.penalties[self._owners]
        matrix.flat[:: self.size + 1] += self._smoothing.ridge
        return matrix

    def solve(self, problem: _Quadratic, here: Array, tunes: bool) -> Array:
        """Returns the constrained minimum of a problem that was set up at `here`.

        If it `tunes`, the penalties are first updated until that would hardly change the fit.
        """
        gram, target = problem.gram, problem.gradient + problem.gram @ here
        root = _root_of(gram + self.penalty())
        if tunes:
            self.df, proposal = self._update(problem, here, target, root)
            for _ in range(_MAX_UPDATES):
                kept, self.penalties = self.penalties, proposal
                next_root = _root_of(gram + self.penalty())
                df, proposal = self._update(problem, here, target, next_root)
                if np.abs(df - self.df).max() < _SETTLED_DF:
                    self.penalties = kept
                    break
                self.df, root = df, next_root
        whitened = root @ target
        if (self._cone @ (whitened @ root) < 0).any():
            rows = self._cone @ root.T
            whitened = project_whitened(whitened, rows / np.abs(rows).max(axis=1)[:, None])[0]
        return self.feasible(whitened @ root)

    def _update(
        self, problem: _Quadratic, here: Array, target: Array, root: Array
    ) -> tuple[Array, Array]:
        """Returns each term's degrees of freedom, and Fellner and Schall's next penalties."""
        inverse, parameters = root.T @ root, (root @ target) @ root
        df = self._by_term(np.einsum("ij,ij->i", inverse, problem.gram))
        spent = self.penalties * self._by_term(np.einsum("ij,ij->i", inverse, self._roughness))
        step, (low, high) = parameters - here, self._smoothing.dispersions
        squares = problem.squares - step @ (2 * problem.gradient - problem.gram @ step)
        dispersion = min(max(squares / max(self._total - 1 - df.sum(), 1.0), low), high)
        roughness = np.maximum(self._by_term(parameters * (self._roughness @ parameters)), 1e-100)
        proposal = dispersion * np.maximum(self._ranks - spent, 1e-8) / roughness
        least = self._smoothing.least_penalty
        return df, np.minimum(np.maximum(proposal, least), 1e4 * max(self._total, least))

    def feasible(self, parameters: Array) -> Array:
        pairs = zip(self.terms, self.parts, strict=True)
        return np.concatenate([term.feasible(parameters[part]) for term, part in pairs])

    def result(self, intercept: float, parameters: Array, means: Array, n_iter: int) -> Additive:
        """Returns the fit, with each curve moved to a mean of zero over the rows."""
        levels = self._by_term(means * parameters)
        each = zip(self.terms, self.parts, levels, strict=True)
        curves = [term.curve(parameters[part], -level) for term, part, level in each]
        return Additive(float(intercept + levels.sum()), curves, self.df, n_iter)


@allowing_underflow
def fit_least_squares(terms: Sequence[Term], y: Array, weights: Array) -> Additive:
    """Returns the penalised least-squares fit. The weights must have a mean of 1."""
    size = float(np.abs(y).max()) or 1.0
    centre = float(weights @ (y / size)) / len(y) * size if np.ptp(y / size) else float(y[0])
    residuals = (y / 2 - centre / 2) / size * 2
    spread = float(np.sqrt(weights @ residuals**2 / len(y))) or 1.0
    model = _Model(terms, weights, _Smoothing(1e-7 * len(y), 1e-6, (1e-14, np.inf)))
    problem = model.quadratic(weights, weights * (residuals / spread), len(y))
    parameters = model.solve(problem, np.zeros(model.size), True) * (spread * size)
    intercept = centre + problem.shift * spread * size - float(problem.means @ parameters)
    return model.result(intercept, parameters, problem.means, 1)


class _Binomial:
    """Outcomes of 0 and 1 under the logit link. The weights count rows."""

    offset = 0.0

    def __init__(self, y: Array, weights: Array):
        self._signs, self._weights = 2 * y - 1, weights
        self.start = float(np.log(weights @ y) - np.log(weights @ (1 - y)))
        self.smoothing = _Smoothing(max(0.01, 1e-10 * weights.sum()), 0.01, (1.0, 1.0))

    def deviance(self, predictor: Array) -> float:
        margins = self._signs * predictor
        lost = np.log1p(np.exp(-np.abs(margins))) - np.minimum(margins, 0)
        return 2 * float(self._weights @ lost)

    def working(self, predictor: Array) -> tuple[Array, Array, float]:
        """Returns the working weights and the scores. The dispersion is known, so no squares."""
        margins = self._signs * predictor
        missed = self._weights * expit(-margins)
        return missed * expit(margins), missed * self._signs, 0.0


class _Poisson:
    """Counts or rates under the log link, in units of their mean. The weights have a mean of 1."""

    start = 0.0

    def __init__(self, y: Array, weights: Array):
        mean = float((weights / len(y)) @ y)
        self._y, self._weights, self.offset = y / mean, weights, float(np.log(mean))
        # Counts vary at least as Poisson's do. Rates have no known unit, so they have no floor.
        are_counts = bool((y == np.round(y)).all())
        least = 0.01 / mean if are_counts else 0.01
        dispersions = max(1 / mean if are_counts else 0.0, 1e-14), np.inf
        self.smoothing = _Smoothing(max(least, 1e-10 * len(y)), least, dispersions)

    def deviance(self, predictor: Array) -> float:
        """Returns the deviance but for a constant."""
        with np.errstate(over="ignore"):
            return 2 * float(self._weights @ (np.exp(predictor) - self._y * predictor))

    def working(self, predictor: Array) -> tuple[Array, Array, float]:
        """Returns the working weights, the scores and Pearson's statistic."""
        means = np.exp(predictor)
        scores = self._weights * (self._y - means)
        pearson = float(scores @ ((self._y - means) / np.maximum(means, 1e-20)))
        return self._weights * means, scores, pearson


@allowing_underflow
def fit_likelihood(
    terms: Sequence[Term], y: Array, weights: Array, family: Literal["binomial", "poisson"]
) -> Additive:
    """Returns the fit of greatest penalised likelihood."""
    likelihood = (_Binomial if family == "binomial" else _Poisson)(y, weights)
    model = _Model(terms, weights, likelihood.smoothing)
    intercept, parameters = likelihood.start, np.zeros(model.size)
    predictor, change = np.full(len(y), intercept), np.inf
    deviance = likelihood.deviance(predictor)
    for n_iter in range(1, _MAX_PASSES + 1):
        problem = model.quadratic(*likelihood.working(predictor))
        if n_iter == 1:
            means = problem.means  # Only now are the working weights those of the rows.
        tunes = n_iter <= _TUNED_PASSES
        if tunes and change > _LARGE_CHANGE:
            # A poor early fit can raise a penalty so far that no update would move it back.
            model.penalties = np.minimum(model.penalties, _FIRST_PENALTY)
        step = model.solve(problem, parameters, tunes) - parameters
        lift = problem.shift - float(problem.means @ step)
        move, penalty = model.linear_predictor(step) + lift, model.penalty()
        before = deviance + parameters @ penalty @ parameters
        whole = float((np.abs(move) / (1 + np.abs(predictor))).max())
        for share in 0.5 ** np.arange(_MAX_HALVINGS):
            trial = parameters + share * step
            deviance = likelihood.deviance(predictor + share * move)
            # The gain of the last step is lost in the rounding of the penalty.
            is_gain = deviance + trial @ penalty @ trial <= before + 1e-12 * abs(before)
            if is_gain or whole < _LAST_CHANGE:
                break
        else:
            break
        intercept, parameters, predictor = intercept + share * lift, trial, predictor + share * move
        change = share * whole
        if change < _LAST_CHANGE:
            level = intercept + likelihood.offset
            return model.result(level, model.feasible(parameters), means, n_iter)
    raise ConvergenceError(
        f"the likelihood had not reached its maximum after {n_iter} steps; take logarithms of any "
        "feature with extreme values"
    )
