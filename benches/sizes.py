"""True sizes at level 0.05, and how often the tests warn. ``--write`` rewrites docs/sizes.md."""

import sys
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import isocone as ic
from isocone.inference.registry import spec_of
from isocone.inference.running import run
from null_studies import Design, in_each_table, in_every_study, in_strata, marginal_pvalues
from publish import write_table

STUDIES, DIRECT_STUDIES, JOINT_STUDIES = 40_000, 2000, 1500
PER_STRATUM, PER_WELCH_STRATUM = 80, 30


@dataclass(frozen=True)
class Test:
    """`like` names the contrasts that best foretell the outcome, and `spread` their scale."""

    title: str
    name: str
    like: str = "marcus"
    spread: str = "pooled"
    order: str = "increasing"
    draws: int | None = None


TBAR = Test("T-bar", "tbar", draws=199)
DUNNETT = Test("Dunnett", "dunnett", "dunnett")
EBAR = Test("E-bar", "ebar", draws=999)
OF_MEANS = [
    DUNNETT,
    Test("Williams", "williams", "williams"),
    Test("Williams-type", "williams-type", "williams"),
    Test("Marcus", "marcus"),
    Test("Max-t", "max-t", "changepoint"),
    Test("Maximin", "maximin", "maximin"),
    Test("Polynomial", "polynomial", "polynomial"),
    Test("Cumulative chi-square", "cumulative-chi-square", "changepoint"),
    Test("Min-t", "min-t", "steps"),
    EBAR,
    Test("Chi-bar", "chibar", spread="known"),
    replace(DUNNETT, title="Dunnett, two sides", order="either"),
    replace(EBAR, title="E-bar, two sides", order="either"),
    TBAR,
]
OF_RANKS = [
    Test("Jonckheere", "jonckheere", "polynomial", "ranks"),
    Test("Shirley", "shirley", "williams", "ranks"),
    Test("Dunn", "dunn", "dunnett", "ranks"),
    Test("Steel", "steel", "dunnett", "ranks", draws=999),
]
ALL = [*OF_MEANS, *OF_RANKS]
WELCH = [test for test in OF_MEANS if "equal_var" in spec_of(test.name).keywords]

BALANCED, SMALL = Design((10, 10, 10, 10)), Design((5, 5, 5, 5))
SMALL_CONTROL, TINY_CONTROL = Design((5, 20, 20, 20)), Design((3, 20, 20, 20))
LARGE_CONTROL = Design((30, 5, 5, 5))
UNEQUAL = [
    Design((20, 10, 10, 5), (1, 1, 2, 4)),
    Design((20, 10, 10, 5), (1, 1, 2, 3)),
    Design((5, 10, 10, 20), (4, 2, 1, 1)),
    replace(SMALL_CONTROL, sd=(2, 1, 1, 1)),
    replace(TINY_CONTROL, sd=(2, 1, 1, 1)),
    replace(LARGE_CONTROL, sd=(1, 1.5, 1.5, 1.5)),
]
HOLDING = [BALANCED, SMALL_CONTROL, LARGE_CONTROL, TINY_CONTROL]
LOGNORMAL = [replace(each, distribution="lognormal") for each in (BALANCED, LARGE_CONTROL)]
EVENTS = [
    Design((50, 50, 50, 50), distribution="events", rate=0.01),
    Design((100, 20, 10, 5), distribution="events", rate=0.02),
]
SIZE, SILENT, WARNS = range(3)


def call(test, design, equal_var):
    spec = spec_of(test.name)
    options = {} if equal_var else {"equal_var": False}
    if test.spread == "known" and design.distribution != "events":
        options["cov"] = design.variance
    if draws := test.draws or (999 if design.distribution == "events" else None):
        options["n_resamples"] = draws
    return lambda data, seed: run(spec, data, test.order, rng=seed, threads=1, **options)


def guide(test, design, equal_var):
    if test.like == "steps":
        rows, pick = np.diff(np.eye(len(design.n)), axis=0), np.max
    else:
        flat = ic.Groups.from_summary(np.zeros(len(design.n)), design.n, sd=1)
        rows, pick = ic.contrast_test(flat, test.like).contrasts, np.min
    if test.name == "ebar" and not equal_var:
        # Its weights can favour any two groups.
        earlier, later = np.triu_indices(len(design.n), 1)
        rows = np.vstack([rows, np.eye(len(design.n))[later] - np.eye(len(design.n))[earlier]])
    spread, sides = test.spread if equal_var else "own", 2 if test.order == "either" else 1
    return pick(marginal_pvalues(design, STUDIES, rows, spread, sides), axis=1)


@cache
def measure(test, design, equal_var, needs_warnings):
    """None if the test refuses such data."""
    run = call(test, design, equal_var)
    if test is TBAR:
        if not equal_var and min(design.n) <= 3:
            return None
        return in_every_study(run, replace(design, responses=3), JOINT_STUDIES)
    if design.distribution == "events":
        return in_each_table(run, design, DIRECT_STUDIES * 2)
    if test.name == "min-t":
        design = replace(design, is_steep=True)
    if needs_warnings:
        return in_every_study(run, design, DIRECT_STUDIES)
    size = PER_STRATUM if equal_var or test.name == "ebar" else PER_WELCH_STRATUM
    return in_strata(run, design, guide(test, design, equal_var), size)


def heading(design):
    words = [f"n {', '.join(map(str, design.n))}"]
    if len(set(design.sd)) > 1:
        words.append(f"sd {', '.join(map(str, design.sd))}")
    if design.distribution != "normal":
        words.append(f"rate {design.rate}" if design.rate else design.distribution)
    return "<br>".join(words)


def table(title, tests, designs, figures, equal_var=True):
    def cell(test, design):
        rates = measure(test, design, equal_var, WARNS in figures and test is not TBAR)
        return " / ".join(str(rates[each]) for each in figures) if rates else "refused"

    columns = [[cell(test, design) for test in tests] for design in designs]
    rows = zip((test.title for test in tests), *columns, strict=True)
    return [
        *(f"### {title}", ""),
        f"| Test | {' | '.join(map(heading, designs))} |",
        "|---|" + "--:|" * len(designs),
        *(f"| {' | '.join(row)} |" for row in rows),
        "",
    ]


def tables():
    both, trend = (SIZE, SILENT), Test("Cochran-Armitage", "cochran-armitage")
    of_events = [trend, *(test for test in ALL if test.spread != "known")]
    usual = [t for t in ALL if t.name in ("dunnett", "williams", "ebar", "jonckheere", "dunn")]
    rising = [replace(design, step=2.7) for design in HOLDING]
    yield table("Unequal variances: size / silent", ALL, UNEQUAL, both)
    yield table("With `equal_var=False`: size", WELCH, [SMALL, *UNEQUAL], [SIZE], equal_var=False)
    yield table(
        "Normal data with one variance: size", ALL, [BALANCED, SMALL, SMALL_CONTROL], [SIZE]
    )
    yield table("Warnings when the means are equal", ALL, HOLDING, [WARNS])
    yield table("Warnings when the means rise", usual, rising, [WARNS])
    yield table("Lognormal data: size / silent", ALL, LOGNORMAL, both)
    yield table("Rare events: size / silent", [t for t in of_events if t is not TBAR], EVENTS, both)


if __name__ == "__main__":
    lines = []
    for each in tables():
        print(*each, sep="\n", flush=True)
        lines += each
    if "--write" in sys.argv:
        write_table("sizes.md", lines[:-1])
