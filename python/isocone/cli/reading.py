"""The groups that the flags describe: observations, counts or published summaries."""

import math
from argparse import Namespace
from typing import Any

from isocone.batch.many import Batch
from isocone.checks import positive_floats
from isocone.data.from_rows import from_file
from isocone.data.groups import Groups, kind_of
from isocone.data.roles import DESIGN
from isocone.errors import InputError
from isocone.inference.registry import specs
from isocone.report.words import listing


def _names_columns(given: list[Any] | None) -> bool:
    return any(isinstance(item, str) for item in given or ())


def one_given(flag: str, given: list[Any] | None) -> Any:
    if given and len(given) > 1:
        raise InputError(f"{flag} takes one column, not {listing(given)}")
    return given[0] if given else None


def _with_given_sd(data: Groups, sd: list[float], df: float | None) -> Groups:
    if len(sd) != data.n_responses:
        raise InputError(
            f"--sd must name one column or number for each of {listing(data.responses)}"
        )
    given = positive_floats(sd, "--sd")
    return Groups(kind_of(data).with_sd(given, math.inf if df is None else df))


def reading_options(options: Namespace) -> dict[str, Any]:
    """Returns the flags on how to read the file, as the keywords of `Groups.from_file`."""
    if options.row_names and options.no_row_names:
        raise InputError("--row-names does not go with --no-row-names")
    pool = options.pool or []
    return {
        "where": options.where,
        "pool": True if True in pool else list(dict.fromkeys(pool)),
        "levels": options.levels,
        "sheet": options.sheet,
        "nan_policy": "omit" if options.drop_missing else "raise",
        "decimal": options.decimal,
        "delimiter": options.delimiter,
        "encoding": options.encoding,
        "missing": list(dict.fromkeys(options.missing)),
        "row_names": False if options.no_row_names else options.row_names,
        "hidden_rows": options.hidden_rows,
        "skip_rows": options.skip_rows,
        "keep_rows": options.keep_rows,
    }


def _roles(options: Namespace) -> dict[str, Any]:
    """Returns the flags that say what the columns are for, as keywords."""
    as_given = ("time", "k", "duration", "survival", "grades", "se", "sd", "df", *DESIGN)
    roles = {name: getattr(options, name) for name in as_given}
    for name in ("trials", "exposure", "n"):
        roles[name] = one_given(f"--{name}", getattr(options, name))
    return roles | {"x": one_given("--x", options.x) if _names_columns(options.x) else options.x}


def read_batch(options: Namespace) -> Batch:
    for flag in ("ranks", "log", "wide", "replicates"):
        if getattr(options, flag):
            remedy = "use a test of ranks, such as --test jonckheere" if flag == "ranks" else None
            raise InputError(f"--{flag} does not go with --split", remedy=remedy)
    keywords = _roles(options) | reading_options(options)
    return Batch.from_file(
        options.file, options.response, options.by, split=options.split, **keywords
    )


def read_groups(options: Namespace) -> Groups:
    if options.ranks and (options.trials or options.sd or options.se):
        raise InputError("--ranks needs observations, so it does not go with --trials or --sd")
    if options.df is not None and not (options.sd or options.se or options.n):
        raise InputError("--df is the degrees of freedom of --sd, which is not given")
    is_sd_known = options.sd and not (
        options.n or options.se or options.trials or _names_columns(options.sd)
    )
    spec = specs().get(getattr(options, "test", ""))
    fields = from_file(
        options.file,
        options.response,
        options.by,
        empty="raise" if options.levels else "drop",
        wide=options.wide,
        replicates=options.replicates,
        **_roles(options) | ({"sd": None, "df": None} if is_sd_known else {}),
        may_be_one_group=bool(spec and spec.one_sample),
        **reading_options(options),
    )
    data = Groups(fields).logged() if options.log else Groups(fields)
    if is_sd_known:
        return _with_given_sd(data, options.sd, options.df)
    return data.ranked() if options.ranks else data
