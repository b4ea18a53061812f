"""The chi-bar-square and E-bar-square distributions."""

import math
from typing import Any, Literal, Self, TypeVar, Unpack, get_args

import numpy as np

from isocone.checks import Array, degrees_of_freedom, finite_floats, frozen_copy, one_of, position
from isocone.distributions.chibar.mixing import WEIGHT_DRAWS, Mixing, mixing_of
from isocone.distributions.chibar.structure import Pieces
from isocone.distributions.null import NullDistribution
from isocone.distributions.student import scalar_functions
from isocone.distributions.tails import by_blocks, invert
from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.matrices import checked_cov, not_definite
from isocone.orders import Constraints
from isocone.orders.constraints import require_dense_size
from isocone.simulation import Simulation, SimulationOptions
from isocone.storage.documents import stored

Null = Literal["equality", "order"]
NULLS: tuple[Null, ...] = get_args(Null)
_SPECIAL_FUNCTION_ERROR = 1e-13
_SLOWEST_DECAY = 0.9
_MOST_UNSEEN = 500
_FEW_TERMS = 16
# From here on, taking 1 - c loses less than the special functions do.
_AWAY_FROM_ZERO = 1e-3


@stored("mixture", holds=["weights", "seed", "_quadrature_error", "_draws"])
class Mixture(NullDistribution):
    """Distributions with 0, 1, 2... degrees of freedom, mixed by `weights`. The first is an atom at
    zero.
    """

    seed: int | None = None
    _top, _quadrature_error, _draws = math.inf, 0.0, 0

    def __init__(self, weights: Any) -> None:
        array = finite_floats(weights, "weights", 1)
        if (array < 0).any():
            raise InputError(f"weights{position(array < 0)} is negative; weights are probabilities")
        if array.max(initial=0) > 2 or abs(array.sum() - 1) > 1e-3:
            raise InputError(
                f"weights must sum to 1, not to {math.fsum(array.clip(max=1e300)):.6g}"
            )
        self.weights: Array = frozen_copy(
            array / array.sum() if abs(array.sum() - 1) > 1e-12 else array
        )

    @cached_property
    def _df(self) -> Any:
        return np.flatnonzero(self.weights[1:]) + 1

    @property
    def method(self) -> str:
        return "simulated-weights" if self._draws else "exact"

    @property
    def _simulation(self) -> Simulation | None:
        return None if self.seed is None else Simulation(self.seed, self._draws)

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        """Returns `sf` and `error` together."""
        if isinstance(c, float) and not self._draws and self._terms and not math.isnan(c):
            return self._one_tail(float(c))
        return self.sf(c), self.error(c)

    @cached_property
    def _terms(self) -> list[tuple[int, float, float]]:
        """Returns the df, the weight and its error of each term that counts; empty if there are
        many.
        """
        if len(self.weights) > _FEW_TERMS:
            return []
        rough = self._quadrature_error
        return [
            (df, weight, min(rough, weight * rough**0.25) + _SPECIAL_FUNCTION_ERROR * weight)
            for df, weight in enumerate(self.weights.tolist())
            if df and weight
        ]

    def _one_tail(self, c: float) -> tuple[Any, Any]:
        if c <= 0:
            return np.float64(1), np.float64(0)
        tail = error = 0.0
        for df, weight, slack in self._terms:
            term = self._upper(df, c)
            tail, error = tail + weight * term, error + slack * term
        return np.float64(min(tail, 1.0)), np.float64(error)

    def _upper(self, df: int, c: float) -> float:
        """Returns `_tails` for one term and one point, without the cost of arrays."""
        return self._tails(np.array([df]), np.array([[c]]), True).item()

    def _tails(self, df: Any, c: Array, upper: bool) -> Array:
        raise NotImplementedError

    def _typical(self) -> float:
        return 1.0 + float(self.weights @ np.arange(len(self.weights)))

    @property
    def weights_error(self) -> Array:
        """Each weight's standard error if they were simulated, else a bound on its error."""
        if not self._draws:
            return np.full(len(self.weights), self._quadrature_error)
        # Two more hits and misses keep a weight that was seldom seen from looking precise.
        share = (self._draws * self.weights + 2) / (self._draws / 2 + 4)
        share = share.clip(max=1 - 2 / (self._draws / 2 + 4))
        return np.sqrt(share * (1 - share) / (2 * self._draws)) + self._quadrature_error

    def _unseen_tail(self, column: Array) -> Array | float:
        """Returns a generous bound on the tail of the terms above the last that a simulation met.

        They decide the far tail. Mixing weights fall ever faster past their mode, so the first is
        put at three draws, and the rest fall only as fast as the others did on average.
        """
        last = int(self._df.max(initial=0))
        if not self._draws or last == len(self.weights) - 1:
            return 0.0
        mode = int(np.argmax(self.weights))
        decay = (self.weights[last] / self.weights[mode]) ** (1 / max(last - mode, 1))
        df = np.arange(last + 1, min(len(self.weights), last + 1 + _MOST_UNSEEN))
        weights = min(1.0, 3 / self._draws) * min(decay, _SLOWEST_DECAY) ** (df - df[0])
        return np.minimum(self._tails(df, column.clip(0), True) @ weights, 1.0)

    def sf(self, c: Any) -> Any:
        """Returns P(statistic >= c), with full relative accuracy in the tail if the weights are
        exact.

        Where a simulation of the weights does not reach, it errs on the large side.
        """

        def tail(column: Array) -> Array:
            mixed = self._tails(self._df, column.clip(0), True) @ self.weights[self._df]
            if self._draws:
                mixed = np.maximum(mixed, self._unseen_tail(column))
            return np.where(column[:, 0] <= 0, 1.0, np.minimum(mixed, 1.0))

        return by_blocks(tail, c, len(self._df) + (_MOST_UNSEEN if self._draws else 1))

    def cdf(self, c: Any) -> Any:
        """Returns P(statistic <= c)."""

        def head(column: Array) -> Array:
            mixed = self._tails(self._df, column.clip(0), False) @ self.weights[self._df]
            return np.where(column[:, 0] < 0, 0.0, np.minimum(mixed + self.weights[0], 1.0))

        return by_blocks(head, c, len(self._df) + 1)

    def isf(self, alpha: Any) -> Any:
        """Returns the critical value at level `alpha`; zero if the atom at zero reaches
        that far.
        """
        return invert(self.sf, alpha, self._typical(), self._top)

    def error(self, c: Any) -> Any:
        """Returns an estimate of the error of ``sf(c)``: a standard error if the weights were
        simulated.
        """
        df = np.arange(1, min(len(self.weights), self._df.max(initial=0) + 3))
        weights = self.weights[: len(df) + 1]

        def spread(column: Array) -> Array:
            tails = np.column_stack([np.zeros(len(column)), self._tails(df, column.clip(0), True)])
            # Quadrature finds the smallest weights to a relative, not just an absolute, accuracy.
            slack = np.minimum(self._quadrature_error, weights * self._quadrature_error**0.25)
            error = tails @ (slack + _SPECIAL_FUNCTION_ERROR * weights)
            if self._draws:
                halves = [(tails[:, odd::2], 2 * weights[odd::2]) for odd in (0, 1)]
                variance = sum(half**2 @ share - (half @ share) ** 2 for half, share in halves)
                unseen = np.maximum(tails[:, -1] / self._draws, self._unseen_tail(column))
                error += np.hypot(np.sqrt(np.maximum(variance, 0) / (2 * self._draws)), unseen)
            return np.where(column[:, 0] <= 0, 0.0, error)

        return by_blocks(spread, c, len(weights) + (_MOST_UNSEEN if self._draws else 0))

    def __repr__(self) -> str:
        shown = np.array2string(self.weights, precision=4, separator=", ", threshold=8)
        return f"{type(self).__name__}({shown})"


AnyMixture = TypeVar("AnyMixture", bound=Mixture)


def with_errors(distribution: AnyMixture, mixing: Mixing) -> AnyMixture:
    """Records on a new `distribution` how its weights were found, and returns it."""
    distribution._quadrature_error = mixing.error
    if mixing.simulation:
        distribution.seed, distribution._draws = mixing.simulation.seed, mixing.simulation.draws
    return distribution


@stored("chi-bar-square")
class ChiBarSquare(Mixture):
    r"""A mixture of chi-square distributions.

    Parameters
    ----------
    weights : array_like
        ``weights[j]`` goes with j degrees of freedom.

    Attributes
    ----------
    weights, weights_error : ndarray
    seed : int or None
        Of the simulation, if `from_cone` needed one.

    Notes
    -----
    For c above zero,

    .. math:: P(\bar\chi^2 \ge c) = \sum_j w_j P(\chi^2_j \ge c)

    where :math:`\chi^2_0` is zero. It is the null distribution of the likelihood ratio for a cone,
    when the means are normal with a known covariance.

    References
    ----------
    Kudô (1963); Silvapulle & Sen (2005).

    Examples
    --------
    >>> import isocone as ic
    >>> print(ic.ChiBarSquare(ic.level_probabilities(3)).sf(4).round(7))
    0.045306
    """

    def _tails(self, df: Any, c: Array, upper: bool) -> Array:
        from scipy.special import gammainc, gammaincc

        return (gammaincc if upper else gammainc)(df / 2, c / 2)

    @classmethod
    def from_cone(
        cls,
        A: Any,
        cov: Any,
        *,
        null: Null = "equality",
        equalities: int = 0,
        **sim: Unpack[SimulationOptions],
    ) -> Self:
        """The null distribution of the likelihood ratio for the cone ``A @ mean >= 0``.

        Parameters
        ----------
        A : array_like or sparse matrix, (m, k)
            Rows may be redundant or opposed: degrees of freedom are counted by rank.
        cov : array_like, (k, k)
            Of the estimates; or their variances, (k,).
        null : {"equality", "order"}
            All rows tight against the cone; or the cone against anything.
        equalities : int
            The first so many rows hold with equality.
        **sim
            For the weights that cannot be had exactly; by default 100,000 draws.

        Notes
        -----
        Independent blocks are found and convolved. A block is exact if it is a chain, a tree, or up
        to 16 linearly independent constraints (by Plackett's identity); else it is simulated.

        Examples
        --------
        >>> import isocone as ic
        >>> ic.ChiBarSquare.from_cone([[1, 0], [0, 1]], [[1, 0.5], [0.5, 1]]).weights.round(6)
        array([0.166667, 0.5     , 0.333333])
        """
        one_of(null, "null", NULLS)
        simulation = Simulation.from_options(sim, WEIGHT_DRAWS)
        constraints, matrix = Constraints.from_matrix(A, equalities), finite_floats(cov, "cov")
        k, pieces = constraints.shape[1], Pieces()
        if not k or matrix.shape not in [(k, k), (k,), ()]:
            raise InputError(
                f"A has {k} columns, so cov must have shape {(k, k)}, not {matrix.shape}"
            )
        if matrix.ndim < 2 or np.count_nonzero(matrix) == np.count_nonzero(np.diag(matrix)):
            variances = np.diag(matrix) if matrix.ndim == 2 else np.broadcast_to(matrix, k)
            if (variances <= 0).any():
                raise not_definite("cov", f"its variance{position(variances <= 0)} is not positive")
            pieces.add_order(constraints, variances.min() / variances)
        else:
            require_dense_size(k, k)
            rows = constraints.dense() @ np.linalg.cholesky(checked_cov(matrix, 1, k)[0])
            pieces.add_rows(rows, constraints.equalities)
        mixing = mixing_of(pieces, simulation)
        return with_errors(cls(mixing.by_df(null)), mixing)


@stored("e-bar-square", holds=["df", "null"])
class EBarSquare(Mixture):
    """A mixture of beta distributions: that of Bartholomew's statistic.

    Parameters
    ----------
    weights : array_like
        ``weights[j]`` goes with j degrees of freedom.
    df : float
        For ``null="equality"``, of the total sum of squares about the null fit; term j is then
        Beta(j/2, (df - j)/2). For ``null="order"``, of the error; term j is Beta(j/2, df/2).
    null : {"equality", "order"}

    References
    ----------
    Bartholomew (1961); Robertson, Wright & Dykstra (1988).

    Examples
    --------
    >>> import isocone as ic
    >>> print(ic.EBarSquare(ic.level_probabilities(4), df=23).isf(0.05).round(4))
    0.1932
    """

    _top = 1.0

    def __init__(self, weights: Any, df: float, *, null: Null = "equality") -> None:
        super().__init__(weights)
        self.null, self.df = one_of(null, "null", NULLS), degrees_of_freedom(df)
        least = self._df.max(initial=0) if null == "equality" else 0
        if not (0 < self.df < math.inf and self.df >= least):
            raise InputError(
                f"df is {self.df:g}; it must be positive, finite and at least {least} for these "
                "weights (with a known variance, use ChiBarSquare)"
            )

    @classmethod
    def _of_exact(cls, mixing: Mixing, df: float, null: Null) -> Self:
        """Returns the mixture for exact weights, without the checks that a user's weights need."""
        distribution = object.__new__(cls)
        distribution.weights, distribution.null, distribution.df = (
            frozen_copy(mixing.by_df(null)),
            null,
            float(df),
        )
        return with_errors(distribution, mixing)

    def _typical(self) -> float:
        return min(0.5, super()._typical() / self.df)

    def _upper(self, df: int, c: float) -> float:
        rest = self.df - df if self.null == "equality" else self.df
        if not (rest > 0 and _AWAY_FROM_ZERO < c < 1 and rest < 500):
            return super()._upper(df, c)
        return float(scalar_functions().betainc(rest / 2, df / 2, 1 - c))

    def _tails(self, df: Any, c: Array, upper: bool) -> Array:
        from scipy.special import betainc, betaincc

        rest = self.df - (df if self.null == "equality" else np.zeros(len(df)))
        tails = (betaincc if upper else betainc)(
            df / 2, np.where(rest > 0, rest, 1) / 2, c.clip(max=1)
        )
        return np.where(rest > 0, tails, c <= 1 if upper else c >= 1)


def ebar_distribution(mixing: Mixing, error_df: float, null: Null) -> EBarSquare:
    df = error_df + (mixing.rank if null == "equality" else 0)
    if mixing.error < 1e-12 and not mixing.simulation and 0 < df < math.inf:
        return EBarSquare._of_exact(mixing, df, null)
    return with_errors(EBarSquare(mixing.by_df(null), df, null=null), mixing)
