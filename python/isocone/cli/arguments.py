"""The program's flags, and the examples that its ``--help`` ends with."""

import argparse
import csv
import re
from collections.abc import Sequence
from typing import Any, NoReturn, get_args

from isocone._core import __version__
from isocone.cli.bounds import add_band, add_dose, add_intervals, add_safe
from isocone.cli.methods import typed_options
from isocone.errors import InputError
from isocone.inference.means import Method
from isocone.inference.options import Option
from isocone.inference.registry import criteria, specs
from isocone.read.table import HIDDEN_ROWS

_ORDERS = (
    "increasing (the default), decreasing, convex, concave, sigmoid, reverse-sigmoid, starshaped, "
    "tree[:LABEL], reverse-tree[:LABEL], umbrella:LABEL, grid:2x3, A&B, or a hypothesis such as "
    "'placebo < low = high'"
)
_TWO_SIDES = "; for two sides, either (a rise or a fall) or either:NAME"
_DEFAULT_TEST = "by default ebar for one response and tbar for several"

EXAMPLES = {
    "test": {
        "Do the means rise with the dose?": "trial.csv --by dose --response weight",
        "The NOEC, for a rise or a fall": (
            "trial.csv --by dose --response weight --test williams --order either"
        ),
        "Each dose as a ratio to the control": (
            "trial.csv --by dose --response weight --test dunnett --ratios"
        ),
        "A trend in proportions": "assay.csv --by dose --response dead --trials n",
        "A trend in each sex, written to a file": (
            "study.csv --by dose --response ALT --split sex --output found.csv"
        ),
    },
    "fit": {
        "Rising means, written to a file": "trial.csv --by dose --response weight --output fit.csv",
        "A rise that levels off": (
            "trial.csv --by dose --response weight --order 'increasing&concave'"
        ),
    },
    "band": {
        "A 95% band for a rising curve": "trial.csv --by dose --response weight",
        "Upper bounds on a risk": "assay.csv --by dose --response dead --trials n --side upper",
    },
    "dose": {
        "The dose that adds 10% to the control's mean": (
            "trial.csv --by dose --response weight --effect 0.1 --scale relative"
        ),
        "A benchmark dose for an extra risk of 10%": (
            "assay.csv --by dose --response dead --trials n --effect 0.1 --scale extra-risk"
        ),
    },
    "safe": {
        "The highest dose that keeps 85% of the control's mean": (
            "trial.csv --by dose --response weight --margin 0.15 --order decreasing"
        ),
    },
    "report": {
        "Every endpoint in each sex": "study.csv --by dose --split sex --output report.html",
        "Only a fall is adverse, at the level 0.01": (
            "study.csv --by dose --split sex --order decreasing --alpha 0.01 --title 'Study 17'"
        ),
        "The NTP's protocol, with ALT by ranks": (
            "study.csv --by dose --split sex --protocol ntp --ranks ALT"
        ),
    },
    "power": {
        "The power of three groups of 10": "--means 0,1,2 --sd 2 --n 10",
        "The group sizes for a power of 0.8": "--means 0,1,2 --sd 2 --power 0.8 --test williams",
    },
}


class _Parser(argparse.ArgumentParser):
    """A parser that raises `InputError` where argparse would print and exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def names(text: str) -> list[str]:
    """Reads a list of names between commas. A name that holds a comma stands in double quotes."""
    try:
        items = [item.strip() for item in next(csv.reader([text], skipinitialspace=True), [])]
    except csv.Error:
        items = []
    if not items or not all(items):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of names between commas")
    return items


def numbers(text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        message = f"{text!r} is not a list of numbers between commas"
        raise argparse.ArgumentTypeError(message) from None


def _number_rows(text: str) -> list[float] | list[list[float]]:
    """Reads numbers between commas, or a matrix of such rows between semicolons."""
    rows = text.removesuffix(";").split(";")
    return [numbers(row) for row in rows] if ";" in text else numbers(text)


def _numbers_or_names(text: str) -> list[float] | list[str]:
    try:
        return numbers(text)
    except argparse.ArgumentTypeError:
        return names(text)


def _levels(text: str) -> list[str] | str:
    """Reads ``--levels``. Between semicolons, a number may have a decimal comma."""
    if text == "appearance":
        return text
    if ";" not in text:
        return names(text)
    return [re.sub(r"^([+-]?\d+),(\d+)$", r"\1.\2", item.strip()) for item in text.split(";")]


def _add_data(parser: argparse.ArgumentParser, more_orders: str, orders: str = "") -> None:
    """Adds the flags that name the file, its columns and the order."""
    add = parser.add_argument
    add(
        "file", metavar="FILE", help="text, a workbook, Parquet, Arrow or xpt; - for standard input"
    )
    add("--by", metavar="COLUMN", help="the group labels")
    add("--response", metavar="COLUMN[,...]", type=names, action="extend",
        help="the measurements, successes or means")  # fmt: skip
    add("--order", metavar="NAME[,...]", action="append",
        help=orders or f"one, or one per response (or free): {_ORDERS}{more_orders}")  # fmt: skip
    add("--ranks", action="store_true", help="use mid-ranks in place of the observations")
    add("--log", action="store_true", help="use their logarithms, and report geometric means")
    add("--survival", metavar="COLUMN",
        help="each subject's time; the response is 1 for an event, 0 if censored")  # fmt: skip
    _add_layout(parser)


def _add_layout(parser: argparse.ArgumentParser) -> None:
    """Adds the flags that say how the rows make groups, and how to read the file."""
    add = parser.add_argument
    add("--levels", metavar="A,B,...", type=_levels, help="the labels, lowest first; or appearance")
    add("--grades", metavar="A,B,...", type=names, help="of a response in words, lowest first")
    add("--x", metavar="COLUMN|X,...", type=_numbers_or_names, help="the groups' positions")

    add = parser.add_argument_group("the design").add_argument
    add("--covariates", metavar="COLUMN[,...]", type=names, action="extend",
        help="adjust the means for these, numeric or not")  # fmt: skip
    add("--strata", metavar="COLUMN[,...]", type=names, action="extend",
        help="compare the groups within these blocks, subjects or sexes")  # fmt: skip
    add("--cluster", metavar="COLUMN[,...]", type=names, action="extend",
        help="the litter or tank that got the dose")  # fmt: skip

    add = parser.add_argument_group("counts and published summaries").add_argument
    add("--trials", metavar="COLUMN|N", type=_numbers_or_names,
        help="the response counts successes among these trials")  # fmt: skip
    add("--time", metavar="COLUMN", help="Poly-k: each row is an animal, with this lifetime")
    add("--k", type=float, help="with --time: the power of Poly-k; default 3")
    add("--duration", metavar="T", type=float, help="with --time: the length of the study")
    add("--exposure", metavar="COLUMN|T", type=_numbers_or_names,
        help="the response counts Poisson events in this time at risk")  # fmt: skip
    add("--n", metavar="COLUMN|N", type=_numbers_or_names,
        help="the response is the mean of this many observations")  # fmt: skip
    add("--sd", metavar="COLUMN|SD[,...]", type=_numbers_or_names,
        help="of one observation, per response; without --n, a known value")  # fmt: skip
    add("--se", metavar="COLUMN|SE[,...]", type=_numbers_or_names,
        help="the standard error of each mean, in place of --sd")  # fmt: skip
    add("--df", type=float, help="the degrees of freedom of --sd; inf if it is known")
    _add_reading(parser)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add("--where", metavar="COLUMN=VALUE", action="append",
        help="keep these rows, or with != drop them; may be repeated")  # fmt: skip
    add("--pool", metavar="COLUMN[,...]", type=names, action="extend", nargs="?", const=[True],
        help="analyse the kinds of rows in these columns together; alone, in all")  # fmt: skip
    add("--wide", action="store_true", help="each column is a group, named by its heading")
    add("--replicates", metavar="A,B,...", type=names, action="extend",
        help="these columns are replicates of one response")  # fmt: skip
    add("--drop-missing", action="store_true", help="omit rows with a missing value")
    add("--missing", metavar="TEXT[,...]", type=names, action="extend", default=[],
        help="further spellings of a missing measurement")  # fmt: skip
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--decimal", metavar="MARK", choices=(".", ","), help="the decimal mark: . or ,")
    add("--delimiter", metavar="MARK", help="one character, tab or space")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1250")
    add("--row-names", action="store_const", const=True,
        help="each row starts with a name that has no heading, as R writes it")  # fmt: skip
    add("--no-row-names", action="store_true", help="it does not, though it looks so")
    add("--hidden-rows", choices=HIDDEN_ROWS,
        help="of a workbook; by default only those that a filter hides are skipped")  # fmt: skip
    add("--skip-rows", metavar="ROWS", action="append", help="as numbered in a sheet: 5,9-12,30-")
    add("--keep-rows", metavar="ROWS", action="append", help="are data, whatever they look like")


def _add_variances(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("variances", "By default they are pooled unless they differ.")
    add = group.add_mutually_exclusive_group().add_argument
    add("--equal-variances", dest="equal_var", action="store_const", const=True,
        help="always pool them, as the classical methods do")  # fmt: skip
    add("--unequal-variances", dest="equal_var", action="store_const", const=False,
        help="always use each group's own")  # fmt: skip


def _add_simulation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("simulation").add_argument
    add("--resamples", "--n-resamples", metavar="N", type=float, help="the number of draws")
    add("--seed", type=int, help="default 0")
    add("--threads", metavar="N", type=int, help="default: all cores")


def _add_output(parser: argparse.ArgumentParser, has_data: bool = True) -> Any:
    """Adds the flags of the output, and returns the function that adds more to their group."""
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON in place of the report")
    add("--plot", metavar="FILE", help="write a .png, .svg or .pdf")
    if has_data:
        add("--observations", action="store_true", help="show them in the plot")
    return add


def _add_test(parser: argparse.ArgumentParser) -> None:
    _add_data(parser, f"; unimodal for ebar{_TWO_SIDES}")
    add = parser.add_argument_group("the test").add_argument
    tests = [*specs(), *criteria()]
    add("--test", metavar="NAME", choices=tests, type=_test_name,
        help=f"{', '.join(tests)}; {_DEFAULT_TEST}")  # fmt: skip
    add("--method", metavar="NAME", help="how to find the p-value, such as permutation")
    add("--alpha", type=float, help="the level of a NOEC and a LOEC; default 0.05")
    add("--complement", action="store_const", const=True,
        help=f"for {', '.join(criteria())}: weigh one order against everything else")  # fmt: skip
    for flag, (option, users) in typed_options().items():
        if flag != "alpha":
            purpose = f"{option.help} for {', '.join(users)}".strip()
            add(f"--{flag.replace('_', '-')}", help=purpose, **_argparse_settings(option))
    _add_variances(parser)
    mode = parser.add_argument_group("repeating the test").add_mutually_exclusive_group()
    mode.add_argument("--step-down", action="store_true", help="find the NOEC and the LOEC")
    mode.add_argument("--screen", action="store_true", help="test each response, with q-values")
    mode.add_argument("--split", metavar="COLUMN[,...]", type=names, action="extend",
        help="test each segment in these columns, with q-values")  # fmt: skip
    add_intervals(parser)
    _add_simulation(parser)
    _add_output(parser)("--output", metavar="FILE",
        help="with --split or --screen: write every row as .csv, .tsv or .json")  # fmt: skip


def _argparse_settings(option: Option) -> dict[str, Any]:
    """Returns the arguments of `add_argument` that read a test's own option."""
    ways: dict[str | None, dict[str, Any]] = {
        "choice": {"choices": option.choices},
        "number": {"type": float},
        "rows": {"type": _number_rows, "metavar": "C,...[;C,...]"},
        "switch": {"action": "store_const", "const": not option.default},
    }
    return ways[option.typed]


def _test_name(text: str) -> str:
    return text.lower().replace("_", "-")


def _add_power(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--means", "--rates", metavar="M,...", type=_number_rows, required=True,
        help="one per group; with several responses, M,M;M,M;... by group")  # fmt: skip
    add("--sd", metavar="SD[,...]", type=numbers,
        help="of one observation: one, or one per group or response; not for rates")  # fmt: skip
    goal = parser.add_mutually_exclusive_group(required=True).add_argument
    goal("--n", metavar="N[,...]", type=numbers, help="find the power with these group sizes")
    goal("--power", type=float, help="find the group sizes that give this power")
    add("--test", metavar="NAME", type=_test_name, help=_DEFAULT_TEST)
    add("--order", metavar="NAME[,...]", action="append",
        help=f"{_ORDERS}{_TWO_SIDES}; labels are 0, 1, 2...")  # fmt: skip
    add("--x", metavar="X,...", type=numbers, help="the groups' positions")
    add("--alpha", type=float, default=0.05, help="default 0.05")
    add("--method", metavar="NAME", help="that tbar or jonckheere will use for its p-value")
    add("--correlation", metavar="R", type=float, help="between every two responses; default 0")
    add("--known-variance", action="store_true", help="the test will be given the variance")
    add("--allocation", metavar="W,...", type=numbers, help="with --power: relative group sizes")
    add("--scale", metavar="S,...", type=numbers, help="with --n: a curve over multiples of means")
    _add_variances(parser)
    _add_simulation(parser)
    _add_output(parser, has_data=False)


def _add_report(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file", metavar="FILE", help="text, a workbook, Parquet, Arrow or xpt; - for standard input"
    )
    add("--by", metavar="COLUMN", help="the doses; the lowest is the control")
    add("--split", metavar="COLUMN[,...]", type=names, action="extend",
        help="analyse each sex, time or endpoint in these columns by itself")  # fmt: skip
    add("--response", metavar="COLUMN[,...]", type=names, action="extend",
        help="by default every column of measurements")  # fmt: skip
    add("--protocol", metavar="NAME", type=str.lower, default="oecd",
        help="how each endpoint's test is chosen: oecd (the default) or ntp")  # fmt: skip
    add("--ranks", metavar="ENDPOINT[,...]", type=names, action="extend",
        help="test these endpoints by ranks")  # fmt: skip
    add("--log", metavar="ENDPOINT[,...]", type=names, action="extend", nargs="?", const=[True],
        help="analyse these endpoints as logarithms; alone, all measurements")  # fmt: skip
    add("--order", metavar="[ENDPOINT=]SIDE[,...]", type=names, action="extend",
        help="the adverse change: increasing, decreasing or either (the default)")  # fmt: skip
    add("--alpha", type=float, default=0.05, help="the level within an endpoint; default 0.05")
    add("--title", metavar="TEXT", help="of the report")
    _add_variances(parser)
    _add_layout(parser)
    _add_simulation(parser)
    add = parser.add_argument_group("output").add_argument
    add("--output", metavar="FILE", help="write the report as .html, .xlsx or .json")
    add("--no-plots", action="store_true", help="leave the pictures out of the HTML")
    add("--json", action="store_true", help="print JSON in place of the summary")


def _parser() -> argparse.ArgumentParser:
    verbatim = argparse.RawDescriptionHelpFormatter
    parser = _Parser(prog="isocone", description="Fit and test means under an order.",
        epilog=epilog(), formatter_class=verbatim)  # fmt: skip
    parser.add_argument("--version", action="version", version=f"isocone {__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="{test,fit,band,dose,safe,report,power}"
    )

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False,
            epilog=epilog(name), formatter_class=verbatim)  # fmt: skip

    _add_test(command("test", "Test whether the groups' means follow an order."))
    fit = command("fit", "Estimate the groups' means under an order.")
    _add_data(fit, "; also unimodal, s-shaped, or either for the side that fits better")
    fit.add_argument("--unequal-variances", dest="equal_var", action="store_false",
        help="weight each group by its own variance")  # fmt: skip
    fit.add_argument("--method", choices=get_args(Method), default="least-squares",
        help="likelihood is for counts; default least-squares")  # fmt: skip
    _add_output(fit)("--output", metavar="FILE", help="write the fit as .csv, .tsv or .json")
    band = command("band", "Bound the true means, assuming only their order.")
    dose = command("dose", "Find the dose that has a given effect, assuming no curve.")
    for each, add_own in ((band, add_band), (dose, add_dose)):
        _add_data(each, "; a shape on part of the range, as in convex:..28")
        add_own(each)
        _add_variances(each)
        _add_output(each)
    safe = command("safe", "Find the highest dose that is shown to stay within a margin.")
    _add_data(safe, "", "the adverse side: decreasing (the default), increasing or either")
    add_safe(safe)
    _add_variances(safe)
    _add_output(safe)
    _add_report(command("report", "Find the NOEC and the LOEC of every endpoint of a study."))
    _add_power(command("power", "Find the power of a design, or the group sizes that it needs."))
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Returns the command and its flags, from the words of a command line."""
    words: list[str] = []
    for word in argv:
        # argparse would take -1,0,1 for a flag.
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-(\.?\d|,)", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return _parser().parse_args(words)


def _example_text(command: str, purpose: str) -> str:
    return f"  # {purpose}\n  isocone {command} {EXAMPLES[command][purpose]}"


def epilog(command: str | None = None) -> str:
    """Returns a command's examples for ``--help``, or by default the first of each command's."""
    if command:
        entries = [_example_text(command, purpose) for purpose in EXAMPLES[command]]
    else:
        entries = [_example_text(name, next(iter(examples))) for name, examples in EXAMPLES.items()]
    return "examples:\n" + "\n\n".join(entries)
