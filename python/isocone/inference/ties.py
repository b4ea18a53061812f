"""When ranks are too heavily tied to be treated as normal observations."""

import numpy as np

from isocone.groups import Groups

HEAVY_SHARE = 0.2
# A run this short is slight even in a tiny sample, where it passes the share.
_SLIGHT_RUN = 2


def has_heavy_ties(data: Groups) -> bool:
    """Whether these are ranks in which one value holds over `HEAVY_SHARE` of some response."""
    if data.kind != "ranks" or data.observations is None:
        return False
    most = max(np.unique(each, return_counts=True)[1].max() for each in data.observations.T)
    return bool(most > max(HEAVY_SHARE * len(data.observations), _SLIGHT_RUN))
