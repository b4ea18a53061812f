"""GORIC for groups, for estimates and for fitted models."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from isocone.data.groups import Groups
from isocone.data.kinds.base import UNEQUAL
from isocone.data.model_estimates import from_coefficients, warned
from isocone.data.variances import checked_equal_var
from isocone.errors import InputError
from isocone.fits.covariance import CorrelatedGroups
from isocone.inference.likelihood.goric import (
    FROM_ESTIMATES,
    Comparison,
    Evidence,
    compare_groups,
    evidence_of,
    require_named,
    weigh,
)
from isocone.inference.likelihood.ratio import require_regular
from isocone.models.refit import Regression, covariance_at, layout_of
from isocone.orders.coefficients import on_coefficients
from isocone.phrases import phrase
from isocone.read.models import FittedModel, doubts, is_model
from isocone.simulation import SimulationOptions
from isocone.underflow import allowing_underflow


@allowing_underflow
def compare_orders(
    data: Any,
    orders: Mapping[str, Any],
    *,
    complement: bool = False,
    equal_var: bool | None = None,
    **sim: Unpack[SimulationOptions],
) -> Comparison:
    """Weigh the support for several orders by GORIC, an order-restricted information criterion.

    Parameters
    ----------
    data : Groups, or a fitted statsmodels model
    orders : dict
        Restrictions by name; for a model, as `fit_model` takes them. The model named
        ``"unrestricted"`` is added.
    complement : bool
        Weigh one order against ``"complement"``, which is everything else, instead.
    equal_var : bool, optional
        True pools the variances of groups, and False gives each its own. By default they are
        pooled unless they differ, as in the tests. A model brings its own covariance.
    **sim
        For mixing weights that cannot be had exactly; by default 100,000 draws.

    Returns
    -------
    Comparison

    Notes
    -----
    The value is -2 (log likelihood - penalty). The penalty is the mean dimension of the fit to pure
    noise, plus one if a covariance or a scale is estimated along with the means.

    For estimates, and for a known covariance, the likelihood is that of the means alone (GORICA).
    So it is for a model with a robust covariance, and for one that `fit_model` does not take.
    So it is for groups whose variances are not pooled; each variance below the median is then
    raised halfway to it, lest a group that is quiet by chance should rule.

    The complement's likelihood is the greatest outside the order or on its boundary. Its penalty
    is the unrestricted one less q w, where w is the chance that pure noise obeys all q
    inequalities. The complement of an order with an equality is the unrestricted model.

    Against the unrestricted model, the support for a true order is bounded by the difference of the
    penalties; against its complement, it grows with the data.

    References
    ----------
    Kuiper, Hoijtink & Silvapulle (2011); Vanbrabant, Van Loey & Kuiper (2020); Altinisik et al.
    (2021).

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_samples([1, 2, 3], [2, 4, 5], [5, 6, 8])
    >>> comparison = ic.compare_orders(data, {"up": "increasing", "down": "decreasing"})
    >>> comparison.best, round(comparison.penalties["up"], 4)
    ('up', 2.8333)
    >>> ic.compare_orders(data, {"up": "increasing"}, complement=True).penalties["complement"]
    3.666666666...
    """
    if not is_model(data):
        return compare_groups(data, orders, complement=complement, equal_var=equal_var, **sim)
    if checked_equal_var(equal_var) is False:
        raise InputError(
            phrase("{} does not apply: a model brings its own covariance", UNEQUAL),
            remedy="fit the model with a robust covariance, such as cov_type='HC3'",
            argument="equal_var",
        )
    model = FittedModel(data, "data")
    require_named(orders)
    read = {name: on_coefficients(order, model.names) for name, order in orders.items()}
    return weigh(_evidence(model), read, complement, sim)


def _evidence(model: FittedModel) -> Evidence:
    """Returns what GORIC needs of a model: its likelihood if usable, or else its estimates."""
    if model.kind.likelihood and not (model.is_robust or model.is_constrained):
        regression = Regression(model, "data")
        free, scale = regression.free, regression.tested_scale
        # For overdispersed counts this gives the quasi-likelihood.
        inflation = scale.value / regression.scale.value
        if math.isfinite(regression.loglik(free)):
            return Evidence(
                means=free.coefficients[:, None],
                metric=require_regular(CorrelatedGroups(covariance_at(free, scale.value))),
                layout=layout_of(tuple(model.names)),
                has_scale=math.isfinite(scale.df),
                log_likelihood=lambda cone: (
                    regression.loglik(regression.under(cone.rows)) / inflation
                ),
                notes=(*regression.notes(), *warned(doubts.overdispersion(model))),
            )
    evidence = evidence_of(Groups(from_coefficients(model, has_pvalue=False)))
    return replace(evidence, notes=(*evidence.notes, FROM_ESTIMATES))
