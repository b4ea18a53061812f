"""The short table of docs/performance.md: ``python benches/published.py [--write]``."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from harness import Row, best_times, ratio, suite_rows
from publish import write_table


@dataclass(frozen=True)
class Line:
    """The rows of `suite` that have `words` in their work and `against` in their rival's name."""

    suite: str
    words: str
    work: str
    rival: str
    against: str = ""

    def covers(self, row: Row) -> bool:
        return row.rival is not None and self.words in row.work and self.against in row.rival_name


FIVE = "E-bar, max-t, Williams, Dunnett or Jonckheere"
SCIPY_T, CHAIN = "SciPy's multivariate t", "SciPy's monotone fit"
TESTS = [
    Line("small_calls", "groups of 10", f"{FIVE}: 4 groups of 10, with checks", "`f_oneway`"),
    Line("small_calls", "new sizes", "The same, with group sizes not seen before", "`f_oneway`"),
    Line("small_calls", "from a summary", "E-bar from a summary", "`f_oneway`"),
    Line("small_calls", "from counts", "Cochran-Armitage from counts", "`f_oneway`"),
    Line("small_calls", "from float32", "E-bar from float32", "`f_oneway`"),
    Line("small_calls", "arrays with", "E-bar with `levels` or `nan_policy`", "`f_oneway`"),
    Line("small_calls", "frame", "E-bar from a pandas or a Polars frame", "`f_oneway`"),
    Line("startup", "small file", "`isocone test` on a small file", "importing `scipy.special`"),
    Line("maxima", "Dunnett's adjusted", "Dunnett's p-values, 5 doses", "SciPy's `dunnett`"),
    Line("maxima", "Max-t p-value", "Max-t p-value, three shapes", f"{SCIPY_T}", "defaults"),
    Line("maxima", "Max-t p-value", "The same", f"{SCIPY_T}, 1e6 points", "maxpts"),
    Line("unequal", "from own variances", "Unpooled p-values, 6 groups", "SciPy's normal CDF"),
    Line("study_designs", "Dunnett", "Dunnett with covariates, 40 to 1e5 rows", "statsmodels' fit"),
    Line("likelihood", "one thread", "T-bar by permutation, one thread", "NumPy and DAQP"),
    Line("likelihood", "draws of T*", "200,000 draws of T\\*", "NumPy, Wishart parts", "Wishart"),
    Line("design", "1,000,000 obs", "Jonckheere, 1e6 observations", "SciPy's `kendalltau`"),
    Line("design", "100,000, E-bar", "Screen of 24 x 100,000 by E-bar", "a loop over SciPy"),
    Line("design", "permutations", "Screen of 24 x 20,000 by permutation", "vectorised NumPy"),
    Line("bands", "Convex", "Convex band, 8 groups", "SciPy's `linprog`"),
    Line("files", "CSV of 1e6", "CSV of 1e6 rows to groups", "pandas' `read_csv` and `groupby`"),
    Line("files", "unused", "The same, with three more columns, which pandas skips", "the same"),
    Line("files", "beside openpyxl", "xlsx of 20,000 rows to groups", "pandas, by openpyxl"),
    Line("files", "beside calamine", "The same", "pandas, by calamine"),
    Line("files", "Groups from", "1e6 or 1e7 rows to groups", "pandas' `groupby`"),
]
FITS = [
    Line("chains", "noisy points, one", "Monotone, 1e6 noisy points", CHAIN),
    Line("chains", "ones, one", "Monotone, 1e6 zeros and ones", CHAIN),
    Line("chains", "walk, one", "Monotone, a random walk of 1e6 steps", CHAIN),
    Line("chains", "weighted", "These three with weights", CHAIN),
    Line("chains", "short levels", "Monotone, 1e6 points in short levels", CHAIN),
    Line("chains", "multivariate", "5 responses, 10 to 10,000 groups", "DAQP, then PIQP"),
    Line("chains", "one small fit", "3 responses, 5 groups", "DAQP"),
    Line("calibration", "fit 1e6", "Calibration of 1e6 unsorted scores", "scikit-learn"),
    Line("calibration", "predict", "Its prediction of one score, or of 1e6", "scikit-learn"),
    Line("calibration", "median, 10,000", "Monotone median, 10,000 points", "model-diagnostics"),
    Line("calibration", "median, 1e6", "Monotone median, 1e6 points", f"{CHAIN} of the mean"),
    Line("slices", "fits of 20", "2,000 fits of 20 points, four orders", f"{CHAIN}, in a loop"),
    Line("slices", "one ", "One small unimodal, convex or grid fit", CHAIN),
    Line("slices", "unimodal, 1e6", "Unimodal, 1e6 points", CHAIN),
    Line("orders", "", "Grids, graphs and a convex curve, 1e4 to 1e5 points", "PIQP", "PIQP"),
    Line("orders", "in the plane", "`Dominance` in the plane", "scikit-learn on one feature"),
    Line("orders", "dense cone", "Dense cones, 15 or 150 points", "DAQP", "DAQP"),
    Line("models", "100,000 rows", "GLM under an order, 1e5 rows", "statsmodels, unconstrained"),
]


def _measured(line: Line, rows: list[Row]) -> str:
    ratios = []
    for row in filter(line.covers, rows):
        (ours, _), (theirs, _) = best_times([row.ours, row.rival])
        ratios.append(theirs / ours)
        print(f"{row.work}: {ratio(ratios[-1])}", file=sys.stderr, flush=True)
    if not ratios:
        sys.exit(f"no row of the suite {line.suite} has a rival for: {line.work}")
    span = " to ".join(dict.fromkeys(map(ratio, (min(ratios), max(ratios)))))
    return f"| {line.work} | {line.rival} | {span} |"


def table() -> Iterator[str]:
    yield "| Work | Rival | Ratio |"
    yield "|---|---|--:|"
    for title, lines in (("Tests and data", TESTS), ("Fits, on one thread", FITS)):
        yield f"| **{title}** | | |"
        for suite, together in groupby(lines, key=lambda line: line.suite):
            rows = list(suite_rows(suite))
            yield from (_measured(line, rows) for line in together)


if __name__ == "__main__":
    measured = list(table())
    print(*measured, sep="\n")
    if sys.argv[1:] == ["--write"]:
        write_table("performance.md", measured)
