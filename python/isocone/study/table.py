"""The table of a study, and the groups of any of its responses in any of its splits."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from isocone.checks import Array, flag, one_of
from isocone.data.from_rows import REPLICATES, WIDE
from isocone.data.grades import checked_grades, is_graded
from isocone.data.grouping import Arrangement, groups_of
from isocone.data.groups import Groups
from isocone.data.mixed_rows import Call, pooled_names
from isocone.data.roles import DESIGN, NAN_POLICIES, OPTIONS, Roles, is_column
from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.phrases import argument, phrase
from isocone.read.columns import Coded, Rows, require_columns
from isocone.read.file import is_file, open_file
from isocone.read.frame import open_frame
from isocone.read.labels import missing_list
from isocone.read.table import Table
from isocone.read.where import conditions

FILE_OPTIONS: tuple[str, ...] = ("wide", "replicates", "sheet", "decimal", "delimiter", "encoding")
FILE_OPTIONS += ("row_names", "hidden_rows", "skip_rows", "keep_rows")


def several(given: Any, name: str) -> list[Any]:
    """Returns the distinct names in an argument that takes one, several or None."""
    is_list = np.iterable(given) and not isinstance(given, str | bytes)
    names = [] if given is None else list(given) if is_list else [given]
    try:
        return list(dict.fromkeys(names))
    except TypeError:
        problem = phrase("{} takes names, not {}", argument(name), f"{given!r:.80}")
        raise InputError(problem) from None


class StudyTable:
    """A file or a frame, with the roles that all the endpoints of a study share.

    By default a missing value costs only its own endpoint a row, and a missing label is refused.

    Attributes
    ----------
    roles : Roles
        They have no responses, and no trials that only some responses have.
    named : list
        The responses that were asked for.
    own_trials : mapping
        The trials of each response that has its own.
    own_grades : mapping
        The same for grades.
    free : list
        The columns that have no role.
    selecting : list
        The columns of `where`, unless they have another role.
    """

    def __init__(
        self,
        source: Any,
        by: Any,
        responses: list[Any],
        split: list[Any],
        pool: Any,
        **options: Any,
    ) -> None:
        given = {role: options.pop(role, None) for role in OPTIONS}
        if given["survival"] is not None:
            raise InputError(
                "the protocols of a study have no test of survival times",
                remedy="use step_down('logrank', Groups.from_survival(...))",
                argument="survival",
            )
        if (policy := given["nan_policy"]) is not None:
            one_of(policy, "nan_policy", NAN_POLICIES)
        given |= {role: several(given[role], role) for role in DESIGN}
        grades = given.pop("grades")
        self.own_grades: Mapping[Any, Sequence[Any]] = {}
        if isinstance(grades, Mapping):
            self.own_grades = {name: checked_grades(each) for name, each in grades.items()}
        self._grades = (
            () if grades is None or isinstance(grades, Mapping) else checked_grades(grades)
        )
        self.own_trials: Mapping[Any, Any] = {}
        if isinstance(given["trials"], Mapping):
            self.own_trials = given.pop("trials")
        self.roles = Roles.of(by, (), **given | {"nan_policy": policy or "omit", "empty": "drop"})
        self.named, self._omits_labels = responses, policy == "omit"
        labels = [*split, *self.roles.design]
        numbers = [*self.roles.numbers, *filter(is_column, self.own_trials.values())]
        self._check(split, [by, *labels, *numbers])
        is_stacked = self._take_stacking(options)
        self._pool, self._split, self._where = pool, split, conditions(options.get("where"))
        self._missing = missing_list(options.get("missing", ()))
        used = [by, *labels, *numbers, *self.named]
        numbers = [*(self.named or self.own_trials), *numbers]
        if is_file(source):
            options |= {"levels": self.roles.levels, "omit": self._omits_labels}
            options["pool"] = pooled_names(pool)
            table: Table = open_file(
                source, by, numbers, labels, every=not is_stacked, with_digest=True, **options
            )
        else:
            table = open_frame(source, by, [*numbers, *labels], every=True, **options)
            require_columns(pooled_names(pool), table.other_columns(()))
        if not len(table):
            raise InputError("the table has no rows")
        self.table, self.notes = table, tuple(dict.fromkeys(table.notes))
        self.free = table.other_columns([*used, *(each.column for each in self._where)])
        self.selecting = table.other_columns([*used, *self.free]) if self._where else []
        self._is_strict = is_stacked or not responses
        # A frame's column of the wrong type or length is a fault of the call, not of an endpoint.
        for name in () if is_file(source) else self.roles.design:
            (table.covariate if name in self.roles.covariates else table.labels)(name)
        self._plain: dict[Any, Array | None] = {}
        self._arrangements: dict[bytes, Arrangement] = {}

    def _check(self, split: Sequence[Any], design: Sequence[Any]) -> None:
        roles = self.roles
        if roles.by is None or not isinstance(roles.by, Hashable):
            raise InputError(phrase("{} must name the column of doses", argument("by")))
        for trials in self.own_trials.values():
            if not isinstance(trials, str | Real):
                text = "{} takes a column, a number, or a mapping from responses to either"
                raise InputError(phrase(text, argument("trials")))
            replace(roles, trials=trials)
        for name in self.named:
            if name in design and name not in (*roles.sd, *roles.se):
                text = "{} is part of the design, so it cannot be among the {}"
                raise InputError(phrase(text, repr(name), argument("responses")))
        if roles.by in split:
            text = "{} holds the doses, so it cannot be in {}"
            raise InputError(phrase(text, repr(roles.by), argument("split")))
        if self.named and (strays := [name for name in self.own_trials if name not in self.named]):
            text = "{} names {}, which is not among the {}"
            raise InputError(phrase(text, argument("trials"), repr(strays[0]), "responses"))

    def _take_stacking(self, options: dict[str, Any]) -> bool:
        """Returns whether several columns of a file make the one endpoint, and names that."""
        wide = flag(options.get("wide", False), "wide")
        replicates = several(options.get("replicates"), "replicates")
        if wide or replicates:
            self.named = self.named or ["y"]
            if len(self.named) > 1 or (wide and replicates):
                text = "{} and {} each read one endpoint, which {} may name"
                raise InputError(phrase(text, WIDE, REPLICATES, argument("responses")))
        if "replicates" in options:
            options["replicates"] = replicates
        if (spreads := self.roles.sd or self.roles.se) and len(spreads) != len(self.named):
            text = "{} must name the means, in the order of their spreads"
            raise InputError(phrase(text, argument("responses")))
        return wide or bool(replicates)

    def call(self, names: Sequence[Any]) -> Call:
        """Returns what was asked for, as far as it bears on pooling the rows of these responses."""
        has_totals = self.roles.has_totals or bool(self.own_trials)
        with suppress(InputError):
            has_totals = has_totals or self.table.only().compound(names[0]) is not None
        given = self._pool, self._where, self._missing
        return Call(self.roles, *given, has_totals, self._split, self._is_strict)

    def labels(self, name: Any) -> Coded:
        """Returns a column of labels, which must be complete unless rows may be dropped."""
        found = self.table.only().labels(name)
        if not self._omits_labels and (gaps := found.codes < 0).any():
            raise self.table.missing_error(gaps, name)
        return found

    @cached_property
    def doses(self) -> Coded:
        return self.labels(self.roles.by)

    def measurements(self, name: Any) -> Array | None:
        """Returns what numbers a column has, or None if it is not one of measurements."""
        values = self._plain_numbers(name)
        if values is None or np.isnan(values).all():
            return self.table.only().measurements(name)
        return values

    def grades_of(self, name: Any, table: Table, least_share: float = 0.0) -> Sequence[Any]:
        """Returns the grades that a response has in these rows; none if it is one of numbers."""
        if name in self.own_grades:
            return self.own_grades[name]
        if self._grades and name not in self.own_trials and not self.roles.has_totals:
            with suppress(InputError):
                return self._grades if is_graded(table, name, self._grades, least_share) else ()
        return ()

    def heading(self, name: Any) -> str:
        with suppress(InputError):  # Two columns may share it, which reading them will say.
            return self.table.heading(name)
        return str(name)

    @cached_property
    def _scratch(self) -> Table:
        """The whole table, with notes that only show whether reading a column makes any."""
        return self.table.only()

    def _plain_numbers(self, name: Any) -> Array | None:
        """Returns the whole column, if it holds numbers of which there is nothing to note."""
        if name not in self._plain:
            self._plain[name] = None
            self._scratch.notes.clear()
            with suppress(InputError):
                values, grades = self._scratch.response(name)
                self._plain[name] = None if grades or self._scratch.notes else values
        return self._plain[name]

    @cached_property
    def _are_plain(self) -> bool:
        """Whether a response's values and the doses are all that its groups need."""
        roles = self.roles
        counts = roles.trials is not None or roles.is_at_risk
        return not (counts or roles.is_summary or roles.design or roles.numbers)

    def plain_observations(self, name: Any) -> Array | None:
        """Returns a whole column, if an `Arrangement` can make its groups."""
        is_plain = self._are_plain and name not in self.own_trials
        return self._plain_numbers(name) if is_plain else None

    def roles_of(self, name: Any) -> Roles:
        """Returns the roles of one response."""
        roles = self.roles
        place = self.named.index(name) if roles.sd or roles.se else 0
        sd, se = roles.sd[place : place + 1], roles.se[place : place + 1]
        trials = self.own_trials.get(name, roles.trials)
        return replace(roles, responses=[name], trials=trials, sd=sd, se=se)

    def part(self, rows: Rows) -> "Part":
        """Returns one split."""
        key = self.doses.codes[rows].tobytes()
        if key not in self._arrangements:
            self._arrangements[key] = Arrangement(self.table.only(rows), self.roles)
        return Part(self, rows, self._arrangements[key])


class Part:
    """The rows of one split. `doses` are those that they hold, in order."""

    def __init__(self, study: StudyTable, rows: Rows, arrangement: Arrangement) -> None:
        self._study, self._rows, self._arrangement = study, rows, arrangement
        self.doses = arrangement.labels

    @cached_property
    def _table(self) -> Table:
        return self._study.table.only(self._rows)

    def groups(self, name: Any) -> Groups:
        if grades := self._study.grades_of(name, self._table):
            roles = replace(self._study.roles_of(name), grades=grades)
            return Groups(groups_of(self._table.only(), roles))
        values = self._study.plain_observations(name)
        if values is not None and np.isfinite(own := values[self._rows]).all():
            return Groups(self._arrangement.groups_of(str(name), own))
        return Groups(groups_of(self._table.only(), self._study.roles_of(name)))
