"""The command ``report``: a whole study, from its flags to its file."""

import os
from argparse import Namespace
from typing import Any

from isocone.cli import writing
from isocone.cli.methods import variances
from isocone.cli.reading import one_given, reading_options
from isocone.cli.terminal import Spelling, result_json, result_text
from isocone.data.roles import DESIGN
from isocone.errors import InputError
from isocone.read.labels import number_of
from isocone.report import files
from isocone.report.extras import require_extra

_FORMATS = (".html", ".htm", ".xlsx", ".json")


def _trials(given: list[Any] | None) -> Any:
    """Reads ``--trials``: one column or number for all responses, or RESPONSE=COLUMN for some."""
    if not given or not all(isinstance(each, str) and "=" in each for each in given):
        return one_given("--trials", given)
    pairs = [map(str.strip, each.split("=", 1)) for each in given]
    return {response: number_of(trials) or trials for response, trials in pairs}


def _order(given: list[str] | None) -> Any:
    """Reads ``--order``: one side for all the endpoints, or ENDPOINT=SIDE for some."""
    if not given or (len(given) == 1 and "=" not in given[0]):
        return given[0] if given else "either"
    pairs = [[*map(str.strip, each.rsplit("=", 1))] for each in given]
    if any(len(pair) < 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
        raise InputError("--order takes one side for all the endpoints, or ENDPOINT=SIDE once each")
    return dict(pairs)


def _keywords(options: Namespace) -> dict[str, Any]:
    """Returns the keyword arguments of `analyse_study` that the given flags stand for."""
    is_column = options.x and isinstance(options.x[0], str)
    keywords = reading_options(options) | {
        "nan_policy": "omit" if options.drop_missing else None,
        "x": one_given("--x", options.x) if is_column else options.x,
        "trials": _trials(options.trials),
        "exposure": one_given("--exposure", options.exposure),
        "n": one_given("--n", options.n),
        "n_resamples": options.resamples,
        "rng": options.seed,
    }
    plain = ("wide", "replicates", "sd", "se", "df", "time", "k", "duration", *DESIGN, "threads")
    keywords |= {name: getattr(options, name) for name in plain}
    return {name: value for name, value in keywords.items() if value is not None}


def run_report(options: Namespace) -> str:
    """Analyses the study, writes any ``--output``, and returns the text to print."""
    # The other commands start sooner without these.
    from isocone.study import html, workbook
    from isocone.study.analyse import analyse_study
    from isocone.study.result import content_of

    output, has_plots = options.output, not options.no_plots
    suffix = os.path.splitext(output or "")[1].lower()
    if output is not None:
        if suffix not in _FORMATS:
            raise InputError(f"--output writes .html, .xlsx or .json files, not {output!r}")
        writing.check_path(options.file, output)
        if has_plots and suffix in _FORMATS[:2]:
            require_extra("matplotlib", "matplotlib", "a report without --no-plots")
    study = analyse_study(
        options.file,
        options.by or ("group" if options.wide else None),
        responses=options.response,
        split=options.split,
        protocol=options.protocol,
        order=_order(options.order),
        alpha=options.alpha,
        ranks=options.ranks,
        log=True if True in (options.log or ()) else options.log,
        grades=options.grades,
        title=options.title,
        **variances(options),
        **_keywords(options),
    )
    spelling = Spelling(vars(options))
    if suffix == ".json":
        files.write(output, f"{result_json(study)}\n".encode())
    elif suffix == ".xlsx":
        files.write(output, workbook.book(content_of(study, spelling.of)))
    elif output is not None:
        files.write(output, html.page(content_of(study, spelling.of), has_plots).encode())
    return result_json(study) if options.json else result_text(study, (), spelling)
