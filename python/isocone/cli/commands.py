"""The commands, each from its flags to the text that it prints."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

import isocone as ic
from isocone.batch.screen_result import ScreenResult
from isocone.checks import finite_floats, positive_floats
from isocone.cli import writing
from isocone.cli.bounds import run_bounds, run_safe, with_bounds
from isocone.cli.methods import SIMULATION, VARIANCES, keywords, order_argument, run_batch, run_test
from isocone.cli.reading import read_batch, read_groups
from isocone.cli.study import run_report
from isocone.cli.terminal import Spelling, progress_bar, result_json, result_text
from isocone.errors import InputError
from isocone.inference.running import default_for_means
from isocone.report.base import Result, frame_columns_of


def _variance_keywords(options: Namespace, responses: int) -> dict[str, Any]:
    """Returns the keyword `sd` or `cov` for a calculation of power, or none for rates."""
    if options.sd is None:
        # The other commands start sooner without this.
        from isocone.batch.plans import tests_of_rates

        if options.test in tests_of_rates():
            return {}
        raise InputError("--sd is required, unless the --test is one of proportions")
    sd = positive_floats(options.sd, "--sd")
    if responses == 1:
        if options.correlation is not None:
            raise InputError("--correlation needs several responses, as in --means '0,0;1,2'")
        return {"sd": sd[0] if len(sd) == 1 else sd}
    if len(sd) not in (1, responses):
        raise InputError(f"--sd must give one number, or one for each of {responses} responses")
    correlation = np.where(np.eye(responses), 1.0, options.correlation or 0.0)
    return {"cov": correlation * np.outer(sd, sd)}


def _run_power(options: Namespace, progress: Any) -> Result:
    """Runs the command ``power``, which finds either the power or the group sizes."""
    means = finite_floats(options.means, "--means")
    responses = 1 if means.ndim == 1 else means.shape[1]
    test = options.test or default_for_means(responses).name
    allowed = {"alpha": "alpha", "method": "method", **VARIANCES, **SIMULATION}
    arguments = {
        "order": order_argument(options.order, responses),
        "x": options.x,
        "known_variance": options.known_variance,
        **_variance_keywords(options, responses),
        **keywords(options, allowed, "power", progress),
    }
    if options.n is None:
        if options.scale:
            raise InputError("--scale draws a power curve, so it goes with --n, not --power")
        goal = {"power": options.power, "allocation": options.allocation}
        return ic.sample_size(test, means, **goal, **arguments)
    if options.allocation:
        raise InputError("--allocation goes with --power; with --n, give each group's size")
    n = options.n * len(means) if len(options.n) == 1 else options.n
    scale = options.scale or [1.0]
    return ic.power(test, means, n, scale=scale[0] if len(scale) == 1 else scale, **arguments)


def run(options: Namespace) -> str:
    """Runs the command, writes its files, and returns the text to print."""
    if options.command == "report":
        return run_report(options)
    output = getattr(options, "output", None)
    observations = getattr(options, "observations", False)
    if observations and not options.plot:
        raise InputError("--observations goes with --plot")
    writing.check_targets(getattr(options, "file", None), options.plot, output)
    if options.command == "test" and output and not (options.split or options.screen):
        raise InputError("--output goes with --split or --screen", remedy="use --json")
    read = read_batch if getattr(options, "split", None) else read_groups
    data = None if options.command == "power" else read(options)
    with progress_bar() as progress:
        if isinstance(data, ic.Batch):
            result = with_bounds(run_batch(data, options, progress), options)
        elif data is None:
            result = _run_power(options, progress)
        elif options.command == "test":
            result = with_bounds(run_test(data, options, progress), options)
        elif options.command in ("band", "dose"):
            result = run_bounds(data, options)
        elif options.command == "safe":
            result = run_safe(data, options)
        else:
            order = order_argument(options.order, data.n_responses)
            result = fit = ic.fit_means(
                data, order, method=options.method, equal_var=options.equal_var
            )
            if output:
                writing.write_fit(output, data, fit.fitted, partial(result_json, fit, data.notes))
    notes = data.notes if data else ()
    if output and isinstance(result, ScreenResult):
        writing.write_columns(
            output, frame_columns_of(result).items(), partial(result_json, result, notes)
        )
    if options.json:
        text = result_json(result, notes)
    else:
        text = result_text(result, notes, Spelling(vars(options)))
    if options.plot:
        writing.write_plot(options.plot, result, observations)
    return text
