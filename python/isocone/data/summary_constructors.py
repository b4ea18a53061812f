"""The constructors of `Groups` that take a few numbers per group."""

import math
from typing import Any, Self

from numpy.typing import ArrayLike

from isocone.data import exposures, summaries
from isocone.keywords import naming_keywords
from isocone.read import models


class SummaryConstructors:
    """Each method holds the signature and its manual; the module that it calls makes the fields."""

    @classmethod
    @naming_keywords
    def from_summary(
        cls,
        means: ArrayLike,
        n: ArrayLike,
        *,
        sd: ArrayLike | None = None,
        cov: ArrayLike | None = None,
        df: float | None = None,
        labels: Any = None,
        x: Any = None,
        responses: Any = None,
    ) -> Self:
        """Groups from their means, sizes and spread, as a paper prints them.

        Parameters
        ----------
        means : array_like, shape (k,) or (k, p)
        n : int or array_like of shape (k,)
        sd, cov : array_like, optional
            Of one observation, not of a mean; common, or per group. With several responses
            `sd` is (p,) or (k, p) and takes them as uncorrelated; `cov` is (p, p) or (k, p, p).
        df : float, optional
            By default N - k. ``inf`` says that the spread is known; values given per group
            are then always used apart. Otherwise they are pooled, unless a test is given
            ``equal_var=False``.
        labels, x, responses : sequence, optional

        Notes
        -----
        Here, in `from_counts` and in `from_estimates`, arguments with a pandas index are matched
        by label, and the index gives the labels if there are none. An unnamed index of whole
        numbers gives none, since it may only number the rows.

        Examples
        --------
        >>> import isocone as ic
        >>> data = ic.Groups.from_summary([1.2, 1.9], n=[4, 8], sd=[1.0, 2.0])
        >>> round(data.cov, 9), data.df
        (3.1, 10)
        """
        names = {"labels": labels, "x": x, "responses": responses}
        return cls(**summaries.from_summary(means, n, sd=sd, cov=cov, df=df, **names))

    @classmethod
    @naming_keywords
    def from_counts(
        cls, successes: ArrayLike, trials: ArrayLike, *, labels: Any = None, x: Any = None
    ) -> Self:
        """Proportions, from the successes among each group's independent trials.

        Examples
        --------
        >>> import isocone as ic
        >>> ic.Groups.from_counts([1, 4, 5], 10, x=[0, 1, 10]).means
        array([0.1, 0.4, 0.5])
        """
        return cls(**summaries.from_counts(successes, trials, labels=labels, x=x))

    @classmethod
    @naming_keywords
    def from_events(
        cls, events: ArrayLike, exposure: ArrayLike, *, labels: Any = None, x: Any = None
    ) -> Self:
        """Rates, from each group's Poisson count of events in its time at risk.

        The events must be independent: if they come in bursts, p-values are too small.

        Examples
        --------
        >>> import isocone as ic
        >>> ic.Groups.from_events([2, 6, 9], [100, 120, 90]).means
        array([0.02, 0.05, 0.1 ])
        """
        return cls(**exposures.from_events(events, exposure, labels=labels, x=x))

    @classmethod
    @naming_keywords
    def from_estimates(
        cls,
        estimates: ArrayLike,
        cov: ArrayLike,
        *,
        df: float = math.inf,
        n: ArrayLike | None = None,
        labels: Any = None,
        x: Any = None,
    ) -> Self:
        """One estimate per group, with the covariance of the estimates themselves.

        `cov` is (k, k), and may be singular, or holds the k variances. `df` is its degrees of
        freedom, and `n` the groups' sizes, for contrasts that are weighted by them.

        Examples
        --------
        >>> import isocone as ic
        >>> ic.Groups.from_estimates([0.0, 0.4], [0.0, 0.01]).estimate_cov
        array([[0.  , 0.  ],
               [0.  , 0.01]])
        """
        return cls(**summaries.from_estimates(estimates, cov, df=df, n=n, labels=labels, x=x))

    @classmethod
    @naming_keywords
    def from_model(
        cls,
        fitted: Any,
        terms: Any,
        *,
        n: ArrayLike | None = None,
        x: Any = None,
        levels: Any = None,
        df: float | None = None,
    ) -> Self:
        """The estimates of a factor's levels in a fitted statsmodels model.

        Parameters
        ----------
        fitted : statsmodels result
            Its covariance is used, robust or not. A class that is not known to work is refused.
        terms : str or list
            The factor, as in ``"C(dose)"``, in any coding. Or its coefficients, by name or
            position, in the groups' order; the reference level is added.
        n, x : array_like, optional
            As in `from_estimates`; `n` is by default the model's own group sizes.
        levels : list, optional
            The order of a named factor's levels, if they have none of their own.
        df : float, optional
            By default those of the model's t tests, and infinite if it uses z tests.

        Warns
        -----
        AssumptionWarning
            Of separation, overdispersion, a fit that did not converge, a link that reverses the
            order, and an infinite `df` for a mixed model or a small sample.

        Notes
        -----
        Each estimate includes the intercept, so it is the linear predictor with every other term
        at zero, as in the same model fitted without an intercept. Reports show `adjusted_means`,
        which have the other terms at their means and the same differences.

        Examples
        --------
        >>> import isocone as ic
        >>> import statsmodels.formula.api as smf, pandas as pd
        >>> table = pd.DataFrame({"dose": [0, 0, 5, 5], "y": [1, 2, 4, 5]})
        >>> ic.Groups.from_model(smf.ols("y ~ C(dose)", table).fit(), "C(dose)").means
        array([1.5, 4.5])
        """
        return cls(**models.from_model(fitted, terms, levels=levels, n=n, x=x, df=df))
