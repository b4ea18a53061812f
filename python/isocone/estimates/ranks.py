"""Mean ranks."""

import numpy as np

from isocone.estimates.base import Estimates

HEAVY_SHARE = 0.2
# A run this short is slight even in a tiny sample, where it passes the share.
_SLIGHT_RUN = 2


class MeanRanks(Estimates):
    caveat = "The p-value treats the ranks as normal observations, which is an approximation."
    needs_equal_null = True
    depends_on_all_groups = True

    @property
    def is_coarse(self) -> bool:
        """Whether one value holds over `HEAVY_SHARE` of some response."""
        assert self.sample is not None
        ranks = self.sample.values
        most = max(np.unique(each, return_counts=True)[1].max() for each in ranks.T)
        return bool(most > max(HEAVY_SHARE * len(ranks), _SLIGHT_RUN))
