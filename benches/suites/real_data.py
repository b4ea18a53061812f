"""Ties, large samples and whole studies, against an earlier release."""

import warnings
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

import isocone as ic
from harness import Row
from rivals import release

ARRAYS = "ic.Groups.from_arrays"
LITTERS = f"{ARRAYS}(events, dose, trials=trials, cluster=row)"
# The work, the rows in each of four groups, the call, and the target.
CASES = [
    (
        "Jonckheere with ties, 20 studies of 4 x 10",
        10,
        f"[ic.jonckheere_test({ARRAYS}(table[f'y{{j}}'], dose), threads=1).pvalue "
        "for j in range(20)]",
        10,
    ),
    (
        "Study of 40 endpoints with ties, ntp",
        10,
        "len(ic.analyse_study(table, 'dose', protocol='ntp').rows)",
        8,
    ),
    ("HTML of 40 endpoints, with plots", 10, "len(ic.analyse_study(table, 'dose').to_html())", 3),
    *(
        (f"{work}, 1e5 rows", 25_000, f"ic.{test}({data}, threads=1).pvalue", 50)
        for work, test, data in [
            ("Steel", "steel_test", f"{ARRAYS}(y[:, 0], dose)"),
            ("Dunn in strata", "dunn_test", f"{ARRAYS}(y[:, 0], dose, strata=row % 5)"),
            ("T-bar", "tbar_test", f"{ARRAYS}(y, dose)"),
            ("Max-t of counts in clusters", "max_t_test", LITTERS),
            ("Cochran-Armitage in clusters", "cochran_armitage_test", LITTERS),
            ("Cochran-Armitage at 2%", "cochran_armitage_test", f"{ARRAYS}(rare, dose)"),
        ]
    ),
]


@cache
def names(n: int) -> dict:
    """Returns what the calls refer to. A third of the table's endpoints respond to the dose."""
    rng, dose = np.random.default_rng(0), np.repeat(np.arange(4), n)
    if n == 10:
        endpoints = (20 + rng.normal(size=40) + (j % 3 == 0) * dose / 2 for j in range(40))
        table = {f"y{j}": each.round(1) for j, each in enumerate(endpoints)}
        return {"dose": dose, "table": {"dose": dose, **table}}
    return {
        "dose": dose,
        "row": np.arange(4 * n),
        "y": rng.normal(size=(4 * n, 3)) + 0.006 * dose[:, None],
        "events": rng.binomial(8, rng.beta(3, 7, 4 * n)),
        "trials": np.full(4 * n, 8),
        "rare": (rng.random(4 * n) < 0.02).astype(float),
    }


def _here(call: str, n: int) -> object:
    with warnings.catch_warnings(action="ignore", category=ic.AssumptionWarning):
        return eval(call, {"ic": ic, **names(n)})


def _there(call: str, n: int) -> object:
    return release.evaluate(call, **names(n))


def rows() -> Iterator[Row]:
    for work, n, call, target in CASES:
        ours = partial(_here, call, n)
        if release.is_built():
            rival = f"release {release.COMMIT}", partial(_there, call, n)
            yield Row(work, ours, *rival, speedup=target, agreement=None)
        else:
            yield Row(work, ours, release.MISSING, agreement=None)
