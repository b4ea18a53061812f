"""Coverage and width of bands and of bounds on a dose, each found as a user would find it.

``--write`` puts the tables into docs/methods.md.
"""

import sys
import warnings

import numpy as np

import isocone as ic
from publish import write_table
from rivals import hill

STUDIES, LEVEL = 1500, 0.95
X = np.array([0, 1, 2, 4, 7, 12, 20, 30.0])
SIZES, TRIALS = np.array([12, 6, 5, 8, 4, 6, 7, 5]), np.array([60, 30, 25, 40, 20, 30, 35, 25])
# Each truth runs from 0 to at most 1: 4 standard deviations, or an extra risk of 0.6.
RISE, RISK, BACKGROUND = 4.0, 0.6, 0.05
EFFECT = 3 / 8
TRUTHS = {
    "flat": lambda x: 0 * x,
    "gentle line": lambda x: x / 120,
    "steep line": lambda x: x / 30,
    "hockey stick": lambda x: np.maximum(x - 7, 0) / 23,
    "step": lambda x: 1.0 * (x >= 7.5),
    "sigmoid": lambda x: x**4 / (x**4 + 9**4),
    "early plateau": lambda x: np.interp(x, [0, 1, 12, 30], [0, 0.4, 0.45, 1]),
}
CONVEX = ("flat", "gentle line", "steep line", "hockey stick")
BENT_BETWEEN_DOSES = ("step", "sigmoid")


def simulate(kind, truth):
    """The true values, the studies, and whether a Hill curve's two bounds cover the dose."""
    rng, dose = np.random.default_rng(0), min(true_dose(truth), X[-1])
    if kind == "means":
        true, df = RISE * truth(X), SIZES - 1
        means = rng.normal(true, SIZES**-0.5, (STUDIES, len(X)))
        variances = rng.chisquare(df, means.shape) / df
        pairs = zip(means, variances**0.5, strict=True)
        studies = [ic.Groups.from_summary(each, SIZES, sd=sd, x=X) for each, sd in pairs]
        pooled = variances @ df / df.sum()
        return true, studies, hill.covers_means(X, SIZES, means, pooled, dose, RISE * EFFECT, LEVEL)
    true = BACKGROUND + (1 - BACKGROUND) * RISK * truth(X)
    events = rng.binomial(TRIALS, true, (STUDIES, len(X)))
    studies = [ic.Groups.from_counts(each, TRIALS, x=X) for each in events]
    return true, studies, hill.covers_rates(X, TRIALS, events, dose, RISK * EFFECT, LEVEL)


def true_dose(truth):
    grid = np.linspace(0, X[-1], 300_001)
    return grid[truth(grid) >= EFFECT].min(initial=np.inf)


def band_cells(kind, name, true, studies):
    def measure(order, **options):
        bands = [ic.confidence_band(data, order, equal_var=True, **options) for data in studies]
        low, high = np.array([(band.low, band.high) for band in bands]).swapaxes(0, 1)
        return (low <= true) & (true <= high), np.mean(high - low)

    def cell(order, **options):
        covered, width = measure(order, **options)
        is_whole = options.get("simultaneous", True)
        coverage = covered.all(axis=1).mean() if is_whole else covered.mean(axis=0).min()
        return f"{coverage:.3f} ({width / free:.2f})"

    free = measure("free")[1]
    return [
        cell("increasing"),
        cell("increasing&convex") if name in CONVEX else "",
        cell("increasing", simultaneous=False),
    ]


def dose_cells(kind, name, studies, by_hill):
    effect, scale = (
        (RISE * EFFECT, "difference") if kind == "means" else (RISK * EFFECT, "extra-risk")
    )
    dose, cells = true_dose(TRUTHS[name]), []
    for between in ("order", "linear"):
        options = {"scale": scale, "between": between, "equal_var": True}
        found = [ic.effective_dose(data, effect, "increasing", **options) for data in studies]
        low, high = np.transpose([(each.low, each.high) for each in found])
        mark = " *" if between == "linear" and name in BENT_BETWEEN_DOSES else ""
        cells += [f"{np.mean(low <= dose):.3f}, {np.mean(high >= dose):.3f}{mark}"]
        cells += [f"{np.median(low):.1f}"]
    lower = 1.0 if dose == np.inf else by_hill[0].mean()
    return [f"{dose:.3g}", *cells, f"{lower:.3f}, {by_hill[1].mean():.3f}"]


def section_7():
    data = ic.datasets.load("bioassay")
    rows = [
        ("nothing", "free", "0.095"),
        ("a rise", "increasing", "0.055"),
        ("and convexity up to 28", "increasing&convex:..28", ""),
        ("and no risk at dose 0", "increasing&convex:origin..28", "0.035"),
    ]
    for words, order, printed in rows:
        bands = (
            ic.confidence_band(data, order, side="upper", simultaneous=s) for s in (False, True)
        )
        yield [words, f'`"{order}"`', printed, *(f"{band.high[0]:.4f}" for band in bands)]


def table(header, rows):
    lines = [header, ["---"] * 2 + ["--:"] * (len(header) - 2), *rows]
    return [f"| {' | '.join(cells)} |" for cells in lines]


def main(arguments: list[str]) -> None:
    warnings.simplefilter("ignore", ic.AssumptionWarning)
    bands, doses = [], []
    for kind in ("means", "rates"):
        for name, truth in TRUTHS.items():
            true, studies, by_hill = simulate(kind, truth)
            bands.append([kind, name, *band_cells(kind, name, true, studies)])
            doses.append([kind, name, *dose_cells(kind, name, studies, by_hill)])
            print(*bands[-1], *doses[-1][2:], sep=" | ", file=sys.stderr)
    of_bands = ["Increasing", "Increasing and convex", "Pointwise, worst dose"]
    of_doses = [
        "True dose",
        '`"order"`',
        "Median `low`",
        '`"linear"`',
        "Median `low`",
        "Hill curve",
    ]
    lines = [
        "**Bands:** coverage, and in brackets the mean width over that of the simultaneous band",
        "that ignores the order.",
        "",
        *table(["Data", "Truth", *of_bands], bands),
        "",
        "**Doses:** coverage of the lower bound, and of the upper. A star marks a truth that is",
        "not linear between the doses.",
        "",
        *table(["Data", "Truth", *of_doses], doses),
        "",
        "**Section 7 of Hirotsu and Marumo (2002):** the upper 95% bound on the risk at the",
        "lowest dose.",
        "",
        *table(["Assumed", "`order`", "The paper", "Pointwise", "Simultaneous"], section_7()),
    ]
    print("\n".join(lines))
    if arguments == ["--write"]:
        write_table("methods.md", lines, "bands")


if __name__ == "__main__":
    main(sys.argv[1:])
