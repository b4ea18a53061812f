"""Mean ranks."""

import math

import numpy as np

from isocone.data.groups import Groups
from isocone.distributions.dispersion import Dispersion
from isocone.errors import InputError
from isocone.estimates.base import Estimates
from isocone.orders import Order

HEAVY_SHARE = 0.2
# A run this short is slight even in a tiny sample, where it passes the share.
_SLIGHT_RUN = 2


class MeanRanks(Estimates):
    caveat = "The p-value treats the ranks as normal observations, which is an approximation."
    needs_equal_null = True
    depends_on_all_groups = True

    @property
    def is_coarse(self) -> bool:
        return self.has_heavy_ties

    @property
    def has_heavy_ties(self) -> bool:
        """Whether one value holds over `HEAVY_SHARE` of some response."""
        assert self.sample is not None
        ranks = self.sample.values
        most = max(np.unique(each, return_counts=True)[1].max() for each in ranks.T)
        return bool(most > max(HEAVY_SHARE * len(ranks), _SLIGHT_RUN))


class JointRanks(MeanRanks):
    """With the variance that the ranks have under permutation, which is known."""

    caveat = "The p-value is a normal approximation to the law of the ranks."

    def __init__(self, data: Groups) -> None:
        super().__init__(data)
        self.df = math.inf

    @property
    def is_coarse(self) -> bool:
        return False

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        assert self.sample is not None
        if self.is_constant:
            raise InputError("every observation is the same, so the ranks have no variance")
        return self.design.dispersion, float(self.sample.values.std(ddof=1))
