"""A study's table in a data frame, or in a mapping of columns."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data import columns, grades, observed, unit_columns
from isocone.data import where as selection
from isocone.data.coding import Coded, Rows, by_appearance, coded
from isocone.data.columns import Column
from isocone.data.groups import Groups
from isocone.data.kinds.base import Kind
from isocone.data.labels import number_of
from isocone.data.unit_columns import UnitColumns, Variable
from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.phrases import phrase
from isocone.read import pooling
from isocone.read.cells import Cells
from isocone.study.roles import Roles
from isocone.study.source import Arrangement, Origin, Part


def _at(column: Coded, rows: Rows) -> Coded:
    return by_appearance(column.codes[rows], [*column.labels, None], column.categories)


def _variables_at(variables: Sequence[Variable], rows: Rows) -> list[Variable]:
    return [each._replace(values=each.values[rows]) for each in variables]


class FrameSource:
    def __init__(
        self, frame: Any, roles: Roles, nan_policy: Any, *, levels: Any = None, where: Any = None
    ) -> None:
        given = selection.conditions(where)
        used = [roles.by, *roles.labels, *roles.numbers, *(each.column for each in given)]
        self._columns = columns.frame_columns(frame)
        columns.require_columns([*used, *roles.counted], list(self._columns))
        if absent := [name for name in roles.responses if name not in self._columns]:
            columns.require_columns(absent, list(self._columns))
        self.by, self.named, self._roles = roles.by, roles.responses, roles
        taken = {*used, *roles.responses}
        self.free: Sequence[Any] = [name for name in self._columns if name not in taken]
        self._levels, self._nan_policy = levels, nan_policy
        self._read: dict[Any, grades.Responses] = {}
        self._arrangements: dict[bytes, Arrangement] = {}
        self._coded = {roles.by: coded(self._columns[roles.by], str(roles.by))}
        self._length = len(self._coded[roles.by].codes)
        if not self._length:
            raise InputError("the table has no rows")
        keep = np.ones(self._length, dtype=bool)
        for condition in given:
            keep &= selection.kept_by(condition, self._whole(condition.column))
        self.notes: Sequence[str] = [selection.note_on(given, keep)] if given else []
        self._kept = np.flatnonzero(keep)
        design = {
            role: {name: self._columns[name] for name in names}
            for role, names in roles.design.items()
        }
        self._design = unit_columns.of_values(design, None, self._length)
        for each in self._design.variables:
            self._require_length(each.values, each.name)

    @cached_property
    def origin(self) -> Origin:
        digest = hashlib.sha256()
        for name in self._columns:
            if name in self._read:
                content = self._read[name][0].tobytes()
            elif name in self._coded:
                found = self._coded[name]
                content = found.codes.tobytes() + ascii(found.labels).encode()
            else:
                continue
            digest.update(f"{name!a}:{len(content)}:".encode() + content)
        for each in self._design.variables:
            digest.update(each.values.tobytes())
        return Origin("a data frame", len(self._kept), digest.hexdigest(), False)

    def _require_length(self, values: Any, name: Any) -> None:
        if len(values) != self._length:
            raise InputError(
                f"{name} has {len(values)} rows but {self.by} has {self._length}; they must match"
            )

    def _whole(self, name: Any) -> Coded:
        if name not in self._coded:
            found = coded(self._columns[name], str(name))
            self._require_length(found.codes, name)
            self._coded[name] = found
        return self._coded[name]

    def labels(self, name: Any) -> Coded:
        found = _at(self._whole(name), self._kept)
        if self._nan_policy != "omit" and (gaps := found.codes < 0).any():
            raise InputError(
                f"{name}[{self._kept[np.argmax(gaps)]}] is missing",
                remedy=phrase("fill it in, or drop such rows with {}", observed.OMIT_MISSING),
            )
        return found

    def _response(self, name: Any) -> grades.Responses:
        if name not in self._read:
            values = self._columns[name]
            dtype = getattr(values, "dtype", None)
            if isinstance(dtype, np.dtype) and dtype.kind == "f" and not np.ma.isMA(values):
                values = np.asarray(values)
            found = grades.stack_responses({name: values})
            self._require_length(found[0], name)
            self._read[name] = found
        return self._read[name]

    def values(self, name: Any) -> Array | None:
        with suppress(InputError):
            values = self._response(name)[0][self._kept, 0]
            return None if np.isnan(values).all() else values
        # Numbers with some text among them are an endpoint, whose status points at the text.
        with suppress(InputError):
            found = coded(self._columns[name], str(name))
            is_number = np.array([number_of(label) is not None for label in found.labels], bool)
            if 2 * found.sizes()[is_number].sum() > found.sizes().sum():
                return np.full(len(self._kept), np.nan)
        return None

    def _pooled(self, name: Any, rows: Rows, group: Coded) -> list[str]:
        try:
            found = _at(self._whole(name), rows)
        except InputError:
            return []
        cells = Cells(found.codes + 1, ["", *map(str, found.labels)])
        return pooling.note_on(cells, str(name), group)

    def _with_trials(self, design: UnitColumns, name: Any, rows: Rows) -> UnitColumns:
        if (trials := self._roles.trials_of(name)) is None:
            return design
        if isinstance(trials, Real):
            return replace(design, trials=[Variable("trials", np.full(len(rows), float(trials)))])
        return replace(design, trials=[Variable(trials, self._response(trials)[0][rows, 0])])

    def _require_usable(self, y: Array, name: Any, rows: Rows) -> None:
        """Here the row can be named as the whole table has it."""
        bad = ~np.isfinite(y) if self._nan_policy == "raise" else np.isinf(y)
        if bad.any():
            row = int(np.argmax(bad))
            raise InputError(f"{name}[{rows[row]}] is {y[row, 0]}; every value must be finite")

    def _grouped(self, read: grades.Responses, group: Coded, design: UnitColumns, x: Any) -> Kind:
        policy = "raise" if self._nan_policy == "raise" else "omit"
        options = {"levels": self._levels, "x": x, "nan_policy": policy, "empty": "drop"}
        return observed.designed(read, group, str(self.by), design, **options)

    def _arrangement(self, rows: Rows) -> Arrangement:
        key = self._whole(self.by).codes[rows].tobytes()
        if key not in self._arrangements:
            group = _at(self._whole(self.by), rows)

            def grouped(y: Array) -> Kind:
                return self._grouped((y[:, None], ("y",), []), group, UnitColumns(), self._roles.x)

            self._arrangements[key] = Arrangement(group, self._levels, str(self.by), grouped)
        return self._arrangements[key]

    def _at_risk(self, read: grades.Responses, rows: Rows, group: Coded, x: Any) -> Kind:
        (events, (name,), scales), given = read, self._roles.at_risk
        if scales:
            raise InputError(f"{name} holds ordered categories, not events")
        source = given.get("time", given.get("exposure"))
        if isinstance(source, str):
            sizes = self._response(source)[0][rows]
        else:
            sizes = np.full_like(events, source)
        both = np.hstack([events, sizes]), (name, str(source))
        policy = "raise" if self._nan_policy == "raise" else "omit"
        options = {"levels": self._levels, "x": x, "nan_policy": policy, "empty": "drop"}
        if "time" in given:
            found = observed.from_columns(*both, group, str(self.by), **options)
            return found.lifetimes(given.get("k", 3))
        if ((events < 0) | (events % 1 > 0)).any():
            raise InputError(f"{name} must hold counts of events: whole numbers, 0 or more")
        if (sizes <= 0).any():
            raise InputError(f"every exposure must be positive, but one is {np.nanmin(sizes):g}")
        return observed.from_columns(*both, group, str(self.by), **options).events()

    def _designed(self, name: Any, rows: Rows, group: Coded) -> Groups:
        values, names, scales = self._response(name)
        self._require_usable(y := values[rows], name, rows)
        whole, x = self._design, self._roles.x
        roles = (whole.covariates, whole.strata, whole.cluster)
        design = UnitColumns(*(_variables_at(role, rows) for role in roles))
        if isinstance(x, str):
            places = self._response(x)[0][rows, 0]
            x = Column(places, np.isnan(places))
        if self._roles.at_risk:
            return Groups(self._at_risk((y, names, scales), rows, group, x))
        design = self._with_trials(design, name, rows)
        return Groups(self._grouped((y, names, scales), group, design, x))

    def part(self, rows: Rows, unused: Sequence[Any]) -> Part:
        rows = self._kept[rows]
        arrangement = self._arrangement(rows)

        def groups(name: Any) -> Groups:
            values, names, scales = self._response(name)
            if (
                self._roles.is_plain(name)
                and not scales
                and np.isfinite(y := values[rows, 0]).all()
            ):
                return arrangement.groups(names[0], y)
            return self._designed(name, rows, arrangement.group)

        pooled = [note for name in unused for note in self._pooled(name, rows, arrangement.group)]
        return Part(arrangement.doses, pooled, groups)
