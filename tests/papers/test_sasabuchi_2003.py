"""Table 1 of Sasabuchi, Tanaka & Tsukamoto (2003). With ``-s`` it prints both tables."""

import numpy as np

import isocone as ic
from support.tstar import LEVELS, TABLE_1


def test_all_seventy_critical_points():
    scores = []
    for (p, k, n), printed in TABLE_1.items():
        law = ic.TStar(p, [n] * k)
        ours = law.isf(LEVELS)
        print(f"p={p:2} k={k:2} n={n:2}  paper {np.array(printed)}  isocone {ours.round(4)}")
        # The paper's 200,000 draws, its four decimals, and our own error, all as probabilities.
        rounding = law.sf(ours - 5e-5) - LEVELS
        variance = LEVELS * (1 - LEVELS) / 200_000 + rounding**2 / 3 + law.error(ours) ** 2
        scores.extend((law.sf(printed) - LEVELS) / np.sqrt(variance))
    print(
        f"largest gap {np.abs(scores).max():.1f} standard errors, root mean square "
        f"{np.std(scores):.2f}"
    )
    assert len(scores) == 70
    assert np.abs(scores).max() < 4
    assert np.sqrt(np.mean(np.square(scores))) < 1.4
