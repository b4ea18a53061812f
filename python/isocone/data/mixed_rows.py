"""The stop before rows of different kinds are pooled, and the arguments that would settle it.

`read/pooling.py` judges one column. Here all are judged together, in every split, and each remedy
is tried on the rows, so that the call which the message shows meets no second stop.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data.roles import Roles
from isocone.errors import InputError
from isocone.phrases import argument, phrase, term
from isocone.read import pooling
from isocone.read.columns import Coded, Codes, Rows, listed_names
from isocone.read.headings import FACTORS, UNITS
from isocone.read.labels import order_labels
from isocone.read.pooling import Fault, Finding, Unused, count_of, joint
from isocone.read.table import Table
from isocone.read.where import Condition
from isocone.report.words import listing

_WORDS: dict[Fault, str] = {
    "marks": "marks rows to leave out",
    "measures": "has several units, and none is converted",
    "repeats": "has several rows for one value, which are not independent",
    "identifies": "tells the rows of each dose apart",
    "even": "crosses the doses",
    "uneven": "crosses the doses",
    "divides": "divides some of the doses",
    "series": "separates series of doses",
}
_SAME_ANIMALS = ("time", "date", "endpoint")


@dataclass(frozen=True)
class Call:
    """What the user asked for, beside the roles.

    `split` is None for a call that cannot split. With `is_strict`, every column must have a role.
    """

    roles: Roles
    pool: Any
    where: Sequence[Condition]
    missing: Sequence[Any]
    has_totals: bool
    split: Sequence[Any] | None = None
    is_strict: bool = False


def pooled_names(pool: Any) -> list[Any]:
    """Returns the columns that `pool` names one by one."""
    return [] if pool is None or isinstance(pool, bool) else listed_names(pool)


def measured_columns(table: Table, names: Sequence[Any]) -> dict[Any, Array]:
    """Returns those of these columns that hold only numbers. Faults are reported elsewhere."""
    found = {}
    for name in names:
        with suppress(InputError):
            found[name] = table.only().numbers(name)
    return found


def _unused(table: Table, name: Any) -> Unused | None:
    if (values := table.glance(name)) is None:
        return None
    column, codes = Unused(name, values), values.codes
    is_named = column.subject in (*FACTORS, *UNITS)
    if is_named and codes[0] >= 0 and 2 * np.count_nonzero(codes >= 0) <= len(codes):
        # Such a label is written once, at the top of its block.
        above = np.maximum.accumulate((codes >= 0) * np.arange(len(codes)))
        return Unused(name, values._replace(codes=codes[above]))
    return column


def _ranks(group: Coded, levels: Any) -> Codes:
    """Returns each row's place among the doses. Their lack of an order is reported elsewhere."""
    with suppress(InputError):
        places = order_labels(group, levels, "")[0]
        if places != sorted(places):
            return np.array([*places, -1], dtype=np.int32)[group.codes]
    return group.codes


@dataclass
class _Remedy:
    """The arguments that settle the findings so far, and the splits that they leave."""

    parts: list[Rows]
    cluster: Codes | None
    split: list[Any] = field(default_factory=list)
    where: list[str] = field(default_factory=list)
    strata: list[Any] = field(default_factory=list)
    clusters: list[Any] = field(default_factory=list)
    pool: list[Any] = field(default_factory=list)
    omits: bool = False


class _Survey:
    """The unused columns of a table, in the order in which one may explain another."""

    def __init__(self, table: Table, call: Call, doses: Codes, names: Sequence[Any]) -> None:
        self.call, self.doses = call, doses
        asked = pooled_names(call.pool)
        self.pooled = [
            name for name in names if call.pool is True or not table.other_than(asked, [name])
        ]
        chosen = [each.column for each in call.where if each.keeps]
        self.chosen = [name for name in names if not table.other_than(chosen, [name])]
        found = filter(None, (_unused(table, name) for name in names))
        self.columns = sorted(found, key=self._turn)
        design: list[Array | Coded] = [table.only().labels(name) for name in call.roles.strata]
        design += [table.only().covariate(name) for name in call.roles.covariates if self.columns]
        self.design = [each.codes for each in design if isinstance(each, Coded)]

    def _turn(self, column: Unused) -> tuple[bool, bool, bool, bool, int]:
        return (
            column.subject in UNITS,
            column.is_serial,
            not self.is_settled(column),
            column.subject == "unit of measure",
            len(column.values.labels),
        )

    def is_settled(self, column: Unused) -> bool:
        return column.name in self.pooled or column.name in self.chosen

    def findings(self, remedy: _Remedy) -> Iterator[Finding]:
        """Yields the first finding on each column, in the splits that the remedy leaves."""
        seen = set()
        for rows in remedy.parts:
            for found in self._in_split(rows, remedy):
                if (key := (found.column.name, self.stops(found, remedy))) not in seen:
                    seen.add(key)
                    yield found

    def _in_split(self, rows: Rows, remedy: _Remedy) -> Iterator[Finding]:
        def own(codes: Codes) -> Codes:
            return codes if len(rows) == len(codes) else codes[rows]

        doses, settled = own(self.doses), list(map(own, self.design))
        sorting: list[Unused] = []
        for column in self.columns:
            values = own(column.values.codes)
            found = pooling.by_marks(column, values)
            if not found and values.min() < values.max():
                is_unit = column.subject in UNITS
                # Animals are numbered afresh in each sex, but stay the same from day to day.
                outer = [c for c in sorting if not (is_unit and c.subject in _SAME_ANIMALS)]
                within = [*settled, *(own(each.values.codes) for each in outer)]
                cluster = None if remedy.cluster is None else own(remedy.cluster)
                found = _judged(column, values, doses, settled, within, cluster)
            if found:
                yield found
                sorting.append(column)
                is_settled = self.is_settled(column) or column.name in remedy.strata
                if is_settled and column.subject not in _SAME_ANIMALS and found.fault != "repeats":
                    settled.append(values)

    def stops(self, found: Finding, remedy: _Remedy) -> bool:
        """Returns whether a finding stops the call. Any other that is not settled gets a note."""
        column, call = found.column, self.call
        if self.is_settled(column) or column.name in (*remedy.pool, *remedy.strata):
            return False
        if found.fault not in ("identifies", "even", "uneven"):
            return True
        if call.split is not None:
            return call.is_strict or found.fault != "uneven" or column.subject == "endpoint"
        # Pooling a factor such as sex leaves one test valid. Counting an animal twice does not.
        if column.subject == "endpoint":
            return True
        if remedy.cluster is not None or self._names_each_row():
            return False
        if found.fault == "identifies" and (column.subject == "date" or call.has_totals):
            return column.subject in (None, "time", "date")
        return column.subject == "time"

    def _names_each_row(self) -> bool:
        named = (each.values for each in self.columns if each.subject == "individual")
        return any(len(each.labels) == len(each.codes) for each in named)

    def settle(self, found: Finding, remedy: _Remedy) -> None:
        """Adds to the remedy what settles one finding."""
        column, roles = found.column, self.call.roles
        name, codes = column.name, column.values.codes
        takes_design = not (roles.is_at_risk or roles.is_summary)
        is_complete = all(codes[rows].min() >= 0 for rows in remedy.parts)
        if found.extra:
            remedy.where += [f"{name}!={column.text(code)}" for code in found.extra]
            kept = [rows[~np.isin(codes[rows], found.extra)] for rows in remedy.parts]
        elif found.fault == "repeats":
            if takes_design and remedy.cluster is None:
                is_nested = count_of(codes) == count_of(codes, self.doses)
                remedy.clusters = [name] if is_nested else [roles.by, name]
                remedy.cluster = joint(self.doses, codes)
                remedy.omits |= not is_complete
            else:
                remedy.pool.append(name)
            return
        elif self.call.split is None:
            code = next(code for code in found.codes if code >= 0)
            remedy.where.append(f"{name}={column.text(code)}")
            kept = [rows[codes[rows] == code] for rows in remedy.parts]
        elif found.fault == "identifies" and takes_design and not self.call.has_totals:
            # A split would leave one observation at each dose.
            remedy.strata.append(name)
            remedy.omits |= not is_complete
            return
        else:
            remedy.split.append(name)
            remedy.omits |= not is_complete
            kept = [each for rows in remedy.parts for each in _divided(rows, codes[rows])]
        remedy.parts = [rows for rows in kept if len(rows)]


def _divided(rows: Rows, codes: Codes) -> list[Rows]:
    order = np.flatnonzero(codes >= 0)
    order = order[np.argsort(codes[order], kind="stable")]
    return np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1)


def _judged(
    column: Unused,
    values: Codes,
    doses: Codes,
    settled: Sequence[Codes],
    within: Sequence[Codes],
    cluster: Codes | None,
) -> Finding | None:
    """Judges a column in one split.

    The `settled` columns have a role, so one that follows from them needs none. Animals and
    replicates may be numbered afresh `within` the values of others.
    """
    if column.subject in UNITS or column.is_serial:
        known = values >= 0
        is_nested = count_of(values[known]) == count_of(values[known], doses[known])
        # The pups of a litter are not independent for being of two sexes.
        key = [doses, *(() if is_nested and column.subject == "container" else within)]
        units = joint(*key, values)[known]
        members = len(units) if cluster is None else count_of(units, cluster[known])
        if count_of(units) == members:
            if column.is_serial or is_nested or column.subject == "container":
                return None
        elif count_of(doses[known], values[known]) > count_of(doses[known]):
            is_numbered = is_nested and column.subject is None and _are_blocks(values)
            if column.subject in UNITS or is_numbered:
                return Finding(column, "repeats", np.unique(values[known]).tolist())
    found = pooling.by_pattern(column, doses, values)
    if not found and column.subject is None and column.counts_units(doses, values):
        found = Finding(column, "repeats", np.unique(values).tolist())
    if found and settled:
        key = [*settled] if found.fault == "series" else [*settled, doses]
        if count_of(*key) == count_of(*key, values):
            return None
    if found and found.fault == "repeats" and cluster is not None:
        return found if count_of(values) < count_of(values, cluster) else None
    return found


def _are_blocks(values: Codes) -> bool:
    """Returns whether each value fills one run of several rows, as the number of a tank does."""
    runs = np.diff(np.flatnonzero(np.diff(values, prepend=-2, append=-2)))
    return bool(len(runs) == count_of(values) and runs.min() > 1)


def _described(found: Finding) -> str:
    values = listing([found.column.text(code) for code in found.codes], 6)
    return f"{found.column.name!r} ({values}) {_WORDS[found.fault]}"


def _command(call: Call, remedy: _Remedy, codes: Sequence[float]) -> str:
    """Returns the call again, with the remedy's arguments beside those that it had."""
    earlier = [
        f"{each.column}{'=' if each.keeps else '!='}{'' if value is None else value}"
        for each in call.where
        for value in each.values
    ]
    changes = {
        "split": (call.split or (), remedy.split),
        "where": (earlier, remedy.where),
        "strata": (call.roles.strata, remedy.strata),
        "cluster": ((), remedy.clusters),
        "pool": (pooled_names(call.pool), remedy.pool),
        "missing": (call.missing, codes),
    }
    added: dict[str, Any] = {name: list(new) for name, (_, new) in changes.items() if new}
    whole = {name: [*changes[name][0], *new] for name, new in added.items()}
    texts = [f"{name}={(each if each[1:] else each[0])!r}" for name, each in whole.items()]
    if remedy.omits or (codes and call.roles.nan_policy != "omit"):
        added["nan_policy"] = "omit"
        texts.append("nan_policy='omit'")
    function = "Groups.from_file" if call.split is None else "analyse_study"
    return term(f"{function}(..., {', '.join(texts)})", again=True, **added)


def _coded_values(
    table: Table, call: Call, measured: Mapping[Any, Array], parts: Sequence[Rows]
) -> dict[Any, list[float]]:
    """Returns the codes such as -999 in each column of measurements that has any."""
    found, suspects = {}, (*pooling.MISSING_CODES, *pooling.SHORT_CODES)
    for name in [] if call.pool is True else table.other_than(pooled_names(call.pool), measured):
        values = measured[name]
        if len(parts) > 1 and not np.isin(values, suspects).any():
            continue
        own = (values if len(rows) == len(values) else values[rows] for rows in parts)
        if codes := sorted({code for each in own for code in pooling.missing_codes(each)}):
            found[name] = codes
    return found


def require_one_kind(
    table: Table,
    call: Call,
    group: Coded,
    names: Sequence[Any],
    measured: Mapping[Any, Array],
    parts: Sequence[Rows] | None = None,
) -> tuple[list[str], list[str]]:
    """Stops if the unused columns `names`, or codes among the `measured`, show mixed rows.

    Otherwise it returns the notes on the columns that are pooled unasked, and on those in `pool`.
    `parts` are the rows of each split.
    """
    parts = [np.arange(len(table))] if parts is None else parts
    if group.codes.min() < 0:
        parts = [own for rows in parts if len(own := rows[group.codes[rows] >= 0])]
    coded = _coded_values(table, call, measured, parts)
    if not (names or coded):
        return [], []
    survey = _Survey(table, call, _ranks(group, call.roles.levels), names)
    clusters = [table.only().labels(name).codes for name in call.roles.cluster]
    remedy = _Remedy(list(parts), joint(*clusters) if clusters else None)
    found = list(survey.findings(remedy))
    faults = {each.column.name: each for each in found if survey.stops(each, remedy)}
    if not (faults or coded):
        unasked = [each for each in found if not survey.is_settled(each.column)]
        asked = [each for each in found if each.column.name in survey.pooled]
        return (
            [f"The column {_described(each)}; its values are pooled." for each in unasked],
            [f"Pooled on request: the column {_described(each)}." for each in asked],
        )
    while left := [each for each in survey.findings(remedy) if survey.stops(each, remedy)]:
        faults.setdefault(left[0].column.name, left[0])
        survey.settle(left[0], remedy)
        if left[0].column.name in remedy.clusters:
            survey.columns.remove(left[0].column)
    problems = [f"the column {_described(each)}" for each in faults.values()]
    problems += [
        f"the column {name!r} holds {listing(codes)}, which may stand for a missing value"
        for name, codes in coded.items()
    ]
    codes = sorted({code for each in coded.values() for code in each})
    raise InputError(
        ("rows of different kinds would be pooled: " if faults else "") + "; ".join(problems),
        remedy=phrase(
            "to take the rows as they are, use {}; or else run {}",
            argument("pool", [*pooled_names(call.pool), *faults, *coded]),
            _command(call, remedy, codes),
        ),
        argument="pool",
    )
