"""The null distribution that a test of contrasts uses on a design."""

import numpy as np

import isocone as ic
from isocone.inference.asking import ask
from isocone.inference.multiple.routes import MaximumPower
from isocone.inference.registry import spec_of, specs

MAXIMA = [
    name
    for name, spec in specs().items()
    if MaximumPower in spec.kernels.power and spec.is_named_fully
]


def contrast_distribution(test, order, n, *, x=None, df=np.inf):
    """`test` is a name or a matrix, and `n` the group sizes or a number of groups of one."""
    sizes = np.ones(n) if isinstance(n, int) else n
    data = ic.Groups.from_summary(np.zeros(len(sizes)), sizes, sd=1, df=df, x=x)
    if isinstance(test, str):
        spec, options = spec_of(test), {}
    else:
        spec, options = spec_of("contrast"), {"contrasts": test}
        if np.abs(np.sum(test, axis=-1)).max() > 1e-9:
            data = ic.Groups.from_estimates(data.means, 1 / np.asarray(sizes), df=df, x=x)
    return spec.analyse(ask(spec, data, order, **options)).distribution
