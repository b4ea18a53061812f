"""Size and power of the tests for several responses, each run as a user would run it.

``--write`` puts the table into docs/methods.md.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

import isocone as ic
from publish import write_table

GROUPS, SIZE, RESPONSES, STUDIES, ALPHA = 5, 10, 4, 4000, 0.05
GROUP = np.repeat(np.arange(GROUPS), SIZE)
# A null, a rise of 0.9 standard deviations in every response, and the same in the first alone.
TRENDS = {"size": [0, 0, 0, 0], "all rise": [0.9] * 4, "one rises": [0.9, 0, 0, 0]}
CORRELATIONS = (0.5, -0.1)


def wilks(data: ic.Groups) -> float:
    """MANOVA's p-value, by Rao's F."""
    p, q = RESPONSES, GROUPS - 1
    within, centred = data.df * data.cov, data.means - data.means.mean(axis=0)
    ratio = np.linalg.det(within) / np.linalg.det(within + SIZE * centred.T @ centred)
    root = np.sqrt((p**2 * q**2 - 4) / (p**2 + q**2 - 5))
    df = root * (data.df - (p - q + 1) / 2) - p * q / 2 + 1
    return stats.f.sf((ratio ** (-1 / root) - 1) * df / (p * q), p * q, df)


def rejection_rates(case: tuple[float, list[float]]) -> dict[str, float]:
    warnings.simplefilter("ignore", ic.AccuracyWarning)
    rho, rise = case
    rng, cov = np.random.default_rng(0), (1 - rho) * np.eye(RESPONSES) + rho
    noise = rng.multivariate_normal(np.zeros(RESPONSES), cov, (STUDIES, len(GROUP)))
    studies = [
        ic.Groups.from_arrays(y + np.outer(GROUP / (GROUPS - 1), rise), GROUP) for y in noise
    ]
    quick = {"n_resamples": 399, "threads": 1, "equal_var": True}

    def by_pvalue(test, **options):
        return np.mean(
            [test(data, rng=seed, **options).pvalue <= ALPHA for seed, data in enumerate(studies)]
        )

    def by_critical_value(test, method, **options):
        """For a null distribution that is the same in every study, and costly."""
        critical = test(studies[0], method=method, **options).critical_value(ALPHA)
        cheap = {ic.chibar_test: "monte-carlo"}.get(test, "permutation")
        statistics = [
            test(data, method=cheap, n_resamples=1, **options).statistic for data in studies
        ]
        return np.mean(np.array(statistics) >= critical)

    centred = np.array([data.means - data.means.mean(axis=0) for data in studies])
    squares = SIZE * np.einsum("sir,rt,sit->s", centred, np.linalg.inv(cov), centred)
    return {
        "unknown: `tbar_test`, permutation": by_pvalue(ic.tbar_test, **quick),
        "unknown: `tbar_test`, determinant": by_pvalue(
            ic.tbar_test, statistic="determinant", **quick
        ),
        "unknown: `tbar_test`, bootstrap": by_pvalue(ic.tbar_test, method="bootstrap", **quick),
        "unknown: `tbar_test`, bound": by_critical_value(ic.tbar_test, "bound"),
        "unknown: `kudo_test`, maximin": by_pvalue(
            ic.kudo_test, contrast="maximin", equal_var=True
        ),
        "unknown: MANOVA (Wilks), no order": np.mean([wilks(data) <= ALPHA for data in studies]),
        "up to a factor: `ebar_test`": by_critical_value(ic.ebar_test, "exact", cov=cov),
        "known: `chibar_test`, exact": by_critical_value(ic.chibar_test, "exact", cov=cov),
        'known: `chibar_test`, `"monte-carlo"`': by_critical_value(
            ic.chibar_test, "monte-carlo", cov=cov
        ),
        'known: `chibar_test`, `"independence-null"`': by_pvalue(
            ic.chibar_test, cov=cov, method="independence-null"
        ),
        'known: `chibar_test`, `"ignore-correlation"`': by_pvalue(
            ic.chibar_test, cov=cov, method="ignore-correlation"
        ),
        "known: `kudo_test`, maximin": by_pvalue(ic.kudo_test, cov=cov, contrast="maximin"),
        "known: chi-square, no order": np.mean(
            squares >= stats.chi2.isf(ALPHA, RESPONSES * (GROUPS - 1))
        ),
    }


def main(arguments: list[str]) -> None:
    with ProcessPoolExecutor() as pool:
        columns = list(
            pool.map(
                rejection_rates, [(rho, rise) for rho in CORRELATIONS for rise in TRENDS.values()]
            )
        )
    header = [f"r = {rho}: {trend}" for rho in CORRELATIONS for trend in TRENDS]
    lines = [f"| Covariance: test | {' | '.join(header)} |", "|---|" + "--:|" * len(header)]
    lines += [
        f"| {name} | {' | '.join(f'{column[name]:.3f}' for column in columns)} |"
        for name in columns[0]
    ]
    print("\n".join(lines))
    if arguments == ["--write"]:
        write_table("methods.md", lines, "responses")


if __name__ == "__main__":
    main(sys.argv[1:])
