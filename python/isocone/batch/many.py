"""`Batch`: many small studies of one question."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from isocone.batch import lazy_frames
from isocone.batch.fits import BatchFit, fit_studies
from isocone.batch.rows import Reduced, StudyRows, keys_of, labels_of, require_split
from isocone.checks import Array, frozen_copy, one_of
from isocone.data.groups import Groups, kind_of
from isocone.data.mixed_rows import Call, measured_columns, pooled_names, require_one_kind
from isocone.data.roles import OPTIONS, Roles
from isocone.errors import InputError
from isocone.inference.means import ManyStudies, Method
from isocone.inference.studies import INCOMPLETE, Marks, Studies
from isocone.keywords import require_known
from isocone.lazy import cached_property
from isocone.orders import Layout, OrdersLike
from isocone.phrases import argument, phrase
from isocone.read import columns
from isocone.read.frame import open_frame
from isocone.read.labels import missing_list
from isocone.read.table import Table
from isocone.read.where import conditions
from isocone.report.words import counted, listing
from isocone.storage.documents import stored
from isocone.underflow import methods_allowing_underflow

_NAN_POLICIES = ("raise", "omit", "propagate")
_OF_FRAMES = (*OPTIONS, "where", "missing")
_OF_FILES = (*_OF_FRAMES, "pool", "sheet", "decimal", "delimiter", "encoding", "row_names")
_OF_FILES += ("hidden_rows", "skip_rows", "keep_rows")


@stored("batch")
@methods_allowing_underflow
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Batch(ManyStudies):
    """Many small studies of one question, such as the segments of an experiment.

    They may differ in their sizes, and lack groups. `screen` tests them all, and `fit_means` fits
    them all. ``len(many)`` counts them, and ``many[key]`` is one of them as `Groups`. Make one with
    `from_frame` or `from_file`.

    Attributes
    ----------
    keys : tuple
        The studies, sorted. Each is a value of the column `split`, or a tuple if there are several.
    split : tuple
        The names of those columns.
    labels : tuple
        The groups that any study has, in their order.
    x : ndarray
        Their positions, which are the same in every study.
    responses : tuple of str
    notes : tuple of str
        What was skipped or inferred in reading.

    Examples
    --------
    >>> import isocone as ic
    >>> table = {"shop": [*"bbbbaaaa"], "tier": [1, 1, 2, 2] * 2, "y": [1, 2, 6, 8, 4, 5, 3, 7]}
    >>> many = ic.Batch.from_frame(table, "y", "tier", split="shop")
    >>> many.keys, many["b"].means
    (('a', 'b'), array([1.5, 7. ]))
    >>> ic.screen(many).pvalue.round(3)
    array([0.415, 0.019])
    """

    keys: tuple[Any, ...]
    split: tuple[Any, ...]
    labels: tuple[Any, ...]
    x: Array
    responses: tuple[str, ...]
    notes: tuple[str, ...]
    _is_x_given: bool
    _reduced: Reduced
    _rows: StudyRows | None = None

    @classmethod
    def from_frame(cls, frame: Any, response: Any, by: Any, *, split: Any, **roles: Any) -> Self:
        """A study for each segment of a table whose rows are observations, counts or summaries.

        Parameters
        ----------
        frame : data frame, lazy frame or dict of columns
        response, by
            As for `Groups.from_frame`.
        split : str or list of str
            The columns whose values tell the studies apart.
        **roles
            Those of `Groups.from_frame`, such as ``levels``, ``where``, ``trials``, or ``n`` with
            ``sd``. ``nan_policy`` may also be "propagate": a study with a missing response then
            gets the status "incomplete", as one with an infinite value always does.

        Notes
        -----
        Observations of one response, and counts or summaries with one row for each group, are
        tested together. A study is tested by itself, which is far slower, if it has covariates,
        strata, clusters, times at risk or several rows of counts for one group.

        The observations in a lazy frame of Polars, DuckDB, Dask or Spark are summarised by its own
        engine, in two scans that must see the same rows. Null and NaN are both missing. The rows
        never reach this process, so such a batch refuses ranks, permutation, designs and ``where``.
        ``many[key]`` is then a summary or, for a response of two values, the counts of the greater.
        A lazy frame whose rows are counts or summaries already is collected.
        """
        require_known(roles, _OF_FRAMES, "Batch.from_frame")
        where, missing = roles.pop("where", None), roles.pop("missing", ())
        split = list(map(columns.plain, columns.listed_names(split, frame)))
        given, policy = _roles(by, columns.response_names(response, frame), split, frame, roles)
        if given.has_totals or (lazy := lazy_frames.lazy_frame(frame)) is None:
            wanted = [*given.responses, *given.numbers, *given.design, *split]
            table = open_frame(frame, by, wanted, where=where, missing=missing)
            return cls._of(table, given, split, policy)
        keys = [*split, by, *given.numbers]
        summary = lazy_frames.summarised(lazy, keys, given, where, missing)
        table = open_frame(summary, by, [*keys, *lazy_frames.COLUMNS])
        return cls._of(table, given, split, policy, is_summarised=True)

    @classmethod
    def from_file(cls, path: Any, response: Any, by: str, *, split: Any, **roles: Any) -> Self:
        """A study for each segment of a file.

        The arguments are those of `from_frame`, with the options by which `Groups.from_file` reads
        a long table. As there, an unused column that sorts a study's rows into kinds stops the
        reading, unless ``pool`` names it.
        """
        # A program that reads no file starts sooner without this.
        from isocone.read.file import open_file

        require_known(roles, _OF_FILES, "Batch.from_file")
        for name, value in (("response", response), ("by", by)):
            if value is None:
                raise InputError(phrase("{} is required with {}", *map(argument, (name, "split"))))
        pool, split = roles.pop("pool", ()), list(map(columns.plain, columns.listed_names(split)))
        named = {role: roles.pop(role) for role in OPTIONS if role in roles}
        given, policy = _roles(by, columns.response_names(response), split, None, named)
        numbers, labels = [*given.responses, *given.numbers], [*split, *given.design]
        roles |= {"levels": given.levels, "pool": pooled_names(pool), "omit": policy == "omit"}
        table = open_file(path, by, numbers, labels, **roles)
        many = cls._of(table, given, split, policy)
        assert many._rows is not None
        where, missing = conditions(roles.get("where")), missing_list(roles.get("missing", ()))
        has_totals = many._rows.roles["trials"] is not None or given.has_totals
        pooled = require_one_kind(
            table,
            Call(given, pool, where, missing, has_totals, split),
            table.labels(by),
            table.other_columns([*numbers, *labels, by]),
            measured_columns(table, [*given.responses, *given.covariates]),
            many._rows.parts(),
        )[0]
        return replace(many, notes=(*many.notes, *pooled))

    @classmethod
    def _of(
        cls, table: Table, roles: Roles, split: list[Any], policy: str, is_summarised: bool = False
    ) -> Self:
        grouping, factors = table.grouping(roles.by, roles.levels), list(map(table.labels, split))
        labels, x, group = labels_of(table, roles, grouping)
        keys, study = keys_of(factors)
        if not keys:
            raise InputError(f"no row has a value in each of {listing(split)}", argument="split")
        named = zip([roles.by, *split], [grouping.group, *factors], strict=True)
        gaps = {name: each.codes < 0 for name, each in named if each.codes.min() < 0}
        shape, rows = (len(keys), len(labels)), None
        if is_summarised:
            omitted = _lacking_in_summary(table, roles.responses[0], gaps, policy)
            reduced = lazy_frames.reduced(table, (study, group), shape, policy == "omit")
        else:
            rows = StudyRows.read(table, roles, study, group)
            reduced = rows.reduced(shape)
            if policy == "omit" or (policy == "raise" and (reduced.flags == INCOMPLETE).any()):
                gaps |= rows.gaps()
            omitted = _lacking(table, gaps, policy)
        notes = [*grouping.notes, *table.notes]
        if omitted:
            notes.append(f"Omitted for a missing value: {counted(omitted, 'row')}.")
        return cls(
            keys=keys,
            split=tuple(split),
            labels=labels,
            x=frozen_copy(x),
            responses=tuple(map(str, roles.responses)),
            notes=tuple(notes),
            _is_x_given=roles.x is not None or bool(grouping.doses),
            _reduced=reduced,
            _rows=rows,
        )

    def __len__(self) -> int:
        return len(self.keys)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys)

    def __repr__(self) -> str:
        groups = counted(len(self.labels), "group")
        return f"Batch({len(self):,} by {listing(self.split)}, of up to {groups})"

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {key: j for j, key in enumerate(self.keys)}

    def __contains__(self, key: object) -> bool:
        return key in self._places

    def __getitem__(self, key: Any) -> Groups:
        return self._groups(self._places[key])

    def _groups(self, study: int, counts_two_values: bool = True) -> Groups:
        reduced = self._reduced
        present = np.flatnonzero(sizes := reduced.sizes[study])
        if self._rows is not None:
            x = self.x if self._is_x_given or not sizes.all() else None
            return self._rows.groups(study, self.labels, x)
        if reduced.flags[study] == INCOMPLETE or not len(present):
            raise InputError(f"the study {self.keys[study]!r} has missing or infinite values")
        if not (counts_two_values and (gap := reduced.gaps[study])):
            return Studies(*reduced[:4]).data(study, layout_of(self), None)
        n, labels = sizes[present], [self.labels[i] for i in present]
        events = np.round(reduced.means[study, present] / gap * n)
        counts = Groups.from_counts(events, n, labels=labels, x=self.x[present])
        kind_of(counts).outcomes = (low := float(reduced.origins[study]), low + float(gap))
        return counts

    def _fit(self, order: OrdersLike, method: Method, equal_var: bool) -> BatchFit:
        studies, is_plain = studies_of(self, counts_two_values=method == "likelihood")
        fitted, flags = fit_studies(
            studies, is_plain, layout_of(self), len(self.responses), order, method, equal_var
        )
        return BatchFit(
            fitted=fitted,
            keys=self.keys,
            split=self.split,
            labels=self.labels,
            responses=self.responses,
            _flags=flags,
        )


def layout_of(many: Batch) -> Layout:
    return Layout(len(many.labels), many.x, None, many.labels)


def most_complete(many: Batch) -> Groups:
    """Returns a study that stands for all: of those that can be read, one with the most groups."""
    reduced = many._reduced
    first, *others = np.lexsort([-np.count_nonzero(reduced.sizes, axis=1), reduced.flags]).tolist()
    for study in (first, *others):
        with suppress(InputError):
            return many._groups(study)
    return many._groups(first)


def is_summarised(many: Batch) -> bool:
    """Returns whether the batch comes from a lazy frame, and so lacks its rows."""
    return many._rows is None


def studies_of(many: Batch, counts_two_values: bool = True) -> tuple[Studies, Marks]:
    """Returns the studies, and those that their moments describe in full.

    Without `counts_two_values`, a lazy frame's response of two values is a measurement.
    """
    reduced, observed = many._reduced, partial(many._groups, counts_two_values=counts_two_values)
    values = many._rows.observations if many._rows and many._rows.are_observations else None
    return Studies(*reduced[:6], observed, values), reduced.is_plain


def _roles(
    by: Any, responses: Sequence[Any], split: Sequence[Any], frame: Any, given: dict[str, Any]
) -> tuple[Roles, str]:
    """Returns the roles under which one study is read, and the batch's policy for NaN."""
    policy = one_of(given.pop("nan_policy", "raise"), "nan_policy", _NAN_POLICIES)
    own = "omit" if policy == "omit" else "raise"
    roles = Roles.of(by, responses, frame, nan_policy=own, **given)
    require_split(split, roles)
    return roles, policy


def _lacking(table: Table, gaps: dict[Any, Marks], policy: str) -> int:
    """Returns how many rows lack a value in some column, and refuses them unless they may go."""
    if not gaps:
        return 0
    is_incomplete = np.logical_or.reduce(list(gaps.values()))
    if policy != "omit":
        row = int(is_incomplete.argmax())
        raise table.missing_error(is_incomplete, next(name for name in gaps if gaps[name][row]))
    return int(is_incomplete.sum())


def _lacking_in_summary(table: Table, response: Any, gaps: dict[Any, Marks], policy: str) -> int:
    """Does what `_lacking` does, for a table in which each row stands for several."""
    rows, lacking = table.numbers(lazy_frames.ROWS), table.numbers(lazy_frames.MISSING)
    if policy == "raise":
        lazy_frames.require_complete(response, lacking)
    for name, is_gap in gaps.items():
        if policy != "omit":
            lazy_frames.require_complete(name, rows[is_gap])
        lacking = np.where(is_gap, rows, lacking)
    return int(lacking.sum()) if policy == "omit" else 0
