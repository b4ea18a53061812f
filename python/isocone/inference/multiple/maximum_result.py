"""The result of a test whose statistic is the largest of several contrasts."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from isocone.checks import Array, coverage, flag, frozen, frozen_copy, probability
from isocone.data.variances import checked_equal_var
from isocone.distributions.comparisons import Comparisons, ConfidenceInterval, Tails
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.maxima.maximum import MaximumDistribution, on_df
from isocone.distributions.null import Doubled
from isocone.errors import InputError
from isocone.fits.result import Fit
from isocone.inference.analysis import Analysis
from isocone.inference.multiple.change import OneChange
from isocone.inference.multiple.ratios import Ratios, Side
from isocone.inference.multiple.scaled_ratios import hazard_ratios, response_ratios
from isocone.inference.question import Question
from isocone.inference.result import TestResult
from isocone.keywords import naming_keywords
from isocone.lazy import cached_property
from isocone.phrases import named_contrasts, named_test, phrase
from isocone.report.base import panels_of
from isocone.report.content import Columns, Intervals, Panel, PValue, Report, Table
from isocone.report.words import percent
from isocone.storage.documents import Values, attributes_of, stored

_ROWS_SHOWN = 40
_CONTRASTS_INTEGRATED = 20_000
_FIND_CHANGES = ("max-t", "changepoint")
_KEPT: tuple[str, ...] = ("names", "contrasts", "adjusted_pvalues", "adjusted_pvalue_errors")
_KEPT += ("changepoint", "change_fit", "_reported_places", "_reported_set", "mdd")
# The coefficients grow with the square of the number of groups.
_MOST_STORED_GROUPS = 100


def no_ratios_of_ranks() -> InputError:
    return InputError(
        "a ratio of mean ranks says nothing of the size of an effect",
        remedy=phrase("use {} on the observations", named_contrasts("dunnett")),
    )


def require_ratios(question: Question) -> None:
    """Refuses a question whose contrasts give no ratio of two means."""
    if question.tested.is_ranked:
        raise no_ratios_of_ranks()
    if any(order.restricts_slopes for order in question.orders):
        raise InputError(
            "the contrasts of a curved shape do not compare one mean with another",
            remedy=phrase("use {}", named_contrasts("dunnett")),
        )


def signed(
    names: Sequence[str], differences: Array, bounds: tuple[Array, Array], is_negated: bool
) -> Intervals:
    """Returns intervals with the data's own sign, from bounds that were negated for a fall."""
    low, high = (-bounds[1], -bounds[0]) if is_negated else bounds
    return Intervals(names, differences, low, high)


def simultaneous_panel(intervals: Intervals, x_label: str, level: float, sides: int) -> Panel:
    title = f"Simultaneous {percent(level)} {'intervals' if sides == 2 else 'bounds'}"
    return Panel(title=title, x_label=x_label, intervals=intervals)


@stored("contrasts test", keeps=_KEPT, omits=["_tails"])
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MaximumResult(TestResult):
    r"""The outcome of `max_t_test`, `contrast_test` or `dunn_test`.

    Attributes
    ----------
    estimates, standard_errors, statistics : ndarray
        One for each contrast, signed so that they are positive under the order. With two
        sides they have the data's own sign, and `statistic` is the largest absolute value.
    differences : ndarray
        The estimates with the data's own sign, whatever the order.
    adjusted_pvalues, adjusted_pvalue_errors : ndarray
        The chance under the null that the largest statistic reaches each one. They are computed
        on first use.
    df : ndarray
        The degrees of freedom of each standard error. Unless the variances are pooled, each
        contrast has its own.
    index : int
        The position of the deciding contrast, whose `statistic` and `critical_value` the result
        has. It is that with the least adjusted p-value, which is usually the largest statistic.
    changepoint : tuple
        The labels at the change that the largest statistic suggests: those on either side of a
        step or an inflection, or the one where the slope changes. Empty if the contrast has none.
    names : tuple of str
    contrasts : ndarray
        The coefficients, so that `estimates` is ``contrasts @ data.means``.

    Notes
    -----
    The adjusted p-value of contrast j is :math:`P(\max_i T_i \ge t_j)`. Rejecting those at or below
    a level keeps the chance of any false claim within it, under the test's assumptions.

    References
    ----------
    Dunnett (1955); Hirotsu & Marumo (2002); Zou & Donner (2008), for the bounds of counts.
    """

    estimates: Array
    standard_errors: Array
    statistics: Array
    df: Array
    index: int
    _tails: Tails | None = field(default=None, repr=False)
    _is_absolute: bool = field(default=False, repr=False)

    @classmethod
    def _numbers(cls, analysis: Analysis) -> Mapping[str, Any]:
        found = analysis.comparisons
        assert found is not None
        return {
            "estimates": frozen_copy(found.estimates),
            "standard_errors": frozen_copy(found.standard_errors),
            "statistics": frozen_copy(found.statistics),
            "df": frozen(np.full(len(found.statistics), found.df, dtype=float)),
            "index": found.index,
            "_tails": found.tails and found.pvalues(),
            "_is_absolute": found.sides == 2,
            **analysis.fields,
        }

    @property
    def _is_negated(self) -> bool:
        """Returns whether the estimates have the opposite sign to the data's."""
        return self.direction < 0 and not self._is_absolute

    @property
    def differences(self) -> Array:
        return frozen_copy(0.0 - self.estimates) if self._is_negated else self.estimates

    @property
    def _heights(self) -> Array:
        """Returns the statistics as the null distribution takes them."""
        return np.abs(self.statistics) if self._is_absolute else self.statistics

    @property
    def _comparisons(self) -> Comparisons:
        assert self._analysis.comparisons is not None
        return self._analysis.comparisons

    @property
    def _family(self) -> Contrasts:
        return self._comparisons.family

    @cached_property
    def changepoint(self) -> tuple[Any, ...]:
        return self._place(self.index)

    def _place(self, j: int) -> tuple[Any, ...]:
        return tuple(self.data.labels[i] for i in self._family.groups(j))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(map(self._family.name, range(len(self._family))))

    def _name(self, j: int) -> str:
        """Returns one of `names`, without spelling them all if they are not at hand."""
        return self.names[j] if "names" in vars(self) else self._family.name(j)

    @cached_property
    def contrasts(self) -> Array:
        return frozen_copy(self._family.rows)

    @cached_property
    def _adjusted(self) -> Tails:
        return self._tails or self._comparisons.pvalues((self.pvalue, self.pvalue_error))

    @cached_property
    def adjusted_pvalues(self) -> Array:
        return self._adjusted[0]

    @cached_property
    def adjusted_pvalue_errors(self) -> Array:
        return self._adjusted[1]

    @cached_property
    def mdd(self) -> Array:
        """The least difference that each comparison could have found, at the level 0.05.

        It is the critical value times the standard error, on the test's own sides and in the units
        of `estimates`. A true difference of that size is found about half the time. It is NaN for
        counts, whose errors change with the difference, and for Steel's test.

        Examples
        --------
        >>> import isocone as ic
        >>> ic.contrast_test(ic.Groups.from_summary([10, 9, 7], n=8, sd=1), "dunnett",
        ...                  order="decreasing").mdd.round(2)
        array([1.01, 1.01])
        """
        return least_differences(self, 0.05)

    @naming_keywords
    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Simultaneous bounds for `estimates`. With one side, `high` is infinite.

        After permutation, the bounds use the variance and the distribution of the null hypothesis:
        they agree with the test, but their coverage is approximate. Those of counts combine each
        rate's exact bounds, and assume no equal rates. So near the level they may hold zero
        although the test rejects.
        """
        alpha = 1 - probability(confidence_level, "confidence_level")
        return self._as_tested().interval(alpha)

    def _as_tested(self) -> Comparisons:
        """Returns the comparisons, under the stored null distribution if the result has one."""
        null = self._null.distribution if isinstance(self._null, Doubled) else self._null
        if not isinstance(null, MaximumDistribution):
            self._repeated()
            return self._comparisons
        by_df = {df: on_df(null, df) for df in set(self.df.tolist())}
        found = Comparisons(
            family=null.family,
            estimates=self.estimates,
            standard_errors=self.standard_errors,
            statistics=self.statistics,
            df=self.df,
            sides=2 if self._is_absolute else 1,
            distribution=null,
            each=[by_df[df] for df in self.df.tolist()],
            index=self.index,
        )
        return found if null is self._null else found.doubled()

    @naming_keywords
    def ratios(
        self,
        confidence_level: float = 0.95,
        *,
        equal_var: bool | None = None,
        simultaneous: bool = True,
    ) -> Ratios:
        """Each contrast as a ratio to the control, with Fieller's intervals on the test's sides.

        Parameters
        ----------
        confidence_level : float
        equal_var : bool, optional
            By default as in the test. Without pooling, each ratio has its own degrees of freedom.
        simultaneous : bool
            If false, the level holds for each ratio alone.

        Returns
        -------
        Ratios
            With ``estimate``, ``low`` and ``high``. A control whose mean cannot be told from zero
            gives infinite bounds, and a note.

        Notes
        -----
        A contrast is ``a - b``, two weighted means, of which b is the control. Its interval holds
        every r with ``|a - r b| <= c se(a - r b)``. The means are taken as normal. The critical
        value c is that of the multivariate t distribution, with the estimated ratios in its
        correlations, so the joint level is approximate. Rates meld their exact bounds instead, and
        their rows share the level equally. Survival times give hazard ratios.

        With one side, the bound on the other is infinite. A negative control turns a rise into a
        smaller ratio, so the other bound is given, with a note. A control of exactly 0 gives an
        infinite estimate, or 1 if the dose's mean is 0 too. A control without events gives no upper
        bound. For Poisson events the interval is the exact conditional one.

        With covariates or strata, the ratios are of the adjusted means. Differences of logarithms,
        logits or log hazards are exponentiated, and ``quantity`` says what the ratios are of.
        Estimates on an unknown scale, ranks, curved shapes, and counts with covariates, strata or
        clusters are refused.

        References
        ----------
        Fieller (1954); Dilba, Bretz & Guiard (2006); Fay, Proschan &
        Brittain (2015).

        Examples
        --------
        >>> import isocone as ic
        >>> data = ic.Groups.from_summary([10, 9, 7], n=8, sd=1)
        >>> ic.contrast_test(data, "dunnett", order="either").ratios()
        Ratios(estimate=[0.9, 0.7], low=[0.7924, 0.6016], high=[1.0204, 0.8084])
        """
        require_ratios(self._question)
        side: Side = "both" if self._is_absolute else "fall" if self.direction < 0 else "rise"
        simultaneous = flag(simultaneous, "simultaneous", strict=True)
        if self._question.tested.risks:
            return hazard_ratios(self.data, self._as_tested(), side, confidence_level, simultaneous)
        return response_ratios(
            self.data,
            -self.contrasts if side == "fall" else self.contrasts,
            self.names,
            side,
            confidence_level,
            equal_var=self._call.equal_var if equal_var is None else checked_equal_var(equal_var),
            simultaneous=simultaneous,
        )

    def _stored(self) -> Values:
        is_large = self.data.n_groups > _MOST_STORED_GROUPS
        return attributes_of(self, without=["contrasts"] if is_large else [])

    @cached_property
    def _change(self) -> OneChange | None:
        return OneChange(self._question, self._family) if self.name in _FIND_CHANGES else None

    @cached_property
    def change_fit(self) -> Fit | None:
        """The means under the null model with one change, at `changepoint`; None unless of max-t.

        That is two levels, a broken line, or two parabolas. It is the null model if even the
        largest statistic is negative. Counts are fitted by maximum likelihood.

        Examples
        --------
        >>> import isocone as ic
        >>> ic.max_t_test(ic.Groups.from_summary([1, 2, 6, 5], n=6, sd=1)).change_fit.fitted
        array([1.5, 1.5, 5.5, 5.5])
        """
        if self._change is None:
            return None
        is_mirrored = self._is_absolute and self.statistics[self.index] < 0
        return self._change.fit(self.index, -1 if is_mirrored else 1)

    @naming_keywords
    def changepoint_set(self, confidence_level: float = 0.95) -> tuple[tuple[Any, ...], ...]:
        """The places at which one change fits the data, each written as `changepoint` is.

        If there is exactly one change, the set holds its place with this probability. An empty set
        says that no model with one change fits.

        Notes
        -----
        A place is kept if its model, with a change of either sign, passes the F test for lack of
        fit. That is exact for normal means. Unpooled variances take Johansen's approximation, and
        counts take Pearson's chi-square.

        That chi-square is taken at the likeliest rates, and scaled for replicate rows. If a group
        expects less than half an event, a place is also kept if 3,999 tables drawn at those rates
        keep it. Ranks, and counts in clusters or strata, are refused. With 2 to 40 places,
        ``summary()``, ``to_dict()`` and ``plot()`` show the 95% set and `change_fit`.

        References
        ----------
        Hirotsu & Marumo (2002); Johansen (1980).

        Examples
        --------
        >>> import isocone as ic
        >>> ic.max_t_test(ic.Groups.from_summary([1, 1, 2, 3, 3], n=4, sd=1)).changepoint_set()
        ((1, 2), (2, 3))
        """
        alpha = 1 - coverage(confidence_level)
        if self._change is None:
            raise InputError(
                "this result holds no candidates for the place of a change",
                remedy=phrase("use {}", named_test("max-t")),
            )
        pvalues = self._change.lack_of_fit
        return tuple(map(self._place, np.flatnonzero(pvalues > alpha).tolist()))

    @cached_property
    def _reported_places(self) -> list[int] | None:
        """Returns the 95% set, if there is one and the candidates are few enough to be listed."""
        change = self._change
        if change is None or not 1 < len(self.statistics) <= _ROWS_SHOWN:
            return None
        try:
            pvalues, fit = change.lack_of_fit, self.change_fit
        except InputError:  # Asked for by name, they say why there are none.
            return None
        return None if fit is None else list(np.flatnonzero(pvalues > 0.05).tolist())

    @cached_property
    def _reported_set(self) -> list[tuple[Any, ...]] | None:
        places = self._reported_places
        return None if places is None else [*map(self._place, places)]

    def _change_fields(self) -> dict[str, Any]:
        if self._reported_set is None:
            return {}
        return {"change_fit": self.change_fit, "changepoint_set": self._reported_set}

    def _fields(self) -> dict[str, Any]:
        rows = self._named(
            "names", "estimates", "standard_errors", "statistics", "adjusted_pvalues"
        )
        rows |= self._named("differences", "df", "index", "changepoint")
        with suppress(InputError):  # The test of an earlier release may have had other errors.
            rows["mdd"] = None if np.isnan(self.mdd).all() else self.mdd
        return super()._fields() | rows | self._change_fields()

    def _frame_columns(self) -> Columns:
        return {
            "contrast": self.names,
            "difference": self.differences,
            "ratio": self._ratios_of_logs(),
            "standard_error": self.standard_errors,
            "statistic": 0.0 - self.statistics if self._is_negated else self.statistics,
            "df": self.df,
            "adjusted_pvalue": self.adjusted_pvalues,
            "adjusted_pvalue_error": self.adjusted_pvalue_errors,
        }

    def _ratios_of_logs(self) -> Array | None:
        """Returns ratios of hazards or of geometric means, if the contrasts are their logs."""
        if self._question.tested.risks:
            return np.asarray(np.exp(self.differences))
        if not self._question.tested.scale.is_geometric or self._question.order.restricts_slopes:
            return None
        if self.data.n_groups > _MOST_STORED_GROUPS:
            return None
        halves = self.contrasts.clip(0).sum(axis=1), -self.contrasts.clip(max=0).sum(axis=1)
        with np.errstate(over="ignore"):
            return np.exp(self.differences) if np.allclose(halves, 1) else None

    @property
    def _shown(self) -> Any:
        # The p-value of each row but the first is a further integral over all the contrasts.
        count = min(_ROWS_SHOWN, max(1, _CONTRASTS_INTEGRATED // len(self._heights)))
        return np.sort(np.argsort(-self._heights, kind="stable")[:count])

    def _columns(self) -> dict[str, Any]:
        """Returns the columns of the report that stand between the names and the p-values."""
        differences, errors = self.differences, self.standard_errors
        columns = {"Estimate": differences, "Std. error": errors, "t": differences / errors}
        if (ratios := self._ratios_of_logs()) is not None:
            columns = {"Ratio": ratios} | columns
        return columns if self._question.tested.pools else columns | {"df": self.df}

    def _pvalue_cells(self, shown: Any) -> list[PValue]:
        """Returns the adjusted p-values of these rows, as the report prints them."""
        is_known = self._tails or "adjusted_pvalues" in vars(self)
        pvalues = None if is_known else self._comparisons.pvalues_to_print(shown, self.pvalue)
        return [*map(PValue, self.adjusted_pvalues[shown] if pvalues is None else pvalues)]

    def _tables(self) -> list[Table]:
        shown, columns = self._shown, self._columns()
        rows = [
            [self._name(j), *(column[j] for column in columns.values()), p]
            for j, p in zip(shown.tolist(), self._pvalue_cells(shown), strict=True)
        ]
        title = "Contrast" if len(shown) == len(self.statistics) else f"Largest {len(shown)}"
        return [Table([title, *columns, "Adjusted p"], rows)]

    def _findings(self) -> list[tuple[str, Any]]:
        heading = "Largest at" if self.equal_var else "Least p-value at"
        return [(heading, self._name(self.index))] if len(self.statistics) > 1 else []

    def _report(self) -> Report:
        report, places = super()._report(), self._reported_places
        if places is None or self._change is None:
            return report
        listed = "; ".join(map(self._name, places)) or "none: no single change fits"
        findings = [*report.findings, ("95% set of places", listed)]
        return replace(report, findings=findings)

    def _panels(self) -> list[Panel]:
        panels, places = super()._panels(), self._reported_places
        if places is None or self.change_fit is None:
            return panels
        line = panels_of(self.change_fit)[0].line
        runs = [groups for j in places if (groups := self._family.groups(j))]
        spans = [(min(run), max(run), "95% set of places") for run in runs if np.ptp(run) <= 1]
        return [replace(panels[0], line=line, line_label="one change", spans=spans)]

    def _marks(self) -> list[tuple[float, str]]:
        groups = self._family.groups(self.index)
        if not groups or max(groups) - min(groups) > 1:
            return []
        return [(sum(groups) / len(groups), "largest contrast")]

    def _bounds(self, confidence_level: float) -> Panel:
        bounds = self.confidence_interval(confidence_level)
        rows = signed(self.names, self.differences, bounds, self._is_negated)
        sides = 2 if self._is_absolute else 1
        return simultaneous_panel(
            rows,
            f"contrast of {self._question.tested.as_reported().quantity(0)}",
            confidence_level,
            sides,
        )


def least_differences(result: MaximumResult, alpha: float) -> Array:
    """Returns the result's `mdd` at any level."""
    errors = result.standard_errors
    if np.isnan(errors).all() or result._question.tested.variance_follows_mean:
        return frozen(np.full(errors.shape, np.nan))
    return frozen(result._as_tested().critical_values(alpha).reshape(errors.shape) * errors)
