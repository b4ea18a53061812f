"""Choosing among orders by an information criterion."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from isocone.distributions.chibar.cones import Cone
from isocone.distributions.chibar.mixing import WEIGHT_DRAWS
from isocone.errors import InputError
from isocone.estimates import estimates_of
from isocone.estimates.covariance import Covariance, IndependentGroups
from isocone.fits.joint import solve
from isocone.groups import Groups, require_groups
from isocone.inference.likelihood.determinant import least_scatter
from isocone.inference.likelihood.ratio import require_regular
from isocone.inference.registry import register_criterion
from isocone.orders import OrdersLike, as_orders
from isocone.orders.recognise import canonical
from isocone.report.base import Result
from isocone.report.content import Panel, Report, Table
from isocone.simulation import Simulation, SimulationOptions

UNRESTRICTED = "unrestricted"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """The outcome of `compare_orders`. Each attribute but `seed` is a dict by name.

    Attributes
    ----------
    values : dict
        GORIC: -2 (log likelihood - penalty). Less is better.
    weights : dict
        They sum to one; the ratio of two is the relative support for their orders.
    log_likelihoods, penalties : dict
    errors : dict
        Of the values, from the mixing weights.
    seed : int or None
    """

    values: dict[str, float]
    weights: dict[str, float]
    log_likelihoods: dict[str, float]
    penalties: dict[str, float]
    errors: dict[str, float]
    hypotheses: dict[str, str]
    seed: int | None
    notes: tuple[str, ...]

    @property
    def best(self) -> str:
        """The name with the least value."""
        return min(self.values, key=self.values.__getitem__)

    def __repr__(self) -> str:
        return f"Comparison(best={self.best!r}, weight={self.weights[self.best]:.4g})"

    def _fields(self) -> dict[str, Any]:
        return {**vars(self), "best": self.best}

    def _report(self) -> Report:
        columns = self.log_likelihoods, self.penalties, self.values, self.weights
        rows = [[name, *(column[name] for column in columns)] for name in self.values]
        table = Table(["order", "log likelihood", "penalty", "GORIC", "weight"], rows)
        findings = [
            ("Best supported", self.best),
            ("Largest error of a value", f"{max(self.errors.values()):.2g}"),
        ]
        return Report(
            "Comparison of orders", list(self.hypotheses.items()), [table], findings, self.notes
        )

    def _panels(self) -> list[Panel]:
        weights = np.array(list(self.weights.values()))
        places = np.arange(len(weights), dtype=np.float64)
        return [
            Panel(
                y_label="GORIC weight",
                x=places,
                tick_labels=list(self.weights),
                points=weights,
                points_label="weight",
                y_limits=(0.0, 1.0),
            )
        ]


def compare_orders(
    data: Groups, orders: Mapping[str, OrdersLike], **sim: Unpack[SimulationOptions]
) -> Comparison:
    """Weigh the support for several orders by GORIC, an order-restricted information criterion.

    Parameters
    ----------
    data : Groups
    orders : dict
        Restrictions by name. The model named ``"unrestricted"`` is added.
    **sim
        For mixing weights that cannot be had exactly; by default 100,000 draws.

    Returns
    -------
    Comparison

    Notes
    -----
    The penalty is the mean dimension of the fit to pure noise, plus one if the covariance is
    estimated along with the means. For estimates, and for a known covariance, the likelihood is
    that of the means alone.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_samples([1, 2, 3], [2, 4, 5], [5, 6, 8])
    >>> comparison = ic.compare_orders(data, {"up": "increasing", "down": "decreasing"})
    >>> comparison.best, round(comparison.penalties["up"], 4)
    ('up', 2.8333)
    """
    p = require_groups(data).n_responses
    simulation = Simulation.from_options(sim, WEIGHT_DRAWS)
    if not (
        isinstance(orders, Mapping) and orders and all(isinstance(name, str) for name in orders)
    ):
        raise InputError(
            "orders must be a dict of one or more restrictions by name, as in {'up': 'increasing'}"
        )
    if UNRESTRICTED in orders:
        raise InputError(
            f"the name {UNRESTRICTED!r} is that of the model which is added; choose another"
        )
    estimates = estimates_of(data)
    if not estimates.is_normal:
        raise InputError(
            f"GORIC needs a normal likelihood, which {estimates.features[0]} lack",
            remedy="use Groups.from_estimates",
        )
    metric, layout = require_regular(estimates.covariance()), estimates.layout
    estimated = estimates.has_scatter
    likelihoods, penalties, errors, hypotheses, seed = {}, {}, {}, {}, None
    for name, order in {**orders, UNRESTRICTED: "free"}.items():
        given = as_orders(order, p)
        cone = Cone([each and canonical(each, layout) for each in given], layout)
        mixing = cone.mixing(metric, simulation)
        dimensions = np.arange(len(mixing.weights)) + data.centred.size - mixing.rank
        mean = float(mixing.weights @ dimensions)
        likelihoods[name], penalties[name] = (
            _log_likelihood(data, cone, metric, estimated),
            mean + estimated,
        )
        errors[name] = 2 * mixing.error * float(np.abs(dimensions - mean)[mixing.weights > 0].sum())
        if mixing.simulation:
            seed = simulation.seed
            errors[name] += 2 * math.sqrt(
                mixing.weights @ (dimensions - mean) ** 2 / simulation.draws
            )
        clauses = dict.fromkeys(
            each.describe(layout) if each else "no restriction" for each in given
        )
        hypotheses[name] = "; ".join(clauses)
    values = {name: -2 * (likelihoods[name] - penalties[name]) for name in penalties}
    support = {name: math.exp((min(values.values()) - value) / 2) for name, value in values.items()}
    return Comparison(
        values=values,
        weights={name: each / sum(support.values()) for name, each in support.items()},
        log_likelihoods=likelihoods,
        penalties=penalties,
        errors=errors,
        hypotheses=hypotheses,
        seed=seed,
        notes=data.notes,
    )


def _log_likelihood(data: Groups, cone: Cone, metric: Covariance, estimated: bool) -> float:
    means, p = data.centred + (1 - cone.ignores_shift) * data.origin, data.n_responses
    square = metric.square(means - solve(means, metric, cone.orders, cone.layout)[0])
    if not estimated:
        return -0.5 * (square + metric.log_determinant() + means.size * math.log(2 * math.pi))
    assert isinstance(metric, IndependentGroups)
    scatter, total = metric.cov[0] * data.df, data.df + data.n_groups
    if p == 1:
        scatter = scatter + metric.cov[0] * square
    elif square:
        scatter = least_scatter(cone, means, scatter)[0]
    return (
        -0.5
        * total
        * (float(np.linalg.slogdet(scatter / total)[1]) + p * (1 + math.log(2 * math.pi)))
    )


register_criterion("goric", compare_orders)
