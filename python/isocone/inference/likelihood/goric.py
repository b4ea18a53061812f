"""Choosing among orders by an information criterion."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Unpack

import numpy as np

from isocone.checks import Array, flag
from isocone.data.groups import Groups, kind_of, require_groups
from isocone.data.kinds.base import Kind
from isocone.data.positions import with_settled_positions
from isocone.data.variances import EqualVar, Gate, checked_equal_var
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.chibar.mixing import WEIGHT_DRAWS, Mixing
from isocone.errors import InputError
from isocone.fits.covariance import Covariance
from isocone.fits.joint import solve
from isocone.inference.likelihood.ratio import least_scatter, require_regular
from isocone.inference.registry import register_criterion
from isocone.orders import Layout, Linear, OrdersLike, as_orders
from isocone.orders.recognise import canonical
from isocone.phrases import phrase, term
from isocone.report.base import Result
from isocone.report.content import Panel, Report, Table
from isocone.simulation import Simulation, SimulationOptions
from isocone.storage.documents import stored

UNRESTRICTED, COMPLEMENT = "unrestricted", "complement"
FROM_ESTIMATES = "The likelihood is the normal one of the estimates alone (GORICA)."


@stored("comparison of orders")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    r"""The outcome of `compare_orders`. Its dicts are by the orders' names.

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
    equal_var : bool
        False if each group's own variance was used.

    Notes
    -----
    An order's weight is proportional to :math:`\exp(-\mathrm{GORIC} / 2)`. It compares only the
    orders that were given, and is no probability that one is true.

    References
    ----------
    Kuiper, Hoijtink & Silvapulle (2011).
    """

    values: dict[str, float]
    weights: dict[str, float]
    log_likelihoods: dict[str, float]
    penalties: dict[str, float]
    errors: dict[str, float]
    hypotheses: dict[str, str]
    seed: int | None
    notes: tuple[str, ...]
    equal_var: bool = True
    _gate: Gate | None = None

    @property
    def best(self) -> str:
        """The name with the least value."""
        return min(self.values, key=self.values.__getitem__)

    def __repr__(self) -> str:
        return f"Comparison(best={self.best!r}, weight={self.weights[self.best]:.4g})"

    def _fields(self) -> dict[str, Any]:
        public = {name: value for name, value in vars(self).items() if name != "_gate"}
        return {**public, "equal_var": self.equal_var, "best": self.best}

    def _report(self) -> Report:
        columns = self.log_likelihoods, self.penalties, self.values, self.weights
        rows = [[name, *(column[name] for column in columns)] for name in self.values]
        table = Table(["order", "log likelihood", "penalty", "GORIC", "weight"], rows)
        findings = [
            *([("Variances", self._gate.verdict)] if self._gate else []),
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


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """Unrestricted `means`, (k, p), their covariance, and the greatest likelihood on any cone."""

    means: Array
    metric: Covariance
    layout: Layout
    has_scale: bool
    log_likelihood: Callable[[Cone], float]
    notes: tuple[str, ...]


def evidence_of(data: Groups, equal_var: EqualVar = True) -> Evidence:
    tested = kind_of(data)
    if not tested.is_normal:
        raise InputError(
            f"GORIC needs a normal likelihood, which {tested.features[0]} lack",
            remedy="use Groups.from_estimates, or pass a fitted model",
        )
    tested = tested.with_variances(equal_var)
    metric, estimated = require_regular(tested.floored_covariance()), tested.has_scatter
    of_variances = () if tested.pools else (FROM_ESTIMATES, *tested.notes_on_variances())
    return Evidence(
        means=data.means.reshape(data.centred.shape),
        metric=metric,
        layout=tested.layout,
        has_scale=estimated,
        log_likelihood=lambda cone: _log_likelihood(tested, cone, metric),
        notes=(*data.notes, *of_variances),
    )


def require_named(orders: Any) -> None:
    if not (
        isinstance(orders, Mapping) and orders and all(isinstance(name, str) for name in orders)
    ):
        raise InputError(
            "orders must be a dict of one or more restrictions by name, as in {'up': 'increasing'}"
        )


def compare_groups(
    data: Groups,
    orders: Mapping[str, OrdersLike],
    *,
    complement: bool = False,
    equal_var: bool | None = None,
    **sim: Unpack[SimulationOptions],
) -> Comparison:
    require_groups(data)
    require_named(orders)
    data = with_settled_positions(data, *orders.values())
    choice = kind_of(data).gate if equal_var is None else checked_equal_var(equal_var)
    gate = choice if isinstance(choice, Gate) else None
    found = weigh(evidence_of(data, choice), orders, complement, sim)
    return replace(found, equal_var=gate.pools if gate else choice is not False, _gate=gate)


class _Entry(NamedTuple):
    """`error` is that of the value."""

    log_likelihood: float
    penalty: float
    error: float
    hypothesis: str


def _entry(evidence: Evidence, cone: Cone, mixing: Mixing, hypothesis: str) -> _Entry:
    dimensions = np.arange(len(mixing.weights)) + evidence.means.size - mixing.rank
    mean = float(mixing.weights @ dimensions)
    error = 2 * mixing.error * float(np.abs(dimensions - mean)[mixing.weights > 0].sum())
    if mixing.simulation:
        error += 2 * math.sqrt(mixing.weights @ (dimensions - mean) ** 2 / mixing.simulation.draws)
    return _Entry(evidence.log_likelihood(cone), mean + evidence.has_scale, error, hypothesis)


def _complement(evidence: Evidence, cone: Cone, mixing: Mixing, free: _Entry) -> _Entry:
    if not mixing.rank:
        raise InputError("the order restricts nothing, so it has no complement", argument="orders")
    entry = free._replace(hypothesis="that order is broken")
    if mixing.equalities:
        return entry
    rows, inside = cone.rows, float(mixing.weights[-1])
    if (rows.times(evidence.means) > 0).all():
        faces = (
            [Linear(row, 1) if r == response else None for r in range(len(cone.orders))]
            for row, response in zip(rows.matrix, rows.responses, strict=True)
        )
        best = max(evidence.log_likelihood(Cone(face, cone.layout)) for face in faces)
        entry = entry._replace(log_likelihood=best)
    error = mixing.error
    if mixing.simulation:
        draws = mixing.simulation.draws
        error += math.sqrt((inside * (1 - inside) + 1 / draws) / draws)
    return entry._replace(
        penalty=free.penalty - mixing.rank * inside, error=2 * mixing.rank * error
    )


def weigh(
    evidence: Evidence, orders: Mapping[str, OrdersLike], complement: Any, sim: SimulationOptions
) -> Comparison:
    simulation, layout = Simulation.from_options(sim, WEIGHT_DRAWS), evidence.layout
    rival = COMPLEMENT if flag(complement, "complement") else UNRESTRICTED
    if rival in orders:
        raise InputError(f"the name {rival!r} is that of the model which is added; choose another")
    if complement and len(orders) > 1:
        raise InputError(
            phrase(
                "{} takes one order, not {}", term("complement=True", complement=True), len(orders)
            ),
            remedy="weigh each against its own complement",
        )
    entries, cones = {}, []
    for name, order in {**orders, rival: "free"}.items():
        given = as_orders(order, evidence.means.shape[1])
        cone = Cone([each and canonical(each, layout) for each in given], layout)
        mixing = cone.mixing(evidence.metric, simulation)
        clauses = dict.fromkeys(
            each.describe(layout) if each else "no restriction" for each in given
        )
        entries[name] = _entry(evidence, cone, mixing, "; ".join(clauses))
        cones.append((cone, mixing))
    if complement:
        entries[rival] = _complement(evidence, *cones[0], entries[rival])
    likelihoods = {name: entry.log_likelihood for name, entry in entries.items()}
    penalties = {name: entry.penalty for name, entry in entries.items()}
    values = {name: -2 * (likelihoods[name] - penalties[name]) for name in penalties}
    support = {name: math.exp((min(values.values()) - value) / 2) for name, value in values.items()}
    return Comparison(
        values=values,
        weights={name: each / sum(support.values()) for name, each in support.items()},
        log_likelihoods=likelihoods,
        penalties=penalties,
        errors={name: entry.error for name, entry in entries.items()},
        hypotheses={name: entry.hypothesis for name, entry in entries.items()},
        seed=simulation.seed if any(mixing.simulation for _, mixing in cones) else None,
        notes=evidence.notes,
    )


def _log_likelihood(tested: Kind, cone: Cone, metric: Covariance) -> float:
    means, p = tested.centred + (1 - cone.ignores_shift) * tested.origin, len(tested.responses)
    square = metric.square(means - solve(means, metric, cone.orders, cone.layout)[0])
    if not tested.has_scatter:
        return -0.5 * (square + metric.log_determinant() + means.size * math.log(2 * math.pi))
    cov, total = np.atleast_2d(tested.cov), tested.total
    scatter = cov * tested.df
    if p == 1:
        scatter = scatter + cov * square
    elif square:
        scatter = least_scatter(cone, means, scatter)[0]
    return (
        -0.5
        * total
        * (float(np.linalg.slogdet(scatter / total)[1]) + p * (1 + math.log(2 * math.pi)))
    )


register_criterion("goric", compare_groups)
