"""What the tests of contrasts take from a data set, and the null law that suits it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.maxima.dispersion import Dispersion
from isocone.distributions.maxima.families import Contrasts, Splits
from isocone.distributions.maxima.maximum import MaximumLaw
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.errors import InputError, warn_inaccurate
from isocone.estimates.proportions import null_variances
from isocone.groups import Groups, require_groups
from isocone.inference.ties import has_heavy_ties
from isocone.orders import Layout, Order, as_orders
from isocone.orders.base import ALL_EQUAL
from isocone.report.words import listing
from isocone.simulation import Simulation

MIN_EXPECTED_COUNT = 5
"""Of the rarer outcome in each group, for the normal law of proportions to be trusted."""

APPROXIMATE = {
    "counts": "The p-value is a normal approximation, which can be too small when events are rare.",
    "ranks": "The p-value treats the ranks as normal observations, which is an approximation.",
}


@dataclass(frozen=True, eq=False)
class Setting:
    """One response under one order. The means have `dispersion` times the square of `sd`."""

    data: Groups
    order: Order
    dispersion: Dispersion
    sd: float

    @property
    def centred(self) -> Array:
        return self.data.centred[:, 0]

    @property
    def null_hypothesis(self) -> str:
        return self.order.describe_tight(self.dispersion.layout)

    @property
    def alternative(self) -> str:
        return self.order.describe(self.dispersion.layout)

    @property
    def approximation(self) -> tuple[str, ...]:
        """The note that normal theory needs for these data, if any."""
        return (APPROXIMATE[self.data.kind],) if self.data.kind in APPROXIMATE else ()


def _one_response(data: Groups, order: Any) -> tuple[Groups, Order]:
    orders = as_orders(order, data.n_responses)
    restricted = {j: each for j, each in enumerate(orders) if each is not None}
    if len(restricted) != 1:
        raise InputError(
            f"this test takes one restricted response, but there are {len(restricted)} among "
            f"{listing(data.responses)}; give the others the order 'free', or use tbar_test"
        )
    [(column, restriction)] = restricted.items()
    return data if data.n_responses == 1 else data.select(responses=[column]), restriction


def _null_variances(data: Groups, order: Order, layout: Layout) -> Array:
    """Those of the restricted fit, which the paper uses, make the test reject too often."""
    from scipy.linalg import null_space

    rows = order.constraints(layout).dense()
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    basis = null_space(rows / np.where(sizes > 0, sizes, 1.0)) if len(rows) else np.eye(layout.size)
    return null_variances(data, basis)


def setting_of(data: Any, order: Any) -> Setting:
    data, restriction = _one_response(require_groups(data, 2), order)
    sizes = None if data.n is None else data.n.astype(float)
    layout = Layout(data.n_groups, data.x, sizes, data.labels)
    if data.estimate_cov is not None:
        dispersion = Dispersion.from_covariance(layout, data.estimate_cov, sizes)
        return Setting(data, restriction, dispersion, 1.0)
    assert sizes is not None
    if data.group_cov is not None:
        dispersion = Dispersion.from_covariance(layout, data.group_cov[:, 0, 0] / sizes)
        return Setting(data, restriction, dispersion, 1.0)

    sd = math.sqrt(data._require_cov()[0, 0])
    dispersion = Dispersion(layout, 1 / sizes, sizes)
    if data.kind in APPROXIMATE and restriction.describe_tight(layout) != ALL_EQUAL:
        if data.kind == "ranks":
            raise InputError(
                "ranks bend a straight line into a curve, and are valid only against equal means; "
                f"for {restriction!r:.80} use the observations themselves"
            )
        dispersion.require_dense()
        variances = _null_variances(data, restriction, layout)
        return Setting(data, restriction, Dispersion(layout, variances, sizes), 1.0)
    return Setting(data, restriction, dispersion, sd)


def _permutation_law(setting: Setting, family: Contrasts, simulation: Simulation) -> SimulatedLaw:
    data = setting.data
    if setting.null_hypothesis != ALL_EQUAL:
        raise InputError(
            "permutation needs a null hypothesis of equal means, but here it is that "
            f"{setting.null_hypothesis}; use method='auto'"
        )
    if isinstance(family, Splits):
        coefficients = -family.direction * family.divisors
    else:
        coefficients = family.rows / family.divisors[:, None]
    if data.successes is not None:
        margins = (data.n.tolist(), int(data.successes.sum()))
        return SimulatedLaw("permute_counts", (coefficients / setting.sd, *margins), simulation)
    if data.observations is None:
        raise InputError(
            f"permutation needs observations or counts, but these data hold only {data.kind}; "
            "use method='auto'"
        )
    values = (data.observations[:, 0] - data.origin[0]) / setting.sd
    values -= values.mean()
    arguments = (coefficients, values, data.n.tolist(), float(data.df))
    return SimulatedLaw("permute_contrasts", arguments, simulation)


def _warn_if_events_are_rare(setting: Setting) -> None:
    trials, layout = setting.data.n, setting.dispersion.layout
    products = setting.dispersion.variances * trials
    expected = trials * 2 * products / (1 + np.sqrt(np.maximum(1 - 4 * products, 0)))
    worst = int(np.argmin(expected))
    if expected[worst] < MIN_EXPECTED_COUNT * (1 - 1e-6):
        warn_inaccurate(
            f"under the null hypothesis, group {layout.label(worst)} expects only "
            f"{expected[worst]:.2g} of the rarer outcome; below {MIN_EXPECTED_COUNT} the normal "
            "approximation can make the p-value too small, so merge neighbouring groups"
        )


def null_law(
    setting: Setting, family: Contrasts, method: str, simulation: Simulation
) -> MaximumLaw | SimulatedLaw:
    """Rare events and heavy ties defeat the normal law, so they default to permutation."""
    data, equal_means = setting.data, setting.null_hypothesis == ALL_EQUAL
    counts = data.kind == "counts"
    if method == "permutation" or (
        method == "auto" and equal_means and (counts or has_heavy_ties(data))
    ):
        return _permutation_law(setting, family, simulation)
    law = MaximumLaw(family, data.df, "auto" if method == "integration" else method)
    if counts and not equal_means:
        _warn_if_events_are_rare(setting)
    return law
