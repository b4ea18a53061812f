"""The constructors of `Groups` that take a few numbers per group."""

from dataclasses import replace
from typing import Any, Self

from numpy.typing import ArrayLike

from isocone.checks import finite_floats
from isocone.data import alignment
from isocone.data.kinds.adjusted_counts import counts_of
from isocone.data.kinds.base import Kind
from isocone.data.kinds.counts import Events
from isocone.data.kinds.estimates import Estimates
from isocone.data.kinds.summary import Summary
from isocone.data.labelling import Labelling
from isocone.data.model_estimates import from_model
from isocone.data.scale import Scale, ScaleName
from isocone.errors import InputError
from isocone.keywords import naming_keywords
from isocone.read.columns import default_names, require_response_count
from isocone.read.labels import label_list
from isocone.underflow import methods_allowing_underflow


@methods_allowing_underflow
class SummaryConstructors:
    """Each method reads its arguments, and the kind of data that it calls checks the numbers."""

    def __init__(self, kind: Kind) -> None:
        raise NotImplementedError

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

        Labels that are doses and neither rise nor fall are sorted, unless `x` is given. So they are
        by `from_samples`, `from_counts`, `from_events` and `from_estimates`.

        Examples
        --------
        >>> import isocone as ic
        >>> data = ic.Groups.from_summary([1.2, 1.9], n=[4, 8], sd=[1.0, 2.0])
        >>> round(data.cov, 9), data.df
        (3.1, 10)
        """
        labels, means, n, sd, cov, x = _aligned_summary(labels, means, n, sd, cov, x, responses)
        values = finite_floats(means, "means", (1, 2))
        labelling = Labelling.of(len(values), labels, x, "means", ())
        values = values[:, None] if values.ndim == 1 else values
        names = _response_names(responses, means, require_response_count(values.shape[1]))
        summary = Summary.of(replace(labelling, responses=names), values, n, sd=sd, cov=cov, df=df)
        return cls(summary.noted().in_order_of_dose())

    @classmethod
    @naming_keywords
    def from_counts(
        cls, successes: ArrayLike, trials: ArrayLike, *, labels: Any = None, x: Any = None
    ) -> Self:
        """Proportions, from the successes among each group's independent trials.

        Counts that are not whole numbers are taken as already divided by a design effect, such as
        that of litters. Their tests use the normal distribution.

        Examples
        --------
        >>> import isocone as ic
        >>> ic.Groups.from_counts([1, 4, 5], 10, x=[0, 1, 10]).means
        array([0.1, 0.4, 0.5])
        """
        labelling, rows = _of_groups("proportion", labels, successes=successes, trials=trials, x=x)
        return cls(counts_of(labelling, rows["successes"], rows["trials"]).in_order_of_dose())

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
        labelling, rows = _of_groups("rate", labels, events=events, exposure=exposure, x=x)
        return cls(Events.of(labelling, rows["events"], rows["exposure"]).in_order_of_dose())

    @classmethod
    @naming_keywords
    def from_estimates(
        cls,
        estimates: ArrayLike,
        cov: ArrayLike,
        *,
        df: float | None = None,
        n: ArrayLike | None = None,
        labels: Any = None,
        x: Any = None,
        scale: ScaleName | None = None,
    ) -> Self:
        """One estimate per group, with the covariance of the estimates themselves.

        Parameters
        ----------
        estimates : array_like, shape (k,)
        cov : array_like, shape (k, k) or (k,)
            It may be singular, or hold only the variances.
        df : float, optional
            The degrees of freedom of `cov`. By default it is taken as known, which is refused if
            `n` leaves fewer than 30.
        n : array_like, optional
            The groups' sizes, for contrasts that are weighted by them.
        labels, x : sequence, optional
        scale : {"identity", "log", "logit", "probit", "cloglog", "log-ratio"}, optional
            For ratios and relative doses. "log-ratio" is for logarithms less that of a reference.
            By default the estimates are of the response itself; but if the first is exactly 0
            without error, they are differences on an unknown scale.

        Examples
        --------
        >>> import isocone as ic
        >>> ic.Groups.from_estimates([0.0, 0.4], [0.0, 0.01]).estimate_cov
        array([[0.  , 0.  ],
               [0.  , 0.01]])
        """
        labelling, rows = _of_groups("estimate", labels, estimates=estimates, cov=cov, n=n, x=x)
        rows = alignment.squared(rows, "cov", cov)
        values = finite_floats(rows["estimates"], "estimates", 1)
        data = Estimates.of(labelling, values, rows["cov"], df=df, n=rows["n"])
        return cls(data.on_scale(None if scale is None else Scale.named(scale)).in_order_of_dose())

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
        scale: ScaleName | None = None,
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
            By default those of the model's t tests. If it uses z tests they are infinite, unless
            it is a mixed model or its covariance rests on fewer than 30.
        scale : str, optional
            As in `from_estimates`. By default it follows from the model's link and its formula.

        Raises
        ------
        InputError
            For separation, a fit that did not converge, a group that is a single cluster, and an
            interaction of the factor with a variable that is not centred.

        Notes
        -----
        Each estimate includes the intercept, so it is the linear predictor with every other term
        at zero, as in the same model fitted without an intercept. Reports show `adjusted_means`,
        which have the other terms at their means and the same differences.

        The estimates rise with the response: they are negated if the link falls, or if the model
        is of the chance of False. Overdispersed counts get Pearson's scale.

        Examples
        --------
        >>> import isocone as ic
        >>> import statsmodels.formula.api as smf, pandas as pd
        >>> table = pd.DataFrame({"dose": [0, 0, 5, 5], "y": [1, 2, 4, 5]})
        >>> ic.Groups.from_model(smf.ols("y ~ C(dose)", table).fit(), "C(dose)").means
        array([1.5, 4.5])
        """
        return cls(from_model(fitted, terms, levels=levels, n=n, x=x, df=df, scale=scale))


def _of_groups(response: str, labels: Any, **arguments: Any) -> tuple[Labelling, dict[str, Any]]:
    """Returns the labelling of the first argument's groups, and the arguments in their order."""
    labels, rows = alignment.by_group(labels, **arguments)
    name, values = next(iter(rows.items()))
    count = len(finite_floats(values, name, 1))
    return Labelling.of(count, labels, rows["x"], name, (response,)), rows


def _response_names(responses: Any, means: Any, count: int) -> tuple[str, ...]:
    if responses is None:
        responses = getattr(means, "column_names", getattr(means, "columns", None))
    if responses is None:
        return default_names(count)
    names = label_list([responses] if isinstance(responses, str) else responses, "responses")
    if len(names) != count:
        raise InputError(
            f"responses has {len(names)} names for {count} columns of means", argument="responses"
        )
    return tuple(map(str, names))


def _aligned_summary(
    labels: Any, means: Any, n: Any, sd: Any, cov: Any, x: Any, responses: Any
) -> tuple[Any, ...]:
    """With several responses, a common `sd` or `cov` is indexed by them, not by the groups."""
    shape = finite_floats(means, "means", (1, 2)).shape
    spread, own = {"sd": sd, "cov": cov}, ["sd", "cov"]
    if len(shape) == 2 and shape[1] > 1:
        if isinstance(responses, list | tuple):
            means = alignment.by_name(means, label_list(responses, "responses"), "columns")
        names = getattr(means, "columns", responses) if hasattr(means, "iloc") else responses
        own = ["sd"] if getattr(sd, "ndim", 0) == 2 else []
        spread["sd"] = alignment.by_name(sd, names, "columns" if own else "index")
        spread["cov"] = alignment.by_name(cov, names, "index", "columns")
    rows = {name: spread[name] for name in own}
    labels, rows = alignment.by_group(labels, means=means, n=n, x=x, **rows)
    rows = spread | rows
    return labels, *(rows[name] for name in ("means", "n", "sd", "cov", "x"))
