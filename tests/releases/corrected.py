"""Calls whose released answer was wrong. Each right value has a test of its own elsewhere."""

import re

# A pattern for the names of the cases, and what was wrong.
CORRECTED = {
    r"screen test=(max-t|changepoint|dunnett|williams-type|marcus) order=either": (
        "the p-value was doubled, and so larger than the exact one of the single test"
    ),
    r"kudo_test data=known(-estimates)? contrast=maximin": "the contrast ignored the variances",
}


def is_corrected(name):
    return any(re.fullmatch(pattern, name) for pattern in CORRECTED)
