"""Beyond each limit comes an InputError, before the work that the limit is there to prevent."""

import json
import sys

import pytest

from support.child import run_script

# What is asked, and the limit as the message must state it.
CASES = {
    "ic.Groups.from_arrays(np.zeros((4, 2001)), [0, 0, 1, 1])": "2,000",
    "ic.Groups.from_counts([1, 1], [1e15, 1e15])": "1e+15",
    "ic.Groups.from_estimates(np.zeros(5001), np.ones(5001))": "5,000",
    "ic.Groups.from_summary(np.zeros((60, 2000)), 5, sd=np.ones((60, 2000)))": "100,000,000",
    "ic.Groups.from_samples([1e141, 0])": "1e+140",
    "ic.Groups.from_file('/dev/zero', 'y', 'g')": "512",
    "ic.isotonic_regression([1], order=ic.Grid((10**6,) * 3))": "cells",
    "ic.Groups.from_file(io.BytesIO(b'g,y' + b',1' * 10**6), 'y', 'g')": "100,000",
    "ic.Tree(2**40)": "2,147,483,647",
    "ic.Grid((1,) * 33)": "32",
    "ic.isotonic_regression(noise(30_001), order='s-shaped & decreasing')": "30,000",
    "ic.isotonic_regression(noise(10**5), order=ic.Starshaped() & 'concave')": "25,000,000",
    "ic.project(noise(10**5), scattered(10**5))": "25,000,000",
    "ic.project(noise(1000), np.diff(np.eye(1000), axis=0), trace=True)": "25,000,000",
    "ic.Hypothesis('(' * 10**5 + 'a')": "50",
    "ic.multivariate_isotonic_regression(noise(2, 1001), np.eye(1001))": "1,000",
    "ic.multivariate_isotonic_regression(noise(3000, 200), np.eye(200) + 1)": "100,000,000",
    "ic.multivariate_isotonic_regression(noise(10**5, 2), COV, order='convex')": "25,000,000",
    "ic.multivariate_isotonic_regression(noise(2, 2), COV, weights=[1, 1e25])": "1e+24",
    "ic.level_probabilities(10**9)": "1,000,000",
    "ic.level_probabilities(10**6, p=1000)": "1,000,000",
    "ic.level_probabilities(np.arange(1, 402))": "400",
    "ic.level_probabilities(10**6, ic.Tree())": "400",
    "ic.ebar_test(groups(40_000), ic.Grid((200, 200)))": "400",
    "ic.ebar_test(groups(2500), ic.Grid((50, 50)))": "400",
    "ic.ebar_test(groups(3000), 'convex')": "400",
    "ic.tbar_test(groups(900), ic.Grid((30, 30)))": "400",
    "ic.ChiBarSquare.from_cone(noise(3000, 3000), np.ones(3000))": "400",
    "ic.TStar(201, [500, 500])": "200",
    "ic.max_t_test(groups(10**5))": "permutation",
    "ic.max_t_test(groups(25_000))": "20,000",
    "ic.Groups.from_counts([1, 1], trials=10**400)": "too large",
    "ic.max_t_test(groups(10**5), 'concave')": "2,000",
    "ic.contrast_test(groups(1000), 'marcus')": "2,000",
    "ic.williams_test(groups(202))": "200",
    "ic.step_down('ebar', groups(1002))": "1,000",
    "ic.jonckheere_test(ic.Groups.from_samples(*noise(3, 10**4)), method='exact')": "exact",
    "ic.cochran_armitage_test(MILLIONS, method='exact')": "exact",
    "ic.power('max-t', [0, 1], 10**10, sd=1)": "1,000,000,000",
    "ic.power('jonckheere', [0, 1], 10**6, sd=1)": "100,000",
    "ic.power('tbar', np.eye(2), 10**6, cov=COV)": "20,000",
    "ic.power('ebar', [0, 1], 5, sd=1, scale=np.ones(10**6))": "10,000",
    "ic.tbar_test(groups(3), n_resamples=10**18)": "1,000,000,000,000,000",
    "ic.tbar_test(groups(3), threads=10**6)": "1,024",
}


MEGABYTES = dict.fromkeys(CASES, 128) | {
    # A stream does not say how long it is, so it is read up to the limit.
    "ic.Groups.from_file('/dev/zero', 'y', 'g')": 520,
    # The constraints must be listed to learn how they are linked.
    "ic.level_probabilities(10**6, ic.Tree())": 256,
    "ic.ChiBarSquare.from_cone(noise(3000, 3000), np.ones(3000))": 400,
}


@pytest.mark.skipif(sys.platform != "linux", reason="it sets resource limits")
@pytest.mark.parametrize("part", range(2))
def test_refusals_come_before_the_work(part):
    """Work is counted in bytes allocated, beyond the input. The time limit only guards a hang."""
    cases = list(CASES)[part::2]
    printed = run_script(f"""
        import io, json, resource, tracemalloc
        from scipy import linalg, optimize, sparse, special
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

        def uncounted(build):
            def call(*arguments):
                tracemalloc.stop()
                built = build(*arguments)
                tracemalloc.start()
                return built
            return call

        COV, MILLIONS = np.eye(2) + 1, ic.Groups.from_counts([10**6] * 9, [10**7] * 9)
        normal = lambda *shape: np.random.default_rng(0).normal(size=shape)
        places = lambda n: np.random.default_rng(0).integers(n, size=(2, 10 * n))
        noise = uncounted(normal)
        scattered = uncounted(lambda n: sparse.csr_array((normal(10 * n), places(n)), (n, n)))
        groups = uncounted(lambda k: ic.Groups.from_arrays(normal(2 * k), np.arange(2 * k) // 2))
        for case in {cases!r}:
            tracemalloc.start()
            try:
                outcome = "no error from " + repr(eval(case))
            except Exception as error:
                outcome = f"{{type(error).__name__}}: {{error}}"
            print(json.dumps([outcome, tracemalloc.get_traced_memory()[1] >> 20]))
            tracemalloc.stop()
    """)
    faults = [
        f"{case}: {outcome[:200]} after {used} MB"
        for case, (outcome, used) in zip(cases, map(json.loads, printed.splitlines()), strict=True)
        if not (
            outcome.startswith("InputError") and CASES[case] in outcome and used < MEGABYTES[case]
        )
    ]
    assert not faults, "\n".join(faults)
