"""The contrasts of several correlated responses, as one family (Hasler and Hothorn 2011)."""

from collections.abc import Sequence

import numpy as np

from isocone.checks import Array
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.maxima.qmc import Sampling


class JointContrasts(Contrasts):
    """Every contrast of every response, as sums of independent standard normal variables.

    The responses run fastest. Each has its own contrasts in `families`, and the `loadings` of these
    on the groups' errors. `root` is a root of the responses' correlations.
    """

    def __init__(
        self,
        families: Sequence[Contrasts],
        loadings: Sequence[Array],
        root: Array,
        names: Sequence[str] | None = None,
    ) -> None:
        count = len(families) * len(families[0])
        rows = np.einsum("rji,rs->jris", np.array(loadings), root).reshape(count, -1)
        super().__init__(rows, Dispersion.from_sizes(rows.shape[1]))
        self.families, self.root = families, root
        self.given_names = None if names is None else tuple(names)
        # The correlations are only estimated, so many statistics get a few digits and no more.
        # An error near the tolerated one arises only where a p-value is far from significant.
        products = min(max(1e5 * count**2, 2e8), Sampling().most_products)
        self.sampling = Sampling(most_products=products, tolerated_error=0.02)
