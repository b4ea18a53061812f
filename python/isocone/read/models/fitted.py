"""A fitted statsmodels model, read into plain arrays."""

import math
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from isocone.checks import Array, finite_floats
from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.read.models.kinds import BY_HAND, Outcome, kind_of
from isocone.storage.documents import stored

_OUTCOMES: dict[str, Outcome] = {
    "Binomial": "binary",
    "Poisson": "count",
    "NegativeBinomial": "count",
}
# Of the response: residuals this small are what least squares leaves of an exact fit.
_ROUNDING = 5e-15
_FIXED_SCALE = ("fixed scale", "fixed_scale")
_POWERS = {1: "{}", -1: "1/{}", -2: "1/{}^2", 0.5: "sqrt({})"}


@stored("model scale")
class Scale(NamedTuple):
    """The factor in the variance of an observation. `df` is infinite if it is known."""

    value: float
    df: float


class FittedModel:
    """The coefficients that go with the columns of `design`; a model may have others.

    Attributes
    ----------
    first : int
        Where they start among the model's parameters.
    repeats, precisions : ndarray
        How many observations a row stands for, and the weight of each.
    trials : ndarray
        Of a binomial row; otherwise one.
    inference : statsmodels result
        The one that knows how the covariance arose; a constrained fit forgets that.
    """

    def __init__(self, fitted: Any, argument: str = "fitted") -> None:
        self.kind = kind_of(fitted, argument)
        self.fitted, self.model = fitted, fitted.model
        self.inference = getattr(fitted, "results_constrained", fitted)
        if self.model.exog is None:
            raise InputError(
                "the model's data were removed", remedy=f"fit it again, or {BY_HAND}",
                argument=argument,
            )  # fmt: skip
        self.design = finite_floats(self.model.exog, "the model's design", 2)
        self.first = getattr(self.model, "k_inflate", 0)
        self._own = slice(self.first, self.first + self.design.shape[1])
        self.names = [str(name) for name in self.model.exog_names][self._own]
        params = np.asarray(fitted.params)[self._own]
        self.coefficients = finite_floats(params, "the model's coefficients", 1)
        self.response: Array = np.asarray(self.model.endog, float).reshape(len(self.design))
        self.repeats, self.trials = self._by_row("freq_weights"), self._by_row("n_trials")
        # Elsewhere `weights` are those of the last iteration.
        is_weighted = type(self.model).__name__ in ("WLS", "GEE")
        self.precisions = self._by_row("weights" if is_weighted else "var_weights")
        self.weights = self.repeats * self.precisions * self.trials
        self._stated_repeats = self.repeats
        self.repeats_are_trials = self._repeats_are_trials()
        if self.repeats_are_trials:
            self.repeats, self.precisions = self.precisions, self.repeats

    def _repeats_are_trials(self) -> bool:
        """Returns whether the frequency weights are really the trials of proportions.

        A proportion of one trial is 0 or 1, so the frequency of any other is its trials.
        """
        if self.outcome != "binary" or (self.repeats == 1).all():
            return False
        if (self.trials != 1).any() or (self.precisions != 1).any():
            return False
        events = self.repeats * self.response
        # The proportions may have been rounded to two places.
        are_counts = (np.abs(events - events.round()) <= 0.00501 * self.repeats).all()
        return bool(are_counts) and not np.isin(self.response, (0, 1)).all()

    def _by_row(self, name: str) -> Array:
        """Returns an attribute of the model with one value for each row, which by default is 1."""
        values = getattr(self.model, name, None)
        return np.broadcast_to(np.asarray(1 if values is None else values, float), len(self.design))

    @cached_property
    def family(self) -> Any:
        """Returns the model's family, or None if it has none.

        A family keeps the trials of the last model that used it, so this is a copy.
        """
        family: Any = getattr(self.model, "family", None)
        if family is None and self.kind.likelihood:
            from statsmodels.genmod import families

            return {
                "normal": families.Gaussian,
                "logit": families.Binomial,
                "probit": lambda: families.Binomial(families.links.Probit()),
                "poisson": families.Poisson,
            }[self.kind.likelihood]()
        if hasattr(family, "n"):
            family = copy(family)
            family.n = 1
        return family

    @property
    def link(self) -> Any:
        return getattr(self.family or self.model, "link", None)

    @property
    def outcome(self) -> Outcome:
        return _OUTCOMES.get(type(self.family).__name__, self.kind.outcome)

    @property
    def heading(self) -> str:
        """Returns the response, on the scale of the coefficients."""
        name = self.model.endog_names
        name = str(name[0] if isinstance(name, list) else name)
        link = self.link
        if self.kind.heading != "{}" or link is None:
            return self.kind.heading.format(name)
        if hasattr(link, "power"):
            return _POWERS.get(link.power, f"{{}}^{link.power:g}").format(name)
        return f"{type(link).__name__.lower()}({name})"

    @cached_property
    def offset(self) -> Array | float:
        """Returns the offset plus the exposure, of which statsmodels keeps the logarithm."""
        parts = (getattr(self.model, name, None) for name in ("offset", "exposure"))
        return sum((np.asarray(part, float) for part in parts if part is not None), 0.0)

    @cached_property
    def means(self) -> Array:
        """Returns the fitted means of a model that has a family."""
        with np.errstate(all="ignore"):
            return self.link.inverse(self.design @ self.coefficients + self.offset)

    @cached_property
    def pearson_terms(self) -> Array:
        """Returns each row's squared Pearson residual, before it is weighted."""
        return (self.response - self.means) ** 2 / self.family.variance(self.means)

    @property
    def cov_type(self) -> str:
        return str(getattr(self.inference, "cov_type", "nonrobust"))

    @property
    def is_robust(self) -> bool:
        """Returns whether the covariance is other than the inverse of the information."""
        return self.cov_type not in ("nonrobust", "naive", *_FIXED_SCALE)

    @property
    def has_given_scale(self) -> bool:
        """Returns whether the scale is other than the one that a family of counts has."""
        return self.cov_type in _FIXED_SCALE or getattr(self.fitted, "scale", 1) != 1

    @property
    def is_constrained(self) -> bool:
        return hasattr(self.fitted, "results_constrained")

    @cached_property
    def residual_df(self) -> float:
        """Returns the residual degrees of freedom.

        statsmodels counts the rows that have no weight, and trials given as frequencies.
        """
        surplus = self._stated_repeats.sum() - self.repeats[self.weights > 0].sum()
        return float(self.fitted.df_resid - surplus)

    @cached_property
    def scale(self) -> Scale:
        """Returns the scale, with its degrees of freedom, of a model that has a likelihood."""
        fitted, stated = self.fitted, float(self.fitted.scale)
        if self.cov_type in _FIXED_SCALE:
            return Scale(float(fitted.cov_kwds["scale"]), math.inf)
        if self.kind.likelihood == "normal":
            total = stated * fitted.df_resid
            rounding = _ROUNDING**2 * (self.weights @ self.response**2)
            return self._estimated_scale(total if total > rounding else 0.0)
        if stated == 1 and self.outcome != "measured":
            return Scale(1.0, math.inf)
        # The result does not say how its scale arose, and the model recalls only its last fit.
        total = stated * fitted.df_resid
        if math.isclose(total, (self.repeats * self.precisions) @ self.pearson_terms, rel_tol=1e-9):
            # That sum leaves out a binomial's trials.
            return self._estimated_scale(float(self.weights @ self.pearson_terms))
        deviance = self.family.deviance(self.response, self.means, self.weights)
        if math.isclose(total, deviance, rel_tol=1e-9):
            return self._estimated_scale(total)
        return Scale(stated, math.inf)

    def _estimated_scale(self, total: float) -> Scale:
        """Returns the scale that a sum of squares gives, or refuses an exact fit."""
        if not (self.residual_df > 0 and total > 0):
            raise InputError(
                "the model fits its data exactly, so it has no estimate of the variance",
                remedy="fit fewer coefficients",
            )
        return Scale(total / self.residual_df, self.residual_df)

    @cached_property
    def correction(self) -> float:
        """Returns the factor by which statsmodels' estimate of the scale is out."""
        if not self.kind.likelihood or self.is_robust or math.isinf(self.scale.df):
            return 1.0
        ratio = self.scale.value / float(self.fitted.scale)
        return 1.0 if math.isclose(ratio, 1, rel_tol=1e-8) else ratio

    @cached_property
    def cov(self) -> Array:
        """Returns the covariance of the coefficients, with the scale corrected."""
        correction = self.correction
        try:
            cov = np.asarray(self.fitted.cov_params())[self._own, self._own]
        except ValueError:
            cov = np.array(np.nan)
        if not np.isfinite(cov).all():
            remedy = "see that the fit converged, and that no term is confounded with another"
            if self.outcome == "time" and getattr(self.model, "groups", None) is not None:
                remedy += "; with groups, drop the rows censored before their stratum's first event"
            raise InputError("the model's covariance is missing or not finite", remedy=remedy)
        return correction * cov

    @property
    def df(self) -> float:
        """Returns the degrees of freedom that the model's own tests use."""
        if not getattr(self.inference, "use_t", False):
            return math.inf
        return float(self.cluster_df or self.residual_df)

    @property
    def cluster_df(self) -> float | None:
        """Returns one less than the number of a robust covariance's clusters, or None.

        It does so even under df_correction=False.
        """
        if (stated := getattr(self.inference, "df_resid_inference", None)) is not None:
            return float(stated)
        groups = (getattr(self.inference, "cov_kwds", None) or {}).get("groups")
        if groups is None:
            return None
        ways = np.reshape(np.asarray(groups), (len(groups), -1)).T
        return min(len(np.unique(each)) for each in ways) - 1.0

    @cached_property
    def constant(self) -> Array:
        """Returns the combination of the coefficients that is the intercept, or zeros."""
        return np.where((self.design == self.design[0]).all(axis=0), self.design[0], 0.0)

    @cached_property
    def sizes(self) -> Array:
        """Returns the number of observations in each row, which is 0 for a row of no weight."""
        if self.outcome == "binary" and (self.precisions % 1 == 0).all():
            return self.weights  # The weight of a proportion is its number of trials.
        return self.repeats * self.trials * (self.weights > 0)

    @cached_property
    def gram(self) -> Array:
        """Returns the cross products of the rows that count."""
        design = self.design if self.weights.all() else self.design[self.weights > 0]
        return design.T @ design
