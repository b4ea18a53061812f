"""The arguments of each constructor that takes rows, as a table and its roles for `groups_of`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from isocone.checks import flag, real, require_same_index
from isocone.data.grouping import groups_of
from isocone.data.kinds.base import Kind
from isocone.data.mixed_rows import Call, measured_columns, pooled_names, require_one_kind
from isocone.data.roles import DESIGN, OPTIONS, UNNAMED, Heading, Roles, is_column
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read import columns
from isocone.read.columns import Coded
from isocone.read.frame import named_responses, open_columns, open_frame
from isocone.read.labels import given_labels, missing_list, require_occupied
from isocone.read.table import OMIT_MISSING, Response, Table
from isocone.read.where import conditions
from isocone.report.words import listing

WIDE, REPLICATES = argument("wide", True), argument("replicates")


def from_frame(
    frame: Any, response: Any, by: Any, *, where: Any = None, missing: Any = (), **given: Any
) -> Kind:
    roles = Roles.of(by, columns.response_names(response, frame), frame, **given)
    wanted = [*roles.responses, *roles.numbers, *roles.design]
    return groups_of(open_frame(frame, by, wanted, where=where, missing=missing), roles)


def _response_names(response: Any, wide: bool, replicates: list[Any]) -> list[Any]:
    """Returns the responses of a file, or the one name for the columns that are to be stacked."""
    if not (wide or replicates):
        if response is None:
            text = "{} is required, unless {} or {} says where the values are"
            raise InputError(phrase(text, argument("response"), WIDE, REPLICATES))
        return columns.response_names(response)
    if wide and replicates:
        raise InputError(phrase("{} does not go with {}", WIDE, REPLICATES))
    stems = {str(name).rstrip(" _.-#()0123456789") for name in replicates}
    stem = stems.pop() if len(stems) == 1 else ""
    is_telling = len(stem) > 1 and not "replicate".startswith(stem.lower())
    names = columns.response_names((stem if is_telling else "y") if response is None else response)
    if len(names) > 1:
        text = "with {}, {} is one name for the values"
        raise InputError(phrase(text, WIDE if wide else REPLICATES, argument("response")))
    return names


def from_file(
    path: Any,
    response: Any,
    by: str | None,
    *,
    wide: bool = False,
    replicates: Any = None,
    pool: Any = (),
    may_be_one_group: bool = False,
    **options: Any,
) -> Kind:
    """The `options` are roles, and those of `open_file`."""
    # A program that reads no file starts sooner without this.
    from isocone.read.file import open_file

    wide = flag(wide, "wide")
    replicates = [] if replicates is None else columns.listed_names(replicates)
    if by is None and not (wide or may_be_one_group):
        text = "{} is required: it names the column of group labels; for a column per group, use {}"
        raise InputError(phrase(text, argument("by"), WIDE))
    names, by = _response_names(response, wide, replicates), by or "group" if wide else by
    given = {role: options.pop(role) for role in (*OPTIONS, "empty") if role in options}
    roles = Roles.of(by, names, **given)
    numbers = [*names, *roles.numbers]
    options |= {"wide": wide, "replicates": replicates, "omit": roles.nan_policy == "omit"}
    table = open_file(
        path, by, numbers, roles.design, levels=roles.levels, pool=pooled_names(pool), **options
    )
    # A file has columns that the user did not choose, and may have overlooked.
    grouping = table.grouping(by, roles.levels)
    unused = table.other_columns([*numbers, *roles.design, *([] if by is None else [by])])
    has_totals = roles.has_totals or bool(unused and table.only().compound(names[0]))
    where, missing = conditions(options.get("where")), missing_list(options.get("missing", ()))
    call = Call(roles, pool, where, missing, has_totals)
    measured = measured_columns(table, [*names, *roles.covariates])
    table.notes.extend(require_one_kind(table, call, grouping.group, unused, measured)[0])
    return groups_of(table, roles, grouping)


class _Arrays:
    """Gathers arrays into a table, each under a heading of its own."""

    def __init__(self, group: Any) -> None:
        name = columns.own_name(group)
        self.by = UNNAMED if name is None else Heading(name)
        self._columns = {self.by: group}

    def add(self, name: Any, values: Any) -> Heading:
        self._columns[heading := Heading(str(name))] = values
        return heading

    def table(self) -> Table:
        return open_columns(self._columns, self.by)


def _design_arrays(given: Any, role: str, rows: int) -> dict[Any, Any]:
    """Returns the columns of a role, from one, a frame, a mapping, a matrix or a list of them."""
    if isinstance(given, str):
        raise InputError(
            f"{role} takes values here, not the name of a column",
            remedy="use Groups.from_frame",
            argument=role,
        )
    if columns.is_frame(given):
        return columns.frame_columns(given)
    if isinstance(given, np.ndarray) and given.ndim == 2:
        several = list(np.asarray(given).T)
    elif isinstance(given, list | tuple) and given and np.ndim(given[0]) == 1:
        is_by_row = len(given) == rows and {len(each) for each in given} == {len(given[0])}
        several = [list(each) for each in zip(*given, strict=True)] if is_by_row else list(given)
    else:
        return {columns.own_name(given) or role: given}
    return {f"{role}[{j}]": each for j, each in enumerate(several)}


def _refuse_name(x: Any) -> None:
    if isinstance(x, str):
        problem = "x takes the groups' positions here, not the name of a column"
        raise InputError(problem, remedy="use Groups.from_frame", argument="x")


def from_arrays(y: Any, group: Any, **given: Any) -> Kind:
    _refuse_name(given.get("x"))
    arrays = _Arrays(group)
    if given.get("grades") is None:
        read = named_responses(y, "y")
        rows = len(next(iter(read.values())).values)
    else:
        read = columns.frame_columns(y) if columns.is_frame(y) else {columns.own_name(y) or "y": y}
        rows = len(arrays.table())
    responses = [arrays.add(*each) for each in read.items()]
    given_rows = [("group", group), ("y", y), ("trials", given.get("trials"))]
    for role in DESIGN:
        if given.get(role) is not None:
            named = _design_arrays(given[role], role, rows)
            given_rows += named.items()
            given[role] = [arrays.add(*each) for each in named.items()]
    require_same_index([*given_rows, *(y.items() if isinstance(y, dict) else ())])
    if is_column(given.get("trials")):
        given["trials"] = arrays.add("trials", given["trials"])
    return groups_of(arrays.table(), Roles.of(arrays.by, responses, **given))


def _timed(event: Any, time: Any, group: Any) -> tuple[_Arrays, list[Heading]]:
    """Returns a table of the three, and the headings of the event and the time."""
    require_same_index([("group", group), ("event", event), ("time", time)])
    arrays, headings = _Arrays(group), []
    for name, values in (("event", event), ("time", time)):
        # One column is left unread, so that words for the events get the table's message.
        is_vector = np.ndim(values[:1] if isinstance(values, list | tuple) else values) == 1
        first, *others = [values] if is_vector else named_responses(values, name).values()
        if others:
            raise InputError(f"{name} must be one column of numbers", argument=name)
        headings.append(arrays.add(name, first))
    return arrays, headings


def from_survival(time: Any, event: Any, group: Any, **given: Any) -> Kind:
    _refuse_name(given.get("x"))
    arrays, headings = _timed(event, time, group)
    roles = Roles.of(arrays.by, headings[:1], survival=headings[1], **given)
    return groups_of(arrays.table(), roles)


def from_lifetimes(event: Any, time: Any, group: Any, *, k: Any, **given: Any) -> Kind:
    _refuse_name(given.get("x"))
    arrays, headings = _timed(event, time, group)
    roles = Roles.of(arrays.by, headings[:1], time=headings[1], k=real(k, "k"), **given)
    return groups_of(arrays.table(), roles).relabelled(responses=("adjusted rate",))


def _require_alike(samples: Sequence[dict[str, Response]], nan_policy: Any) -> None:
    """Refuses samples that differ in their responses, or that lack a value which they need."""
    names, grades = list(samples[0]), [each.grades for each in samples[0].values()]
    for i, sample in enumerate(samples):
        if len(sample) != len(names) or (len(names) > 1 and list(sample) != names):
            raise InputError(
                f"samples[{i}] has the responses {listing(list(sample))}, but samples[0] has "
                f"{listing(names)}; they must match"
            )
        if [each.grades for each in sample.values()] != grades:
            raise InputError(
                f"samples[{i}] and samples[0] differ in their ordered categories",
                remedy="give every sample the same ones",
                argument="samples",
            )
        for values, _ in sample.values() if nan_policy == "raise" else ():
            if not (is_finite := np.isfinite(values)).all():
                raise InputError(
                    f"samples[{i}][{np.argmin(is_finite)}] is missing (NaN) or infinite",
                    remedy=phrase("every value must be finite, or missing with {}", OMIT_MISSING),
                    argument="samples",
                )


def from_samples(samples: Sequence[Any], labels: Any, x: Any, nan_policy: Any) -> Kind:
    _refuse_name(x)
    if not samples:
        raise InputError("there are no samples", remedy="pass one per group")
    levels = list(given_labels(labels, len(samples)))
    read = [named_responses(sample, f"samples[{i}]") for i, sample in enumerate(samples)]
    sizes = np.array([len(next(iter(sample.values())).values) for sample in read])
    require_occupied(tuple(levels), sizes, "leave that sample out")
    _require_alike(read, nan_policy)
    names = list(read[0]) if len(set(map(tuple, read))) == 1 else ["y"]
    arrays = _Arrays(Coded(np.repeat(np.arange(len(read), dtype=np.int32), sizes), levels))
    by_response = zip(*(sample.values() for sample in read), strict=True)
    responses = [
        arrays.add(name, Response(np.concatenate([each.values for each in parts]), parts[0].grades))
        for name, parts in zip(names, by_response, strict=True)
    ]
    roles = Roles(arrays.by, responses, levels, x, nan_policy)
    return groups_of(arrays.table(), roles).in_order_of_dose()
