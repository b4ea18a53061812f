"""A regression model, fitted under an order on its coefficients."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Never, Unpack

import numpy as np

from isocone.checks import Array, frozen_copy, one_of
from isocone.data.groups import Groups, relabelled
from isocone.data.model_estimates import warned
from isocone.distributions.chibar.mixing import WEIGHT_DRAWS
from isocone.distributions.chibar.mixtures import NULLS, Null
from isocone.distributions.comparisons import sign_of_lead
from isocone.errors import ConvergenceError, InputError
from isocone.keywords import require_known
from isocone.lazy import cached_property
from isocone.models.ratio import ModelTest, Reference, concluded, likelihood_ratio, mixing_at
from isocone.models.refit import Regression, covariance_at, layout_of
from isocone.models.scoring import Optimum
from isocone.orders import Order, OrderLike
from isocone.orders.coefficients import OnCoefficients, on_coefficients
from isocone.orders.cone import Rows
from isocone.orders.either import Either, Mirrored
from isocone.read.models import FittedModel, Scale, doubts
from isocone.report.base import Result
from isocone.report.content import Panel, Report, Table
from isocone.simulation import Simulation, SimulationOptions
from isocone.storage.documents import stored
from isocone.underflow import allowing_underflow


# A pickle holds what needs the model's data, and not the data.
@stored("model fit", keeps=["_logliks", "_tight", "_doubts"], omits=["_regression"])
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelFit(Result):
    """The outcome of `fit_model`.

    Attributes
    ----------
    params, unrestricted : ndarray
        The coefficients under the order and without it, in the order of `names`.
    names : tuple of str
    response : str
        On the scale of the coefficients.
    n_iter : int
        Zero if the unrestricted fit obeys the order.
    notes : tuple of str
    direction : int
        Under `Either`, -1 if the mirror image is the likelier side, and 0 on a tie; otherwise 1.

    References
    ----------
    Silvapulle & Sen (2005).
    """

    params: Array
    unrestricted: Array
    names: tuple[str, ...]
    response: str
    n_iter: int
    notes: tuple[str, ...]
    direction: int = 1
    _order: Order
    _sides: int
    _free: Optimum
    _ordered: Optimum
    _scale: Scale
    _observations: float | None
    _is_robust: bool
    _is_separated: bool
    _regression: Regression = field(repr=False)

    @cached_property
    def _logliks(self) -> tuple[float, float]:
        """Returns the log likelihoods under the order and without it."""
        return self._regression.loglik(self._ordered), self._regression.loglik(self._free)

    @cached_property
    def _tight(self) -> Optimum | None:
        """Returns the fit with every constraint tight, or None if no means are then possible."""
        rows = self._rows()
        try:
            return self._regression.under(replace(rows, equalities=len(rows.matrix)))
        except ConvergenceError:
            return None

    @cached_property
    def _doubts(self) -> tuple[str, ...]:
        return tuple(doubts.overdispersion(self._regression.model))

    def _rows(self) -> Rows:
        return Rows.of([self._order], layout_of(self.names))

    @property
    def loglik(self) -> float:
        """The log likelihood at `params`, with the same constants as the model's ``llf``."""
        return float(self._logliks[0])

    @property
    def unrestricted_loglik(self) -> float:
        """The log likelihood without the order."""
        return float(self._logliks[1])

    def test(self, null: Null = "equality", **sim: Unpack[SimulationOptions]) -> ModelTest:
        """The likelihood ratio test.

        Parameters
        ----------
        null : {"equality", "order"}
            Test "every constraint is tight" against the order, or the order against anything.
        **sim
            For mixing weights that cannot be had exactly; by default 100,000 draws.

        Returns
        -------
        TestResult
            Its statistic is twice the difference of the log likelihoods.

        Notes
        -----
        The mixing weights come from the information at the restricted fit. For a normal linear
        model the distribution is exact, a mixture of beta distributions. With a known scale it is
        chi-bar-square, for large samples. With any other estimated scale, the difference of
        deviances is divided by the unrestricted estimate, and term j of the mixture is j times an F
        variable.
        """
        one_of(null, "null", NULLS)
        simulation = Simulation.from_options(sim, WEIGHT_DRAWS)
        if self._is_robust:
            raise InputError(
                "a robust covariance says that the likelihood is wrong, so its ratio has no known "
                "distribution",
                remedy="test the estimates with chibar_test, on Groups.from_model or on "
                "Groups.from_estimates(fitted.params, fitted.cov_params(), labels=fit.names)",
            )
        rows, layout = self._rows(), layout_of(self.names)
        if not len(rows.matrix):
            raise InputError("the order restricts no coefficient, so there is nothing to test")
        inner, outer, place = self._ordered, self._free, self._ordered
        hypotheses = self._order.describe(layout), "the coefficients break that order"
        if null == "equality":
            if self._tight is None:
                raise ConvergenceError(
                    "with every constraint tight, the likelihood has no maximum at which the means "
                    "are possible for the family"
                )
            inner, outer = self._tight, self._ordered
            hypotheses = self._order.describe_tight(layout), hypotheses[0]
            # An infinite estimate has no information, but the null fit may.
            place = inner if self._is_separated else place
        scale, count = self._scale, self._observations
        mixing = mixing_at(place, rows, null, simulation)
        reference = Reference(mixing, null, scale.df, count, self._sides)
        statistic = likelihood_ratio(inner, outer, scale, count)
        notes = (*self.notes, *warned(self._doubts))
        if self._sides == 2 and null == "equality":
            hypotheses = hypotheses[0], f"{hypotheses[1]}; or the reverse of all this"
            notes += ("The one-sided p-value is doubled, for the choice of side.",)
        elif self._sides == 2:
            hypotheses = f"{hypotheses[0]}; or the reverse of all this", "they break both orders"
        estimates = self._estimates()
        return concluded(self, self.direction, estimates, statistic, reference, hypotheses, notes)

    def _estimates(self) -> Groups:
        """Returns the unrestricted coefficients and their covariance as groups."""
        cov = covariance_at(self._free, self._scale.value)
        places = np.arange(len(self.names))
        data = Groups.from_estimates(
            self.unrestricted, cov, df=self._scale.df, labels=self.names, x=places
        )
        return relabelled(data, by="coefficient", responses=(self.response,))

    def __repr__(self) -> str:
        pairs = [f"{name}={value:.6g}" for name, value in zip(self.names, self.params, strict=True)]
        return f"ModelFit({', '.join(pairs[:8])}{', ...' if len(pairs) > 8 else ''})"

    def _fields(self) -> dict[str, Any]:
        own = ("names", "params", "unrestricted", "response", "loglik", "unrestricted_loglik")
        return {
            **{name: getattr(self, name) for name in own},
            "restriction": self._order.describe(layout_of(self.names)),
            "scale": self._scale.value,
            "df": self._scale.df,
            "direction": self.direction,
            "n_iter": self.n_iter,
            "notes": self.notes,
        }

    def _report(self) -> Report:
        rows = list(zip(self.names, self.unrestricted, self.params, strict=True))
        findings: list[tuple[str, Any]] = [
            ("Log likelihood", self.loglik),
            ("Without the order", self.unrestricted_loglik),
        ]
        if math.isfinite(self._scale.df):
            findings += [("Unrestricted scale", self._scale.value)]
            findings += [("Degrees of freedom", self._scale.df)]
        return Report(
            f"Model of {self.response} under the order",
            [("Restriction", self._order.describe(layout_of(self.names)))],
            [Table(["coefficient", "unrestricted", "restricted"], rows)],
            findings,
            self.notes,
        )

    def _panels(self) -> list[Panel]:
        return [
            Panel(
                x_label="coefficient",
                y_label=self.response,
                x=np.arange(len(self.names), dtype=float),
                tick_labels=self.names,
                points=self.unrestricted,
                points_label="unrestricted",
                line=self.params,
                line_label="restricted",
            )
        ]


@allowing_underflow
def fit_model(fitted: Any, order: OrderLike | Either, **unknown: Never) -> ModelFit:
    """Fit a linear or generalised linear model again, under an order on its coefficients.

    Parameters
    ----------
    fitted : statsmodels result
        Of OLS, WLS, GLM, Logit, Probit or Poisson. Its offset, exposure, weights and scale are
        kept, but overdispersed counts are tested with Pearson's scale.
    order : str, Hypothesis, Linear or Either
        In the coefficients' names, as in ``"0 < C(dose)[T.5] < C(dose)[T.10]"``, or with a column
        for each coefficient. Under `Either` the likelier side is fitted, and tests have two sides.
    **unknown
        Any other keyword is refused.

    Returns
    -------
    ModelFit
        With ``params``, ``loglik`` and ``test(null="equality")``.

    Notes
    -----
    The fit maximises the likelihood subject to ``A @ params >= 0``, by reweighted least squares
    with a projection in each step. The maximum is unique where the log likelihood is concave, as
    with every canonical link; otherwise it is the one reached from the unrestricted fit.

    A formula's names need no quotes. Named shapes are refused, since they would run over the
    intercept too. The only constant allowed is 0; move any other into an offset. A design without
    full rank is refused, and so is one from which statsmodels dropped a column.

    Each step is halved until the deviance falls. The fit may have a mean at its limit, such as 0
    with an identity link for counts. If the order allows no possible means, there is a
    `ConvergenceError`.

    References
    ----------
    Silvapulle & Sen (2005).

    Examples
    --------
    >>> import isocone as ic
    >>> import pandas as pd, statsmodels.formula.api as smf
    >>> table = pd.DataFrame({"dose": [0, 0, 5, 5, 9, 9], "y": [1, 2, 6, 7, 4, 5]})
    >>> fitted = smf.ols("y ~ C(dose)", table).fit()
    >>> fit = ic.fit_model(fitted, "0 < C(dose)[T.5] < C(dose)[T.9]")
    >>> fit.params, round(fit.test().pvalue, 4)
    (array([1.5, 4. , 4. ]), 0.024)
    """
    require_known(unknown, ("order",), "fit_model")
    model = FittedModel(fitted)
    regression, names = Regression(model, "fitted"), tuple(model.names)
    sides = [on_coefficients(order.order if isinstance(order, Either) else order, names)]
    if isinstance(order, Either):
        sides.append(OnCoefficients(Mirrored(sides[0])))
    optima = [regression.under(Rows.of([side], layout_of(names))) for side in sides]
    direction = 1 if len(sides) == 1 else sign_of_lead(optima[1].deviance, optima[0].deviance)
    restriction, ordered = sides[direction < 0], optima[direction < 0]
    return ModelFit(
        params=frozen_copy(ordered.coefficients),
        unrestricted=frozen_copy(regression.free.coefficients),
        names=names,
        response=model.heading,
        n_iter=ordered.iterations,
        notes=regression.notes(),
        direction=direction,
        _order=restriction,
        _sides=len(sides),
        _free=regression.free,
        _ordered=ordered,
        _scale=regression.tested_scale,
        _observations=regression.observations,
        _is_robust=model.is_robust,
        _is_separated=bool(regression.runaways),
        _regression=regression,
    )
