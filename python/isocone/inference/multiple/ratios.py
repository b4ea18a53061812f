"""The ratios that go with a family of contrasts: Fieller's intervals, or melded ones for rates."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, coverage, frozen_copy
from isocone.data.groups import Groups, as_reported, kind_of
from isocone.data.kinds.base import Kind
from isocone.data.variances import EqualVar
from isocone.distributions.counts.bounds import pools_of
from isocone.distributions.counts.melding import least_ratio
from isocone.distributions.maxima.families import row_sums
from isocone.distributions.student import Student
from isocone.errors import InputError
from isocone.inference import tables
from isocone.inference.multiple.fieller import Quotients, own_fieller, pooled_fieller
from isocone.phrases import named_contrasts, phrase
from isocone.report.base import Result, panels_of
from isocone.report.content import Columns, Intervals, Panel, Report, Table
from isocone.report.words import listing, percent
from isocone.storage.documents import stored

Side = Literal["both", "rise", "fall"]

# Relative; three times the greatest that was found against Fisher's exact p-values.
_MELDING_ERROR = 1e-4


@stored("ratios")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ratios(Result):
    r"""Each mean over the control's, with its interval. Arrays have a row per contrast.

    Attributes
    ----------
    estimate, low, high : ndarray
        1 is no change; times 100 they are percent of control. A bound that is not sought, or that
        the data do not give, is infinite; for rates a lower one is 0.
    names : tuple of str
    critical_values, df : ndarray
        Of the t statistic that was inverted; for rates, the normal score of each bound's tail.
    method : {"Fieller", "melded", "exponentiated"}
        The last is for data on a logarithmic scale, whose differences are log ratios.
    quantity : str
        What the ratios are of, such as "mean", "rate", "odds" or "hazard".
    level_error : float
        The numerical error in the confidence level. It leaves out the approximation of putting the
        estimated ratios into the correlations.
    confidence_level : float
    simultaneous, equal_var : bool
    notes : tuple of str

    Notes
    -----
    For normal means a and b, Fieller's interval holds each r with :math:`|a - r b| \le c \,
    \mathrm{se}(a - r b)`, where c is the critical value.

    References
    ----------
    Fieller (1954); Dilba, Bretz & Guiard (2006); Fay, Proschan & Brittain (2015).
    """

    names: tuple[str, ...]
    estimate: Array
    low: Array
    high: Array
    critical_values: Array
    df: Array
    level_error: float
    confidence_level: float
    sides: int
    simultaneous: bool
    equal_var: bool
    notes: tuple[str, ...]
    data: Groups = field(repr=False)
    method: Literal["Fieller", "melded", "exponentiated"] = "Fieller"
    quantity: str = "mean"

    def __post_init__(self) -> None:
        arrays = {k: frozen_copy(v) for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        vars(self).update(arrays)

    def __repr__(self) -> str:
        shown = (
            f"{name}={np.array2string(getattr(self, name), precision=4, separator=', ')}"
            for name in ("estimate", "low", "high")
        )
        return f"Ratios({', '.join(shown)})"

    @property
    def _kind(self) -> str:
        scope = "Simultaneous" if self.simultaneous else "Unadjusted"
        noun = "intervals" if self.sides == 2 else "bounds"
        return f"{scope} {percent(self.confidence_level)} {self.method} {noun}"

    def _fields(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "data"}
        notes = (*self.data.notes, *self.notes)
        return fields | {"groups": tables.group_fields(self.data), "notes": notes}

    def _frame_columns(self) -> Columns:
        bounds = {"low": self.low, "high": self.high, "critical_value": self.critical_values}
        return {"contrast": self.names, "estimate": self.estimate, **bounds, "df": self.df}

    def _report(self) -> Report:
        columns = self.names, self.estimate, self.low, self.high, self.critical_values, self.df
        header = ["Comparison", "Ratio", "Low", "High", "Critical t", "df"]
        variance = "as in the data" if self.data.estimate_cov is not None else "pooled"
        setting = [
            ("Method", self._kind),
            ("Variance", variance if self.equal_var else "each group's own"),
        ]
        is_of_rates = self.method == "melded"
        shown = 4 if is_of_rates else len(header)
        return Report(
            title=f"Ratios of {self.quantity.removesuffix('s')}s",
            setting=setting[:1] if is_of_rates else setting,
            tables=[
                tables.group_table(self.data, None, {}),
                Table(header[:shown], list(zip(*columns[:shown], strict=True))),
            ],
            notes=[*self.data.notes, *self.notes],
        )

    def _panels(self) -> list[Panel]:
        intervals = Intervals(self.names, self.estimate, self.low, self.high, 1.0)
        x_label = f"ratio of {panels_of(self.data)[0].y_label}"
        if self.data.n_responses > 1 or not kind_of(self.data).scale.is_identity:
            x_label = f"{self.quantity} ratio"
        return [Panel(title=self._kind, x_label=x_label, intervals=intervals)]


def _measurements(data: Groups, equal_var: EqualVar) -> Kind:
    plain = kind_of(data)
    if not plain.is_normal or plain.is_binary:
        raise InputError(
            "ratios of rates need independent counts, without covariates, strata or clusters",
            remedy="fit a model with a log link, and read it with Groups.from_model",
        )
    return plain.with_variances(equal_var)


def two_means(rows: Array) -> tuple[Array, Array]:
    """Returns the weighted means of which each row is the difference."""
    if row_sums(rows).any():
        raise InputError(
            "these rows do not sum to zero, so they do not compare one mean with another",
            remedy=phrase("use {}", named_contrasts("dunnett")),
        )
    above, below = rows.clip(0), (-rows).clip(0)
    return above / above.sum(axis=1, keepdims=True), below / below.sum(axis=1, keepdims=True)


def ratios_of(
    data: Groups,
    rows: Array,
    names: tuple[str, ...],
    side: Side,
    confidence_level: float,
    *,
    equal_var: EqualVar,
    simultaneous: bool,
) -> Ratios:
    """Returns the ratios that `rows` describe, with their confidence intervals.

    `rows` have the data's own sign: the groups with negative coefficients are the control.
    """
    level, sides = coverage(confidence_level), 2 if side == "both" else 1
    data = as_reported(data)
    above, below = two_means(rows)
    counted = kind_of(data)
    if counted.is_binary or equal_var is not True:
        counted = counted.as_counts()
    if counted.tally is not None and counted.outcomes[0] >= 0 and data.units is None:
        return replace(_of_rates(counted, rows, names, side, level, simultaneous), data=data)
    tested = _measurements(data, equal_var)
    quotients = Quotients.of(above, below, data.means.ravel())
    if scorer := tested.scorer:
        found = own_fieller(scorer, quotients, 1 - level, sides, simultaneous)
    else:
        found = pooled_fieller(tested, quotients, 1 - level, sides, simultaneous)
    ratio, bottom, low, high = quotients.ratio, quotients.bottom, found.low, found.high
    is_bounded = np.isfinite(low)
    if side != "both":
        is_lower = (bottom > 0) == (side == "rise")
        low[~is_lower], high[is_lower] = -np.inf, np.inf
    return Ratios(
        names=names,
        estimate=ratio,
        low=low,
        high=high,
        critical_values=found.critical_values,
        df=found.df,
        level_error=found.level_error,
        confidence_level=level,
        sides=sides,
        simultaneous=simultaneous,
        equal_var=tested.pools,
        notes=_notes(tested, names, bottom, is_bounded),
        data=data,
    )


def _of_rates(
    tested: Kind,
    rows: Array,
    names: tuple[str, ...],
    side: Side,
    level: float,
    simultaneous: bool,
) -> Ratios:
    """Returns ratios of rates with melded intervals, which share the level equally.

    Fieller's intervals can be far too short for counts.
    """
    tally, sides = tested.tally, 2 if side == "both" else 1
    assert tally is not None
    pools, is_pooled = pools_of(rows, tally.sizes)
    if not is_pooled.all():
        raise InputError(
            "a ratio of rates compares two pools of groups, each weighted by its size",
            remedy=phrase("use {}", named_contrasts("dunnett")),
        )
    tail = (1 - level) / (sides * (len(rows) if simultaneous else 1))
    pairs = [tested.tally_at(tail).pooled(each) for each in pools]
    low, high = np.zeros(len(rows)), np.full(len(rows), np.inf)
    least, most = tested.outcomes
    offset = least / (most - least)
    bottom, top = offset + np.transpose([pair.rates for pair in pairs])
    with np.errstate(all="ignore"):
        ratio = np.where(top == bottom, 1.0, top / bottom)
        if side != "fall":
            low[:] = [least_ratio(pair, tail, offset) for pair in pairs]
        if side != "rise":
            high[:] = np.reciprocal([least_ratio(pair.of([1, 0]), tail, offset) for pair in pairs])
    notes = []
    if not bottom.all():
        notes.append("The control has no events, so a ratio to it has no upper bound.")
    if tested.overdispersion:
        notes.append("The counts are divided by their rows' design effect.")
    if not tested.has_likelihood:
        notes.append("The adjusted sizes are taken as trials, so the level is approximate.")
    return Ratios(
        names=names,
        estimate=ratio,
        low=low,
        high=high,
        critical_values=np.full(len(rows), Student(np.inf).isf(tail)),
        df=np.full(len(rows), np.inf),
        level_error=_MELDING_ERROR * (1 - level),
        confidence_level=level,
        sides=sides,
        simultaneous=simultaneous,
        equal_var=True,
        notes=tuple(notes),
        data=Groups(tested.source),
        method="melded",
        quantity="rate" if (least, most) == (0, 1) else "mean",
    )


def _notes(
    tested: Kind, names: tuple[str, ...], bottom: Array, is_bounded: NDArray[np.bool_]
) -> tuple[str, ...]:
    notes = list(tested.notes_on_variances())
    if not is_bounded.all():
        lost = [name for name, kept in zip(names, is_bounded, strict=True) if not kept]
        which = f" for {listing(lost)}" if is_bounded.any() else ""
        notes.append(
            "The control's mean cannot be told from zero at this level, so the ratios have no "
            f"bounds{which}. Report the differences instead."
        )
    if (bottom[is_bounded] < 0).any():
        notes.append("The control's mean is negative, so a rise makes a ratio smaller.")
    return tuple(notes)
