"""How often a screen of null columns has any discovery at q = 0.05: `screens.py [runs]`."""

import sys

import numpy as np

import isocone as ic

COLUMNS = 1000
DESIGNS = {
    "4 x 10; sd 3, 1, 1, 1": ([10, 10, 10, 10], [3, 1, 1, 1]),
    "4 x 5; sd 1, 1, 1, 2": ([5, 5, 5, 5], [1, 1, 1, 2]),
    "5, 20, 20, 20; sd 4, 1, 1, 1": ([5, 20, 20, 20], [4, 1, 1, 1]),
}


def share_of_runs(sizes: list[int], sds: list[int], unequal: float, test: str, runs: int) -> float:
    group, rng = np.repeat(range(len(sizes)), sizes), np.random.default_rng(0)
    scales = np.where(np.arange(COLUMNS) < unequal * COLUMNS, np.array(sds)[group, None], 1)
    matrices = (scales * rng.standard_normal(scales.shape) for _ in range(runs))
    least = [ic.screen(each, group, test=test, order="either").qvalue.min() for each in matrices]
    return float(np.mean(np.array(least) <= 0.05))


def main(runs: int) -> None:
    print("| Design | Test | 5% | 30% | All |\n|---|---|--:|--:|--:|")
    for name, design in DESIGNS.items():
        for test in ("ebar", "dunnett"):
            shares = (share_of_runs(*design, unequal, test, runs) for unequal in (0.05, 0.3, 1))
            print(f"| {name} | `{test}` |", " | ".join(f"{s:.3f}" for s in shares), "|", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
