"""The distribution of the max-t statistic."""

import math
from typing import Any, Self

from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import (
    Contrasts,
    Restandardised,
    changepoints,
)
from isocone.distributions.maxima.maximum import MaximumDistribution, Method
from isocone.orders import Either, Layout, OrderLike
from isocone.orders.parser import sided_order
from isocone.orders.recognise import canonical
from isocone.storage.documents import Values, stored


@stored("max-t distribution")
class MaxT(MaximumDistribution):
    """The distribution of Hirotsu and Marumo's (2002) max-t statistic.

    Parameters
    ----------
    order : str or Order
        "increasing", "decreasing", "concave", "convex", "sigmoid" or "reverse-sigmoid". Any other
        restriction that is a cone has one statistic for each of its corners. "either", or
        `Either` of an order, gives the distribution of the largest absolute value.
    n : array_like or int
        The group sizes, or a number of groups of one observation each.
    x : array_like, optional
        The rising places of the groups; 0, 1, 2... by default.
    df : float
        The degrees of freedom of the variance; infinite if it is known.
    method : {"auto", "recurrence", "qmc"}
        "auto" is the recurrence wherever its grid is affordable.

    Attributes
    ----------
    contrasts : ndarray
        A row for each statistic, scaled so that the statistics are ``contrasts @ means / sd``.
    correlation : ndarray
    method : str

    Notes
    -----
    The statistics of a monotone, concave or sigmoid order are a Markov chain of order 1, 2 or 3,
    so the probability is a repeated one-dimensional integral. It is good to 1e-8, and in the tail
    to 0.1% of itself. Quasi-Monte Carlo is deterministic too, and keeps its relative accuracy in
    the tail. ``error(c)`` says what either has reached.

    References
    ----------
    Hirotsu & Marumo (2002).

    Examples
    --------
    >>> import isocone as ic
    >>> distribution = ic.MaxT("concave", [1] * 8, df=30)
    >>> round(distribution.sf(2.3), 8)
    0.04536105
    >>> round(ic.MaxT("concave", 6).power([-5, 1, 4, 4, 1, -5], sd=14**0.5, alpha=0.05), 3)
    0.747
    """

    def __init__(
        self,
        order: OrderLike,
        n: Any,
        *,
        x: Any = None,
        df: Any = math.inf,
        method: Method = "auto",
    ) -> None:
        (restriction, sides), dispersion = sided_order(order), Dispersion.from_sizes(n, x)
        family = changepoints(canonical(restriction, dispersion.layout), dispersion)
        super().__init__(family, df, method, 1 if sides == "one" else 2)
        self._arguments: Values = {
            "order": restriction if sides == "one" else Either(restriction),
            "n": dispersion.weights,
            "x": dispersion.layout.x,
            "df": self.df,
            "method": method,
        }

    def _stored(self) -> Values:
        return self._arguments

    @classmethod
    def _restored(cls, values: Values) -> Self:
        """Returns the distribution from its stored values.

        The values are the constructor's arguments, or any contrasts with their covariance.
        """
        if "order" in values:
            return cls(**values)
        sizes = values["n"]
        dispersion = Dispersion(Layout(len(sizes), None, sizes), values["covariance"], sizes)
        family = Contrasts(values["contrasts"], dispersion)
        if dispersion.covariance.is_independent:
            family = Restandardised(family, dispersion)
        distribution = object.__new__(cls)
        MaximumDistribution.__init__(
            distribution, family, values["df"], values["method"], values["sides"]
        )
        distribution._arguments = values
        return distribution
