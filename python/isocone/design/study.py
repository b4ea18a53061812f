"""A planned study apart from its group sizes, and its power at any sizes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, finite_floats, frozen_copy, one_of, positive_floats, probability
from isocone.distributions.margins.conditional import METHODS, choose_law
from isocone.distributions.margins.pair_count import RankMargins
from isocone.distributions.maxima.max_t import TESTS as MAXIMA
from isocone.distributions.maxima.max_t import contrast_law
from isocone.distributions.maxima.maximum import METHODS as INTEGRATIONS
from isocone.distributions.maxima.maximum import MaximumLaw
from isocone.distributions.monte_carlo import binomial_error
from isocone.errors import InputError
from isocone.groups import Groups
from isocone.inference.likelihood.power import MAX_PERMUTED_OBSERVATIONS, simulated_power
from isocone.inference.registry import TEST_NAMES, checked_name
from isocone.inference.trends.conditioning import simple_order
from isocone.inference.trends.jonckheere import OTHER_ORDERS
from isocone.orders import Layout, as_orders
from isocone.simulation import Simulation, SimulationOptions

Sizes = NDArray[np.int64]

TESTS_OF_MEANS = tuple(name for name in TEST_NAMES if name != "cochran-armitage")
MAX_GROUP_SIZE = 10**9
MAX_RANKED = 100_000
"""The most observations in a design whose every draw is ranked."""
MIN_PERMUTED_ALPHA = 1e-4
_MULTIVARIATE = ("chibar", "ebar", "tbar", "kudo")
_METHODS = {"jonckheere": METHODS, "tbar": ("auto", "permutation", "bound")}
_METHODS |= {**dict.fromkeys(MAXIMA, INTEGRATIONS), "williams": ("auto", "recurrence")}
_DRAWS = 100_000
_RANKED_DRAWS = 20_000
_PERMUTED_DRAWS = 2_000
_LARGEST_EFFECT = 1e100


def _default_draws(test: str, method: Any) -> int:
    if test == "tbar" and method != "bound":
        return _PERMUTED_DRAWS
    return _RANKED_DRAWS if test == "jonckheere" else _DRAWS


def _covariance(sd: Any, cov: Any, responses: int) -> Array:
    if (sd is None) == (cov is None):
        raise InputError("give either sd or cov, of one observation; sd=1 if the means are in sds")
    if cov is None:
        spread = positive_floats(sd, "sd", (0, 1))
        if spread.size not in (1, responses):
            raise InputError(
                f"sd has {spread.size} values for {responses} response(s); "
                "the groups share one standard deviation per response"
            )
        if spread.max() > 1e150 or spread.min() < 1e-150:
            raise InputError("sd must lie between 1e-150 and 1e150; change its units")
        return np.diag(np.broadcast_to(spread, responses) ** 2)
    matrix = np.atleast_2d(finite_floats(cov, "cov", (0, 2)))
    if matrix.shape != (responses, responses):
        raise InputError(
            f"cov has shape {matrix.shape}, but the means have {responses} response(s)"
        )
    one_group = Groups.from_summary(np.zeros((1, responses)), [1], cov=matrix, df=np.inf)
    return one_group._require_cov()


@dataclass(frozen=True, eq=False)
class Study:
    """The checked arguments that `power` and `sample_size` share. `means` is (k, p)."""

    test: str
    means: Array
    cov: Array
    order: Any
    x: Array
    alpha: float
    known_variance: bool
    method: str
    simulation: Simulation

    @classmethod
    def checked(
        cls,
        test: Any,
        means: Any,
        *,
        sd: Any,
        cov: Any,
        order: Any,
        x: Any,
        alpha: Any,
        known_variance: Any,
        method: Any,
        sim: SimulationOptions,
    ) -> "Study":
        name = checked_name(test, TESTS_OF_MEANS)
        true = finite_floats(means, "means", (1, 2))
        if true.ndim == 1:
            true = true[:, None]
        k, p = true.shape
        if not true.size or (k < 2 and name != "kudo"):
            raise InputError(f"means has shape {np.shape(means)}; give at least 2 groups")
        if p > 1 and name not in _MULTIVARIATE:
            raise InputError(
                f"the {name} test takes one response, but means has {p}; use 'tbar', or 'chibar'"
            )
        if not isinstance(known_variance, bool | np.bool_):
            raise InputError(f"known_variance must be True or False, not {known_variance!r}")
        orders = as_orders(order, p)
        if all(each is None for each in orders):
            raise InputError("order leaves every response free, so there is nothing to test")
        one_of(method, "method", _METHODS.get(name, ("auto",)))
        if name == "jonckheere":
            simple_order(order, "the jonckheere test", OTHER_ORDERS)
        if (
            name == "tbar"
            and method != "bound"
            and probability(alpha, "alpha") < MIN_PERMUTED_ALPHA
        ):
            raise InputError(
                f"the power of a permutation test is limited to alpha >= {MIN_PERMUTED_ALPHA:g}; "
                "use method='bound', or the test 'chibar'"
            )
        if k == 1 and not all(each and each.direction == 1 for each in orders):
            raise InputError(
                "the kudo test of one group is against means >= 0; leave order as it is"
            )
        return cls(
            test=name,
            means=frozen_copy(true),
            cov=_covariance(sd, cov, p),
            order=orders[0] if len(set(map(id, orders))) == 1 else orders,
            x=Groups.from_counts(np.zeros(k), np.ones(k), x=x).x,
            alpha=probability(alpha, "alpha"),
            known_variance=bool(known_variance) or name == "chibar",
            method=method,
            simulation=Simulation.from_options(sim, _default_draws(name, method)),
        )

    @property
    def is_simulated(self) -> bool:
        return self.test not in MAXIMA

    @property
    def most_total(self) -> int | None:
        """The limit on a design whose every observation has to be drawn."""
        if self.test == "tbar" and self.method != "bound":
            return MAX_PERMUTED_OBSERVATIONS
        return MAX_RANKED if self.test == "jonckheere" else None

    @property
    def least_total(self) -> int:
        """The fewest observations with which the test can be run."""
        k, p = self.means.shape
        if self.known_variance or self.test == "jonckheere":
            return k
        return k + (1 if self.test == "ebar" else p)

    def effects(self, scale: float = 1.0) -> Array:
        """The means in standard deviations."""
        with np.errstate(over="ignore"):
            effects = self.means * scale / np.sqrt(np.diag(self.cov))
        if np.abs(effects).max() > _LARGEST_EFFECT:
            raise InputError(f"the means exceed {_LARGEST_EFFECT:g} times sd; check their units")
        return effects

    def describe(self) -> str:
        if self.test == "kudo" and len(self.means) == 1:
            return "no mean is negative, and one is positive"
        layout = Layout(len(self.means), self.x, labels=range(len(self.means)))
        orders = as_orders(self.order, self.means.shape[1])
        return "; ".join(dict.fromkeys(each.describe(layout) for each in orders if each))

    def law(self, n: Sizes) -> MaximumLaw:
        """The null law of a test that is not simulated."""
        df = np.inf if self.known_variance else float(n.sum() - len(n))
        return contrast_law(self.test, self.order, n, x=self.x, df=df, method=self.method)

    def rough_power(self, n: Sizes) -> float | None:
        """A far cheaper power, with no estimate of its error; None if there is none."""
        if self.is_simulated:
            return None
        return self.law(n)._rough_power(self.effects(), self.alpha)

    def power(self, n: Sizes, scales: Array) -> tuple[Array, Array, str]:
        """The power and its error at each scale of the means, and how they were found."""
        if n.sum() < self.least_total:
            raise InputError(
                f"n totals {n.sum()}, too few to estimate the variance; use at least "
                f"{self.least_total} observations, or known_variance=True"
            )
        cases = [self.effects(scale) for scale in scales]
        if not self.is_simulated:
            law = self.law(n)
            method = "qmc" if law.method == "qmc" else "exact"
            return *law.power_with_error(np.hstack(cases), 1.0, self.alpha), method
        if self.test == "jonckheere":
            powers, errors = np.array(self._rank_power(n, cases)).T
        else:
            sds = np.sqrt(np.diag(self.cov))
            correlation = self.cov / sds / sds[:, None]
            settings = (self.order, self.x, self.alpha, self.known_variance, self.method)
            powers, errors = simulated_power(
                self.test, np.array(cases), n.astype(float), correlation, *settings, self.simulation
            )
        return powers, errors, "monte-carlo"

    def _rank_power(self, n: Sizes, cases: list[Array]) -> list[tuple[float, float]]:
        if n.sum() > MAX_RANKED:
            raise InputError(
                f"the power of the jonckheere test is limited to {MAX_RANKED:,} observations, not "
                f"{n.sum():,}; that of 'polynomial' is close to it"
            )
        margins, simulation = RankMargins.untied(n), self.simulation
        method, law = choose_law(margins, self.method, simulation)
        critical = np.array([law.isf(self.alpha)])
        level_error = law.pvalues(critical)[1][0] if method == "permutation" else 0.0
        found = []
        for case in cases:
            means = self.order.direction * (case[:, 0] - case[0, 0])
            hits = simulation.run("simulate_jonckheere", (means, margins.sizes, critical), 1)
            power = hits / simulation.draws
            error = binomial_error(power, simulation.draws) + power * level_error / self.alpha
            found.append((float(power[0]), float(error[0])))
        return found
