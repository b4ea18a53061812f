"""SciPy's randomised integration of the multivariate t distribution."""

import numpy as np
from scipy import stats


def max_t_tail(correlation, df, threshold, maxpts=None):
    upper = np.full(len(correlation), threshold)
    options = {"shape": correlation, "df": df, "maxpts": maxpts, "random_state": 0}
    return 1 - stats.multivariate_t.cdf(upper, **options)


def dunnett(control, doses):
    return stats.dunnett(*doses, control=control, alternative="greater", random_state=0).pvalue
