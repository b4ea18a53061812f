"""The groups that the flags describe: observations, counts or published summaries."""

import math
from argparse import Namespace
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from isocone.checks import Array, positive_floats
from isocone.errors import InputError
from isocone.groups import Groups
from isocone.groups.coding import coded
from isocone.groups.columns import Column, response_names
from isocone.groups.files.table import FileTable, observations, open_table
from isocone.groups.labels import natural_order
from isocone.inference.registry import specs
from isocone.phrases import Note
from isocone.report.words import listing

FILE_ORDER = "The groups are taken in the file's order"


def _columns(given: list[Any] | None) -> list[str]:
    return [item for item in given or () if isinstance(item, str)]


def _check_flags(options: Namespace) -> None:
    spec = specs().get(getattr(options, "test", ""))
    if options.by is None and not (spec and spec.one_sample):
        raise InputError("--by is required: it names the column of group labels")
    if options.trials and (options.n or options.sd or options.df is not None):
        raise InputError("--trials reads counts, so it does not go with --n, --sd or --df")
    if options.trials and len(options.response) > 1:
        raise InputError("--trials takes one --response, the successes")
    if options.n and not options.sd:
        raise InputError("--n reads published means, and needs their --sd")
    if options.df is not None and not options.sd:
        raise InputError("--df is the degrees of freedom of --sd, which is not given")
    if options.sd and len(options.sd) != len(options.response):
        raise InputError(
            f"--sd must name one column or number for each of {listing(options.response)}"
        )
    if _columns(options.sd) and not options.n:
        raise InputError("--sd names a column, so the rows are summaries: add --n")
    if options.ranks and (options.trials or options.sd):
        raise InputError("--ranks needs observations, so it does not go with --trials or --sd")
    for flag, given in (
        ("--n", options.n),
        ("--trials", options.trials),
        ("--x", _columns(options.x)),
    ):
        if given and len(given) > 1:
            raise InputError(f"{flag} takes one column, not {listing(given)}")


def _file_order(group: Column, by: str) -> list[Any] | None:
    """The order of text labels, if the file shows one; None if the labels have their own."""
    codes, found, _ = coded(group.values[~group.missing], by)
    if natural_order(found) is not None:
        return None
    texts = [str(label) for label in found]
    if (np.diff(codes) < 0).any():
        cause = "their rows are mixed"
    elif texts in (sorted(texts), sorted(texts, key=str.casefold)):
        cause = "the file has them in the alphabet's order, which may be chance"
    else:
        return found
    raise InputError(
        f"the labels in {by!r} are {listing(found)}, and {cause}",
        remedy="give their order, lowest first, with --levels",
    )


def _lone_rows(group: Column) -> list[str]:
    """Without --levels nothing checks the labels, so a mistyped one becomes a group."""
    sizes = Counter(group.values[~group.missing].tolist())
    lone = [label for label, size in sizes.items() if size == 1]
    if not lone or sizes.total() < 3 * len(sizes):
        return []
    return [f"Only one row has the label {listing(lone)}; check its spelling."]


def _values(table: FileTable, given: Any, may_lack: bool = False) -> Array:
    if isinstance(given, str):
        return table.numbers(given, may_lack=may_lack)
    return np.full(len(table.sheet.rows), given)


def _require_rows(table: FileTable, bad: Any, name: Any, rule: str) -> None:
    if bad.any():
        index = int(np.argmax(bad))
        place = table.sheet.place(index, name) if isinstance(name, str) else f"{name:g}"
        raise InputError(f"{place}: {rule}")


def _counts(table: FileTable, given: Any, least: int) -> Array:
    values = _values(table, given)
    bad = ~np.isnan(values) & ((values < least) | (values != np.floor(values)))
    _require_rows(table, bad, given, f"a count must be a whole number, {least} or more")
    return values


def _about(rows: Groups) -> dict[str, Any]:
    return {"labels": rows.labels, "x": rows.x}


def _totals(rows: Groups) -> Array:
    assert rows.observations is not None
    return np.add.reduceat(rows.observations, np.cumsum(rows.n) - rows.n)


def _carry(rows: Groups, data: Groups, responses: list[str], *notes: str) -> Groups:
    notes = (*rows.notes, *data.notes, *notes)
    return replace(
        data, by=rows.by, n_omitted=rows.n_omitted, notes=notes, responses=tuple(responses)
    )


def _read_counts(options: Namespace, table: FileTable, grouping: dict[str, Any]) -> Groups:
    name = options.response[0]
    successes, trials = _counts(table, name, 0), _counts(table, options.trials[0], 1)
    _require_rows(table, successes > trials, name, "there are more successes than trials")
    rows = Groups(**observations(table, {"successes": successes, "trials": trials}, **grouping))
    totals = _totals(rows)
    notes = []
    if (rows.n > 1).any() and np.nanmax(trials) > 1:
        notes.append(
            "The rows of a group are added up, which takes all their trials as independent; "
            "if replicates differ more than that allows, the p-value is too small."
        )
    return _carry(rows, Groups.from_counts(*totals.T, **_about(rows)), [name], *notes)


def _read_summaries(options: Namespace, table: FileTable, grouping: dict[str, Any]) -> Groups:
    n = _counts(table, options.n[0], 1)
    columns = {f"the mean {name}": table.numbers(name) for name in options.response}
    for name, given in zip(options.response, options.sd, strict=True):
        sd = _values(table, given, may_lack=True)
        sd[np.isnan(sd) & (n == 1)] = 0.0
        table.require_present(np.isnan(sd), given)
        _require_rows(table, sd < 0, given, "a standard deviation cannot be negative")
        columns[f"the sd of {name}"] = sd
    rows = Groups(**observations(table, columns | {"n": n}, **grouping))
    if (rows.n > 1).any():
        i = int(np.argmax(rows.n > 1))
        raise InputError(
            f"the group {rows.labels[i]!r} has {rows.n[i]} rows, but --n reads one row per group"
        )
    means, sd, sizes = np.split(rows.means, np.arange(1, 3) * len(options.response), axis=1)
    data = Groups.from_summary(means, sizes[:, 0], sd=sd, df=options.df, **_about(rows))
    return _carry(rows, data, options.response)


def _with_given_sd(data: Groups, sd: list[float], df: float | None) -> Groups:
    given = Groups.from_summary(
        data.means, data.n, sd=positive_floats(sd, "--sd"), df=math.inf if df is None else df
    )
    note = "The standard deviation is the one given, not that of the observations."
    return replace(
        data.summarised(),
        cov=given.cov,
        df=given.df,
        has_correlations=given.has_correlations,
        notes=(*data.notes, note, *given.notes),
    )


def _open(options: Namespace) -> tuple[FileTable, dict[str, Any]]:
    """The table, and how its rows fall into groups."""
    _check_flags(options)
    by, levels = options.by, options.levels
    others = [*(options.trials or ()), *(options.n or ()), *(options.sd or ()), *(options.x or ())]
    table = open_table(
        options.file,
        [*response_names(options.response), *_columns([by, *others])],
        levels=levels,
        sheet=options.sheet,
        nan_policy="omit" if options.drop_missing else "raise",
        decimal=options.decimal,
        delimiter=options.delimiter,
        encoding=options.encoding,
        missing=list(dict.fromkeys(options.missing)),
    )
    count = len(table.sheet.rows)
    whole = Column(np.full(count, "all"), np.zeros(count, dtype=bool))
    group = whole if by is None else table.labels(by)
    if levels is None and (levels := _file_order(group, by)):
        text = f"{FILE_ORDER}, lowest first: {listing(levels, 50)}. Set another with --levels."
        table.sheet.notes.insert(0, Note.on("order of groups", text))
        table.sheet.notes += _lone_rows(group)
    x = options.x[0] if _columns(options.x) else options.x
    empty = "raise" if options.levels else "drop"
    return table, {"group": group, "by": by, "levels": levels, "x": x, "empty": empty}


def read_groups(options: Namespace) -> Groups:
    table, grouping = _open(options)
    if options.trials:
        return _read_counts(options, table, grouping)
    if options.n:
        return _read_summaries(options, table, grouping)
    columns = {name: table.numbers(name) for name in options.response}
    data = Groups(**observations(table, columns, **grouping))
    if options.sd:
        return _with_given_sd(data, options.sd, options.df)
    return data.ranked() if options.ranks else data
