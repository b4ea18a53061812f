"""Max-t, Dunnett and Williams. Each call of ours starts from a new design, with nothing cached."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np
from scipy import integrate, special, stats

import isocone as ic
from harness import Row
from rivals import release, scipy_maxima

DF, THRESHOLD = 30, 2.3
# From the recurrence on a full Gauss-Legendre grid, good to 2e-10.
REFERENCES = [
    ("increasing", 10, 0.07441016553, 500),
    ("concave", 8, 0.04536104839, 100),
    ("sigmoid", 8, 0.03667355066, 10),
]


def max_t_tail(order, k):
    return ic.MaxT(order, np.ones(k), df=DF).sf_with_error(THRESHOLD)


def both_errors(exact, ours, theirs):
    mine, other = (np.max(np.abs(found - exact)) for found in (ours, theirs))
    return f"errors {mine:.0e} and {other:.0e}"


def own_estimate(ours, _):
    return f"estimated error {ours[1]:.0e}"


def balanced_dunnett_tail(t, doses, df):
    def given(z, s):
        beyond = -np.expm1(doses * special.log_ndtr(np.sqrt(2) * t * s - z))
        return beyond * np.exp(-(z * z + df * s * s) / 2) * s ** (df - 1)

    constant = stats.norm.pdf(0) * stats.chi.pdf(1, df, scale=df**-0.5) * np.exp(df / 2)
    return constant * integrate.dblquad(given, 0.2, 2, -9, 12, epsabs=0, epsrel=1e-11)[0]


def two_sides() -> Iterator[Row]:
    """The rival is our own one-sided call, and the target three times its cost."""

    def row(work, call, order="increasing"):
        ours, rival = partial(call, ic.Either(order)), partial(call, order)
        return Row(f"Two sides: {work}", ours, "one side", rival, speedup=0.34, agreement=None)

    def data(size):
        # New labels make a new design, whose distributions are not yet kept.
        labels = [next(fresh) for _ in range(6)]
        means = [0, 0.1, 0.5, 0.4, 0.9, 1.2]
        return ic.Groups.from_summary(means, size, sd=1, labels=labels, x=range(6))

    def analyse(family, size, order):
        result = ic.contrast_test(data(size), family, order=order)
        return result.adjusted_pvalues, result.confidence_interval()

    def power(test, order):
        x = np.arange(6) + next(fresh)
        return ic.power(test, np.linspace(0, 1, 6), 10, sd=1, order=order, x=x, equal_var=True)

    fresh = count()
    for family, test in [("dunnett",) * 2, ("williams", "williams-type"), ("changepoint", "max-t")]:
        for size in (10, 3):
            work = f"{test} p-values and intervals, 6 groups of {size}"
            yield row(work, partial(analyse, family, size))
        yield row(f"{test} power, 6 groups of 10", partial(power, test))
    for order, k, *_ in REFERENCES:
        yield row(f"max-t p-value, {order}, {k} groups", partial(max_t_tail, k=k), order)


def marcus() -> Row:
    call = "ic.contrast_test(ic.Groups.from_summary(means, 10, sd=1, x=x), 'marcus')"
    expression = f"float({call}.adjusted_pvalue_errors.max())"

    def timed(evaluate):
        # New places make a new design, whose distribution is not yet kept.
        starts, means = count(), [0, 0.1, 0.5, 0.4, 0.9, 1.2]
        return lambda: evaluate(expression, means=means, x=np.arange(6) + next(starts))

    work = "Marcus' adjusted p-values, 5 doses of 10"
    ours = timed(lambda text, **names: eval(text, {"ic": ic, **names}))
    if not release.is_built():
        return Row(work, ours, release.MISSING, agreement=lambda e, _: f"estimated error {e:.0e}")
    return Row(
        work,
        ours,
        f"release {release.COMMIT}",
        timed(release.evaluate),
        speedup=5,
        agreement=lambda ours, theirs: f"estimated errors {ours:.0e} and {theirs:.0e}",
    )


def rows() -> Iterator[Row]:
    for order, k, exact, speedup in REFERENCES:
        correlation = ic.MaxT(order, k).correlation
        for points, name in [(10**6, "maxpts=10**6"), (None, "defaults")]:
            yield Row(
                f"Max-t p-value, {order}, {k} groups, {DF} df",
                partial(max_t_tail, order, k),
                f"scipy.stats.multivariate_t, {name}",
                partial(scipy_maxima.max_t_tail, correlation, DF, THRESHOLD, points),
                speedup=speedup if points else None,
                agreement=lambda ours, theirs, exact=exact: both_errors(exact, ours[0], theirs),
            )
    for order, k in [("increasing", 1000), ("concave", 50), ("sigmoid", 15), ("sigmoid", 60)]:
        yield Row(
            f"Max-t p-value, {order}, {k:,} groups, {DF} df ({ic.MaxT(order, k).method})",
            partial(max_t_tail, order, k),
            agreement=own_estimate,
        )

    rng = np.random.default_rng(0)
    control, *doses = samples = [rng.normal(0.3 * dose, 1, 10) for dose in range(6)]

    starts = count()

    def anew():
        return ic.Groups.from_samples(*samples, x=np.arange(6) + next(starts))

    def adjusted(family):
        return ic.contrast_test(anew(), family)

    def dunnett_errors(ours, theirs):
        exact = [balanced_dunnett_tail(t, 5, 54) for t in adjusted("dunnett").statistics]
        return both_errors(np.array(exact), ours, theirs)

    yield Row(
        "Dunnett's adjusted p-values, 5 doses of 10",
        lambda: adjusted("dunnett").adjusted_pvalues,
        "scipy.stats.dunnett",
        partial(scipy_maxima.dunnett, control, doses),
        speedup=20,
        agreement=dunnett_errors,
    )
    yield marcus()
    yield Row(
        "Williams' test with NOEC, 5 doses of 10",
        lambda: ic.williams_test(anew()),
    )
    yield from two_sides()
