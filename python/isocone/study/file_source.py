"""A study's table in a file."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from isocone.checks import Array, flag
from isocone.data.coding import Coded, Rows
from isocone.data.groups import Groups
from isocone.data.kinds.base import Kind
from isocone.data.where import conditions
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read import compound, hints, pooling, source
from isocone.read.grouped import Meaning, groups_of, groups_of_values
from isocone.read.table import FileTable, open_table
from isocone.read.words import has_figure
from isocone.study.roles import Roles, several
from isocone.study.source import Arrangement, Origin, Part

OPTIONS = (
    *("wide", "replicates", "n", "sd", "se", "df", "sheet", "decimal", "delimiter", "encoding"),
    *("missing", "row_names", "hidden_rows", "skip_rows", "keep_rows"),
)


def is_file(table: Any) -> bool:
    if isinstance(table, str | os.PathLike):
        return True
    return callable(getattr(type(table), "read", None))


def _one_each(given: Any) -> list[Any]:
    is_list = np.iterable(given) and not isinstance(given, str)
    return [] if given is None else list(given) if is_list else [given]


class FileSource:
    def __init__(self, path: Any, roles: Roles, nan_policy: Any, **reading: Any) -> None:
        self.by, self._roles = roles.by, roles
        spreads = {name: _one_each(reading.pop(name, None)) for name in ("sd", "se")}
        n, df = reading.pop("n", None), reading.pop("df", None)
        given: dict[str, Any] = {**spreads, **roles.design, **roles.at_risk}
        meaning = Meaning(None, n, df=df, **given)
        reading["wide"] = flag(reading.get("wide", False), "wide")
        reading["replicates"] = several(reading.get("replicates"), "replicates")
        self.named: Sequence[Any] = roles.responses
        numbers = list(dict.fromkeys([*roles.numbers, *meaning.columns]))
        if is_stacked := bool(reading["wide"] or reading["replicates"]):
            self.named = self.named or ["y"]
            if len(self.named) > 1 or (reading["wide"] and reading["replicates"]):
                text = "{} and {} each read one endpoint, which {} may name"
                terms = argument("wide", True), argument("replicates"), argument("responses")
                raise InputError(phrase(text, *terms))
            reading["stacked_name"] = self.named[0]
        elif (meaning.sd or meaning.se) and not self.named:
            text = "{} must name the means, in the order of their spreads"
            raise InputError(phrase(text, argument("responses")))
        if not roles.at_risk:
            meaning.check(self.named)
        self._meaning = meaning
        self._read: dict[str, Array | None] = {}
        self._arrangements: dict[bytes, Arrangement] = {}

        content, name = source.read(path)
        table = open_table(
            source.Loaded(content, name),
            roles.by,
            [*([] if is_stacked else self.named or roles.counted), *numbers],
            roles.labels,
            every=not is_stacked,
            nan_policy=nan_policy or "raise",
            **reading,
        )
        # Labels are read as strictly as ever; a missing value costs only its own endpoint a row.
        self._strict = table.only(np.arange(len(table)))
        self._table = replace(self._strict, omit=nan_policy != "raise")
        self._measured = set(table.measured)
        selecting = [each.column for each in conditions(reading.get("where"))]
        used = [roles.by, *roles.labels, *numbers, *selecting, *self.named]
        taken = set(map(table.sheet.position, used))
        asked = {j: name for name, j in table.sheet.plan.places.items()}
        others = [asked.get(j, table.sheet.heading(j)) for j in table.sheet.cells if j not in taken]
        self.free: Sequence[Any] = [] if is_stacked else list(dict.fromkeys(filter(None, others)))
        self.notes: Sequence[str] = table.notes
        raw = content.encode("utf-8", "replace") if isinstance(content, str) else content
        self.origin = Origin(
            os.path.basename(name), len(table), hashlib.sha256(raw).hexdigest(), True
        )

    def labels(self, name: Any) -> Coded:
        return self._strict.labels(name)

    def values(self, name: Any) -> Array | None:
        try:
            cells = self._table.sheet.column(name)
        except InputError:
            # Two columns share the heading, which the endpoint's status will say.
            return np.full(len(self._table), np.nan)
        if name not in self._measured:
            # The reader judges by the first rows, in which an endpoint of one sex may be empty.
            filled = cells.rows_with(self._table.is_filled)
            if not 0 < filled.sum() <= 2 * (cells.rows_with(has_figure) & filled).sum():
                return None
        if (values := self._numbers(name)) is not None:
            return values
        values, forms = self._table.read(cells), (compound.FRACTION, compound.MEAN_AND_SPREAD)
        is_compound = any(compound.has_form(self._table, name, form) for form in forms)
        # Dates and codes have figures too.
        return values if is_compound or np.isfinite(values).any() else None

    def _meaning_of(self, name: str) -> Meaning:
        meaning = replace(self._meaning, trials=self._roles.trials_of(name))
        if meaning.sd or meaning.se:
            own = slice(self.named.index(name), self.named.index(name) + 1)
            meaning = replace(meaning, sd=meaning.sd[own], se=meaning.se[own])
        meaning.check([name])
        return meaning

    def _numbers(self, name: str) -> Array | None:
        """The whole column, if it holds plain numbers of which there is nothing to note."""
        if name not in self._read:
            notes = self._table.sheet.notes
            notes.clear()
            self._read[name] = None
            with suppress(InputError):
                values = self._table.numbers(name, may_lack=True)
                self._read[name] = None if notes or any(hints.on_codes(values, name)) else values
        return self._read[name]

    def _only(self, rows: Rows) -> FileTable:
        table = self._table.only(rows)
        table.sheet.notes.clear()
        return table

    def _arrangement(self, rows: Rows) -> Arrangement:
        cells = self._table.sheet.column(self.by).take(rows)
        key = cells.codes.tobytes() + (b"" if cells.values is None else cells.values.tobytes())
        if key not in self._arrangements:
            table = self._only(rows)
            grouping = table.grouping()

            def grouped(y: Array) -> Kind:
                return groups_of_values(table, y, grouping, x=self._roles.x, empty="drop")

            self._arrangements[key] = Arrangement(grouping.group, grouping.levels, self.by, grouped)
        return self._arrangements[key]

    def part(self, rows: Rows, unused: Sequence[Any]) -> Part:
        sheet, arrangement = self._table.sheet, self._arrangement(rows)
        pooled = [
            note
            for name in unused
            for j in sheet.plan.header.columns_named(name)[:1]
            for note in pooling.note_on(sheet.cells[j].take(rows), name, arrangement.group)
        ]

        @cache
        def own_table() -> FileTable:
            return self._only(rows)

        def groups(name: str) -> Groups:
            is_plain = self._roles.is_plain(name) and not self._meaning.is_summary
            values = self._numbers(name) if is_plain else None
            if values is not None and np.isfinite(y := values[rows]).all():
                return arrangement.groups(name, y)
            table, meaning = own_table(), self._meaning_of(name)
            table.sheet.notes.clear()
            return Groups(groups_of(table, [name], meaning, x=self._roles.x, empty="drop"))

        return Part(arrangement.doses, pooled, groups)
