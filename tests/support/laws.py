"""The null law that a test of contrasts uses on a design."""

import numpy as np

import isocone as ic
from isocone.inference.multiple.routes import MaximumPower
from isocone.inference.registry import spec_of, specs

MAXIMA = [
    name for name, spec in specs().items() if spec.power is MaximumPower and spec.is_named_fully
]


def contrast_law(test, order, n, *, x=None, df=np.inf):
    """`test` is a name or a matrix, and `n` the group sizes or a number of groups of one."""
    sizes = np.ones(n) if isinstance(n, int) else n
    data = ic.Groups.from_summary(np.zeros(len(sizes)), sizes, sd=1, df=df, x=x)
    spec, options = (
        (spec_of(test), {}) if isinstance(test, str) else (spec_of("contrast"), {"contrasts": test})
    )
    return spec.analyse(spec.ask(data, order, **options)).law
