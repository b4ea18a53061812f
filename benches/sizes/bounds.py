"""The coverage of default bands, effective doses and ratios, as a table in Markdown.

python benches/sizes/bounds.py [STUDIES]
"""

import sys
import warnings

import numpy as np

import isocone as ic

CONTROL = 20.0


def normal(rng, size):
    return rng.normal(size=size)


def exponential(rng, size):
    return rng.exponential(size=size) - 1


# The sizes, the standard deviations, the errors, and what else the design has.
DESIGNS = [
    ([10, 10, 10, 10], [1, 1, 1, 1], normal, ""),
    ([4, 4, 4, 4], [1, 1, 1, 1], normal, ""),
    ([30, 10, 10, 4], [1, 1, 1, 1], normal, ""),
    ([10, 10, 10, 10], [1, 2, 3, 4], normal, ""),
    ([20, 10, 10, 5], [1, 1, 2, 4], normal, ""),
    ([5, 20, 20, 20], [4, 1, 1, 1], normal, ""),
    ([5, 5, 5, 5], [2, 1, 1, 1], normal, ""),
    ([3, 3, 3, 3], [4, 1, 1, 1], normal, ""),
    ([10, 10, 10, 10], [1, 1, 1, 1], exponential, ""),
    ([20, 5, 5, 5], [1, 1, 1, 1], exponential, ""),
    ([20, 10, 10, 5], [1, 1, 2, 4], normal, "covariate"),
    ([6, 6, 6, 6], [4, 1, 1, 1], normal, "blocks"),
]


def studies(count, sizes, sds, errors, extra):
    """Yields flat studies, which are the worst case of a band, and the same with a rising line."""
    rng, group = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    covariate = rng.normal(group / 2)
    blocks = np.concatenate([np.arange(size) for size in sizes])
    shift, roles = {
        "": (0, {}),
        "covariate": (covariate - covariate.mean(), {"covariates": covariate}),
        "blocks": (blocks - blocks.mean(), {"strata": blocks}),
    }[extra]
    for _ in range(count):
        y = CONTROL + shift + np.take(sds, group) * errors(rng, len(group))
        yield [ic.Groups.from_arrays(y + slope * group, group, **roles) for slope in (0, 2)]


def measure(flat, rising, equal_var):
    """Returns whether the band, each bound on a dose and the ratios cover; then their widths."""
    band = ic.confidence_band(flat, "increasing", equal_var=equal_var)
    doses = [
        ic.effective_dose(rising, 2 * dose, "increasing", between="linear", equal_var=equal_var)
        for dose in (1, 1.5, 2.99)
    ]
    ratios = ic.contrast_test(rising, "dunnett", order="either", equal_var=equal_var).ratios()
    true = 1 + 2 * np.arange(1, 4) / CONTROL
    return [
        band.low.max() <= CONTROL <= band.high.min(),
        *(found.low <= found.effect / 2 for found in doses),
        *(found.high >= found.effect / 2 for found in doses),
        ((ratios.low <= true) & (true <= ratios.high)).all(),
        np.mean(band.high - band.low),
        1.5 - doses[1].low,
        np.mean(ratios.high - ratios.low),
    ]


def main(count):
    warnings.simplefilter("ignore", ic.AssumptionWarning)
    print("| Sizes | sd | Data | Band | `low` | `high` | Ratios | Widths |")
    print("|---|---|---|--:|--:|--:|--:|--:|")
    for sizes, sds, errors, extra in DESIGNS:
        found = []
        for flat, rising in studies(count, sizes, sds, errors, extra):
            pooled = measure(flat, rising, True)
            is_pooled = ic.confidence_band(flat, "free", simultaneous=False).equal_var
            found.append([pooled if is_pooled else measure(flat, rising, None), pooled])
        found = np.array(found, float)
        covered = found[:, :, :8].mean(axis=0).T
        worst = covered[0], covered[1:4].min(axis=0), covered[4:7].min(axis=0), covered[7]
        is_finite = np.isfinite(found).all(axis=(1, 2))
        widths = np.divide(*found[is_finite, :, 8:].mean(axis=0))
        cells = [
            ", ".join(map(str, sizes)),
            ", ".join(map(str, sds)) if np.ptp(sds) else "equal",
            extra or errors.__name__,
            *(f"{default:.3f} ({pooled:.2f})" for default, pooled in worst),
            ", ".join(f"{width:.2f}" for width in widths) if not np.ptp(sds) else "",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
