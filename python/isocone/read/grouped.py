"""The groups in a file: observations, counts or published summaries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from isocone.checks import Array, flag
from isocone.data import observed, unit_columns
from isocone.data.choices import EmptyPolicy
from isocone.data.coding import Mask
from isocone.data.columns import Column, response_names
from isocone.data.kinds.base import Kind
from isocone.data.kinds.summary import Summary
from isocone.data.labelling import note_on_doses
from isocone.data.unit_columns import ROLES, SortedRows, UnitColumns, Variable
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read import compound, hints
from isocone.read.statistics import calls_spread_an_error, mentions_standard_error
from isocone.read.table import FileTable, Grouping, open_table
from isocone.report.words import listing

Source = str | float
"""A column's name, or one number for every row."""

TRIALS, N, SD, SE, DF = map(argument, ("trials", "n", "sd", "se", "df"))
TIME, EXPOSURE = argument("time"), argument("exposure")
WIDE, REPLICATES = argument("wide", True), argument("replicates")


@dataclass(frozen=True)
class Meaning:
    """What the responses are, if not observations. `sd` and `se` have an entry per response."""

    trials: Source | None = None
    n: Source | None = None
    sd: Sequence[Source] = ()
    se: Sequence[Source] = ()
    df: float | None = None
    covariates: Sequence[str] = ()
    strata: Sequence[str] = ()
    cluster: Sequence[str] = ()
    time: str | None = None
    k: float | None = None
    exposure: Source | None = None

    @property
    def design(self) -> list[str]:
        """The columns that describe it, which are to be opened as labels."""
        return [*self.covariates, *self.strata, *self.cluster]

    @property
    def columns(self) -> list[str]:
        sources = self.trials, self.n, *self.sd, *self.se, self.time, self.exposure
        return [each for each in sources if isinstance(each, str)]

    @property
    def is_summary(self) -> bool:
        return bool(self.n is not None or self.sd or self.se or self.df is not None)

    def _check_at_risk(self, responses: Sequence[str]) -> None:
        if self.k is not None and self.time is None:
            raise InputError(phrase("{} is the power of Poly-k, and needs {}", argument("k"), TIME))
        if self.time is None and self.exposure is None:
            return
        which = EXPOSURE if self.time is None else TIME
        if not (isinstance(self.time, str | None) and isinstance(self.exposure, str | Real | None)):
            raise InputError(phrase("{} takes a column, and {} that or a number", TIME, EXPOSURE))
        given = sum(each is not None for each in (self.time, self.exposure, self.trials))
        if given > 1 or self.is_summary:
            text = "{}, {}, {} and summaries each say what the response is"
            raise InputError(phrase(text, TIME, EXPOSURE, TRIALS), remedy="give one")
        if self.design:
            text = "{} does not go with {}, {} or {}"
            raise InputError(
                phrase(text, which, *map(argument, ROLES)),
                remedy=phrase("take one stratum at a time with {}", argument("where")),
            )
        if len(responses) > 1 or responses[0] in self.columns:
            text = "{} takes one {}, the events, in another column"
            raise InputError(phrase(text, which, argument("response")))

    def check(self, responses: Sequence[str]) -> None:
        self._check_at_risk(responses)
        for each in (self.trials, self.n, *self.sd, *self.se):
            if not isinstance(each, str | Real | None):
                raise InputError(
                    phrase("{}, {}, {} and {} take a column or a number", TRIALS, N, SD, SE)
                )
        unit_columns.require_apart({role: getattr(self, role) for role in ROLES}, responses)
        if self.trials is not None and self.is_summary:
            text = "{} reads counts, so it does not go with {}, {}, {} or {}"
            raise InputError(phrase(text, TRIALS, N, SD, SE, DF))
        if self.trials is not None and len(responses) > 1:
            raise InputError(phrase("{} takes one {}, the successes", TRIALS, argument("response")))
        if self.sd and self.se:
            raise InputError(phrase("{} and {} both give the spread", SD, SE), remedy="give one")
        if len(self.sd or self.se or responses) != len(responses):
            text = "{} must name one column or number for each of {}"
            raise InputError(phrase(text, SD if self.sd else SE, listing(responses)))


@dataclass(frozen=True)
class _Reading:
    table: FileTable
    grouping: Grouping
    x: Any
    empty: EmptyPolicy
    remarks: list[str]
    design: UnitColumns

    def rows(self, columns: dict[str, Array], design: UnitColumns | None = None) -> SortedRows:
        """The groups of the rows, with these as their responses."""
        table, (group, levels, doses, on_order) = self.table, self.grouping
        arrays, x = list(columns.values()), self.x
        remarks = [*self.remarks]
        if isinstance(x, str):
            values = table.numbers(x, may_lack=True)
            x = Column(values, np.isnan(values))
        elif x is None and doses:
            x = doses
            remarks.append(str(note_on_doses(sorted(doses.values()))))
        y = arrays[0][:, None] if len(arrays) == 1 else np.column_stack(arrays)
        names, design = tuple(columns), design or self.design
        return observed.from_columns(
            *(design.beside(y, names) if design.variables else (y, names)),
            group,
            table.by,
            levels=levels,
            x=x,
            nan_policy="omit" if table.omit else "raise",
            empty=self.empty,
            remarks=[*on_order, *table.notes, *remarks],
        )

    def groups(self, columns: dict[str, Array], design: UnitColumns | None = None) -> Kind:
        rows, design = self.rows(columns, design), design or self.design
        return unit_columns.with_units(rows, design) if design.variables else rows.measured()

    def values(self, source: Source, may_lack: bool = False) -> Array:
        if isinstance(source, str):
            return self.table.numbers(source, may_lack=may_lack)
        return np.full(len(self.table), float(source))

    def refuse(self, bad: Mask, source: Source, rule: str) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            place = (
                self.table.sheet.place(row, source) if isinstance(source, str) else f"{source:g}"
            )
            raise InputError(f"{place}: {rule}")

    def counts(self, values: Array, source: Source, least: int) -> Array:
        bad = ~np.isnan(values) & ((values < least) | (values != np.floor(values)))
        self.refuse(bad, source, f"a count must be a whole number, {least} or more")
        return values


def _counts(reading: _Reading, name: str, trials: Source | None) -> Kind:
    table = reading.table
    if compound.has_form(table, name, compound.FRACTION):
        events, sizes = compound.parts(table, name, compound.FRACTION)
        table.require_present(np.isnan(events), name)
        reading.remarks.append(f"The cells of {name!r} are read as events out of a total.")
        if trials is not None and trials != name:
            differs = np.abs(sizes - reading.values(trials)) > 0
            reading.refuse(differs, name, f"the total is not that which {trials!r} gives")
        trials = name
    else:
        assert trials is not None
        events, sizes = reading.values(name), reading.values(trials)
    events, sizes = reading.counts(events, name, 0), reading.counts(sizes, trials, 1)
    reading.refuse(events > sizes, name, "there are more successes than trials")
    return reading.groups(
        {name: events}, replace(reading.design, trials=[Variable("trials", sizes)])
    )


def _at_risk(reading: _Reading, name: str, meaning: Meaning) -> Kind:
    events = reading.counts(reading.values(name), name, 0)
    if meaning.time is not None:
        times = reading.values(meaning.time)
        reading.refuse(events > 1, name, "an animal has the tumour (1) or not (0)")
        reading.refuse(times < 0, meaning.time, "a lifetime cannot be negative")
        rows = reading.rows({name: events, meaning.time: times})
        return rows.lifetimes(3 if meaning.k is None else meaning.k)
    assert meaning.exposure is not None
    sizes = reading.values(meaning.exposure)
    reading.refuse(sizes <= 0, meaning.exposure, "an exposure must be positive")
    return reading.rows({name: events, f"exposure of {name}": sizes}).events()


def _mean_and_spread(
    reading: _Reading, name: str, source: Source | None, is_error: bool
) -> tuple[Array, Array, bool, Array | None]:
    """The means, their spreads, whether these are standard errors, and any sizes beside them."""
    table, remarks = reading.table, reading.remarks
    heading = table.sheet.heading(table.sheet.position(name))
    if not compound.has_form(table, name, compound.MEAN_AND_SPREAD):
        if source is None or source == name:
            raise InputError(
                phrase("{} reads published means, and needs their {} or {}", N, SD, SE)
            )
        if not is_error and isinstance(source, str) and mentions_standard_error(source):
            text = "{} is read as a standard deviation; if it is a standard error, use {}."
            remarks.append(phrase(text, repr(source), argument("se", source)))
        return reading.values(name), reading.values(source, may_lack=True), is_error, None
    means, spreads, sizes = compound.parts(table, name, compound.MEAN_AND_SPREAD)
    table.require_present(np.isnan(means), name)
    if source is None:
        is_error = mentions_standard_error(heading) or calls_spread_an_error(
            [heading, *table.sheet.plan.captions]
        )
        kind, other = ("error", "sd") if is_error else ("deviation", "se")
        text = "The numbers after ± in {} are taken as standard {}s; if they are not, use {}."
        remarks.append(phrase(text, repr(name), kind, argument(other, name)))
    elif source != name:
        spreads = reading.values(source, may_lack=True)
    return means, spreads, is_error, None if np.isnan(sizes).any() else sizes


def _summaries(reading: _Reading, names: Sequence[str], meaning: Meaning) -> Kind:
    if meaning.design:
        text = "{}, {} and {} need the observations or counts, but the rows are summaries"
        raise InputError(phrase(text, *map(argument, ROLES)))
    sources: Sequence[Source | None] = meaning.sd or meaning.se or [None] * len(names)
    found = [
        _mean_and_spread(reading, name, source, bool(meaning.se))
        for name, source in zip(names, sources, strict=True)
    ]
    if meaning.n is not None:
        n = reading.counts(reading.values(meaning.n), meaning.n, 1)
    elif found[0][3] is not None and all(np.array_equal(found[0][3], each[3]) for each in found):  # type: ignore[arg-type]
        n = reading.counts(found[0][3], names[0], 1)
        reading.remarks.append("The numbers in brackets are taken as the groups' sizes.")
    else:
        raise InputError(
            "the rows are summaries, with a mean and its spread",
            remedy=phrase("give the groups' sizes with {}", N),
        )
    columns = {f"the mean {name}": each[0] for name, each in zip(names, found, strict=True)}
    for name, source, (_, spread, is_error, _) in zip(names, sources, found, strict=True):
        sd = np.where(np.isnan(spread) & (n == 1), 0.0, spread * np.sqrt(n) if is_error else spread)
        origin = name if source is None else source
        if isinstance(origin, str):
            reading.table.require_present(np.isnan(sd), origin)
        reading.refuse(sd < 0, origin, "a standard deviation cannot be negative")
        columns[f"the sd of {name}"] = sd
    rows = reading.rows(columns | {"n": n})
    if (rows.n > 1).any():
        i = int(np.argmax(rows.n > 1))
        raise InputError(
            phrase(
                "the group {} has {} rows, but {} reads one row per group",
                *(repr(rows.labelling.labels[i]), rows.n[i], N),
            ),
            remedy=phrase("select the rows with {}", argument("where")),
        )
    means, sd, sizes = np.split(rows.values, np.arange(1, 3) * len(names), axis=1)
    labelling = replace(rows.labelling, responses=tuple(names))
    return Summary.of(labelling, means, sizes[:, 0], sd=sd, cov=None, df=meaning.df).noted()


def _covariate(table: FileTable, name: str) -> Variable:
    """Numbers if most of its cells are, so that a slip in one does not make it a factor."""
    cells = table.sheet.column(name)
    if 2 * np.isfinite(table.read(cells)).sum() > cells.rows_with(table.is_filled).sum():
        return Variable(name, table.numbers(name))
    return Variable.of_labels(name, table.labels(name))


def _design(table: FileTable, meaning: Meaning) -> UnitColumns:
    strata, cluster = (
        [Variable.of_labels(name, table.labels(name)) for name in names]
        for names in (meaning.strata, meaning.cluster)
    )
    return UnitColumns([_covariate(table, name) for name in meaning.covariates], strata, cluster)


def groups_of(
    table: FileTable,
    names: Sequence[str],
    meaning: Meaning | None = None,
    *,
    x: Any = None,
    empty: EmptyPolicy = "raise",
    grouping: Grouping | None = None,
    remarks: Sequence[str] = (),
) -> Kind:
    """The groups of some of a table's columns. One `grouping` serves any number of calls."""
    meaning = meaning or Meaning()
    if grouping is None:
        grouping = table.grouping()
    reading = _Reading(table, grouping, x, empty, list(remarks), _design(table, meaning))
    if meaning.time is not None or meaning.exposure is not None:
        return _at_risk(reading, names[0], meaning)
    is_fraction = len(names) == 1 and compound.has_form(table, names[0], compound.FRACTION)
    if meaning.trials is not None or (is_fraction and not meaning.is_summary):
        return _counts(reading, names[0], meaning.trials)
    if meaning.is_summary or compound.has_form(table, names[0], compound.MEAN_AND_SPREAD):
        return _summaries(reading, names, meaning)
    columns = {name: table.numbers(name) for name in names}
    for name, values in columns.items():
        reading.remarks.extend(hints.on_codes(values, name))
    return reading.groups(columns)


def groups_of_values(
    table: FileTable, values: Array, grouping: Grouping, *, x: Any, empty: EmptyPolicy
) -> Kind:
    """As `groups_of`, for observations that have been read already: one for each row."""
    return _Reading(table, grouping, x, empty, [], UnitColumns()).groups({"y": values})


def _several(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def _responses(response: Any, wide: bool, replicates: list[Any]) -> list[Any]:
    if not (wide or replicates):
        if response is None:
            text = "{} is required, unless {} or {} says where the values are"
            raise InputError(phrase(text, argument("response"), WIDE, REPLICATES))
        return response_names(response)
    if wide and replicates:
        raise InputError(phrase("{} does not go with {}", WIDE, REPLICATES))
    stems = {str(name).rstrip(" _.-#()0123456789") for name in replicates}
    stem = stems.pop() if len(stems) == 1 else ""
    is_telling = len(stem) > 1 and not "replicate".startswith(stem.lower())
    names = response_names((stem if is_telling else "y") if response is None else response)
    if len(names) > 1:
        text = "with {}, {} is one name for the values"
        raise InputError(phrase(text, WIDE if wide else REPLICATES, argument("response")))
    return names


def from_file(
    path: Any,
    response: Any,
    by: str | None,
    *,
    x: Any = None,
    empty: EmptyPolicy = "raise",
    wide: bool = False,
    replicates: Any = None,
    trials: Any = None,
    n: Any = None,
    sd: Any = None,
    se: Any = None,
    df: float | None = None,
    may_be_one_group: bool = False,
    **reading: Any,
) -> Kind:
    wide, replicates = flag(wide, "wide"), _several(replicates)
    if by is None and not (wide or may_be_one_group):
        text = "{} is required: it names the column of group labels; for a column per group, use {}"
        raise InputError(phrase(text, argument("by"), WIDE))
    names = _responses(response, wide, replicates)
    roles: dict[str, Any] = {name: reading.pop(name, None) for name in ("time", "k", "exposure")}
    roles |= {role: unit_columns.names_in(reading.pop(role, None)) for role in ROLES}
    meaning = Meaning(trials, n, _several(sd), _several(se), df, **roles)
    meaning.check(names)
    others = [*meaning.columns, *([x] if isinstance(x, str) else [])]
    if wide or replicates:
        others = [name for name in others if name != names[0]]
        reading |= {"wide": wide, "replicates": replicates, "stacked_name": names[0]}
        table = open_table(
            path, by or ("group" if wide else None), others, meaning.design, **reading
        )
    else:
        table = open_table(path, by, [*names, *others], meaning.design, **reading)
    grouping = table.grouping()
    used = [*names, *others, *meaning.design, *([table.by] if table.by else [])]
    pooled = table.pooled(grouping.group, used)
    return groups_of(table, names, meaning, x=x, empty=empty, grouping=grouping, remarks=pooled)
