"""The groups that the flags describe: observations, counts or published summaries."""

import math
from argparse import Namespace
from typing import Any

from isocone.checks import positive_floats
from isocone.data.from_rows import from_file
from isocone.data.groups import Groups, kind_of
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
        x=one_given("--x", options.x) if _names_columns(options.x) else options.x,
        empty="raise" if options.levels else "drop",
        wide=options.wide,
        replicates=options.replicates,
        trials=one_given("--trials", options.trials),
        time=options.time,
        k=options.k,
        duration=options.duration,
        survival=options.survival,
        exposure=one_given("--exposure", options.exposure),
        covariates=options.covariates,
        strata=options.strata,
        cluster=options.cluster,
        grades=options.grades,
        n=one_given("--n", options.n),
        se=options.se,
        sd=None if is_sd_known else options.sd,
        df=None if is_sd_known else options.df,
        may_be_one_group=bool(spec and spec.one_sample),
        **reading_options(options),
    )
    data = Groups(fields).logged() if options.log else Groups(fields)
    if is_sd_known:
        return _with_given_sd(data, options.sd, options.df)
    return data.ranked() if options.ranks else data
