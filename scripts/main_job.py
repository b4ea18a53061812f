"""Run the library's main job on the installed package, check it, and print its numbers as JSON.

It needs nothing but isocone and its dependencies, and it reaches every family of kernels.
"""

import json
import math
import subprocess
import sys

import numpy as np

import isocone as ic


def require_close(found: float, expected: float) -> None:
    if not math.isclose(found, expected, rel_tol=1e-5):
        sys.exit(f"expected {expected}, found {found}")


def check_known_answers() -> None:
    groups = ic.Groups.from_samples
    require_close(ic.ChiBarSquare(ic.level_probabilities(3)).sf(4), 0.0453060)
    require_close(ic.williams_test(groups([1, 2, 3], [3, 4, 5])).pvalue, 0.0352420)
    require_close(ic.jonckheere_test(groups([1, 2], [3, 4], [5, 6])).pvalue, 1 / 90)
    require_close(ic.isotonic_regression([4, 99, 2], weights=[1, 0, 1]).fitted[1], 3)


def numbers() -> dict[str, float]:
    skulls = ic.datasets.load("skulls")
    breadth = skulls.select(responses=[0])
    report = ic.ebar_test(breadth)
    report.summary()
    json.dumps(report.to_dict(), allow_nan=False)
    noise = np.random.default_rng(0).random(24_000)
    deaths = ic.Groups.from_counts([1, 4, 5], [10, 10, 10], x=[0, 1, 10])
    return {
        "chain": ic.isotonic_regression(noise + np.linspace(0, 1, len(noise))).objective,
        "convex": ic.isotonic_regression(noise[:200], order="convex").objective,
        "grid": ic.isotonic_regression(noise[:100], order=ic.Grid((10, 10))).objective,
        "multivariate": ic.fit_means(skulls).objective,
        "ebar": report.pvalue,
        "tbar": ic.tbar_test(skulls.select(groups=[0, 1, 2]), n_resamples=999).pvalue,
        "max-t": ic.max_t_test(breadth, "concave").pvalue,
        "dunnett": ic.contrast_test(breadth, "dunnett").pvalue,
        "cochran-armitage": ic.cochran_armitage_test(deaths).pvalue,
        "step-down": ic.step_down("max-t", breadth).pvalues[0],
        "power": ic.power("ebar", [0, 1, 2], 10, sd=2, n_resamples=2000).power,
        "sample size": ic.sample_size("williams", [0, 1, 2], sd=2).power,
        "screen": ic.screen(noise.reshape(24, -1), np.arange(24) // 4).pvalue.mean(),
    }


if __name__ == "__main__":
    check_known_answers()
    command = [sys.executable, "-m", "isocone", "power", "--means", "0,1,2", "--sd", "2"]
    subprocess.run([*command, "--n", "10"], check=True, stdout=subprocess.DEVNULL)
    print(json.dumps({"file": ic.__file__, "numbers": numbers()}))
