"""A real Dask cluster of two worker processes, on loopback."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import isocone as ic
from isocone.inference.running import run_test

distributed = pytest.importorskip("distributed")

LEVELS = ["none", "low", "mid", "high"]


@pytest.fixture(scope="module")
def client():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        # Without a dashboard the scheduler still serves HTTP, by default on a fixed port.
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as connected,
    ):
        yield connected


def sample(size=15, responses=()):
    rng = np.random.default_rng(0)
    return ic.Groups.from_samples(*(rng.normal(0.05 * i, 1, (size, *responses)) for i in range(4)))


def permuted(data, **sim):
    return ic.jonckheere_test(data, method="permutation", **sim).pvalue


JOBS = {
    "jonckheere": lambda **sim: permuted(sample(), **sim),
    "ebar": lambda **sim: ic.ebar_test(sample(), method="permutation", **sim).pvalue,
    "tbar": lambda **sim: ic.tbar_test(sample(responses=(3,)), **sim).pvalue,
    "bound": lambda **sim: ic.tbar_test(sample(responses=(3,)), method="bound", **sim).pvalue,
    "max-t": lambda **sim: ic.max_t_test(sample(), method="permutation", **sim).pvalue,
    "power": lambda **sim: ic.power("ebar", [0, 1, 2], 10, sd=2, **sim).power,
    "large arguments": lambda n_resamples, **sim: permuted(sample(9001), n_resamples=1100, **sim),
}


@pytest.mark.parametrize("job", JOBS)
def test_the_cluster_gives_the_same_bits(client, job):
    options = {"n_resamples": 10_007, "rng": 5}
    assert JOBS[job](executor=client.get_executor(), **options) == JOBS[job](**options)


@pytest.mark.parametrize(
    ("test", "order"),
    [("ebar", "either"), ("ebar", ic.Tree()), ("max-t", "either"), ("williams", "increasing")],
)
def test_a_screen_by_permutation_has_the_same_bits(client, test, order):
    Y, group = np.random.default_rng(0).lognormal(size=(12, 70)), np.arange(12) % 4
    Y[0, 0], Y[:, 1], Y[:, 2] = np.nan, 1, group
    options = {"test": test, "order": order, "method": "permutation", "n_resamples": 3000}
    reports = []
    remote = {"executor": client.get_executor(), "progress": lambda *each: reports.append(each)}
    there, here = ic.screen(Y, group, **options, **remote), ic.screen(Y, group, **options)
    assert there.pvalue.tobytes() == here.pvalue.tobytes()
    assert len(reports) > 1
    assert reports[-1] == (3000, 3000)


def test_a_client_serves_as_its_own_executor(client):
    assert permuted(sample(), executor=client) == permuted(sample())


@pytest.mark.parametrize("test", ["ebar", "tbar", "max-t", "jonckheere"])
def test_data_and_results_still_work_after_the_journey(client, test):
    options = {"method": "permutation", "n_resamples": 999}
    here = run_test(test, sample(), **options)
    there = client.submit(run_test, test, sample(), **options).result()
    assert (there.pvalue, there.critical_value(0.05)) == (here.pvalue, here.critical_value(0.05))
    assert there.summary() == here.summary()


def test_a_call_that_is_abandoned_leaves_its_twin_running(client):
    def give_up(done, total):
        raise InterruptedError

    options = {"n_resamples": 100_000, "executor": client.get_executor()}
    with ThreadPoolExecutor(1) as pool:
        twin = pool.submit(permuted, sample(), **options)
        with pytest.raises(InterruptedError):
            permuted(sample(), progress=give_up, **options)
        assert twin.result(timeout=600) == permuted(sample(), n_resamples=100_000)


def test_shards_merge_to_the_whole(client):
    pandas, frames = pytest.importorskip("pandas"), pytest.importorskip("dask.dataframe")
    rng = np.random.default_rng(1)
    # Sorted by dose, so that every partition lacks groups.
    dose = np.sort(rng.integers(0, 4, 20_000))
    y = 1e9 + rng.normal(size=(len(dose), 2)) + 0.01 * dose[:, None]
    frame = pandas.DataFrame({"dose": np.array(LEVELS)[dose], "a": y[:, 0], "b": y[:, 1]})

    def summarise(part):
        options = {"levels": ["none", "low", "mid", "high"], "empty": "drop"}
        return ic.Groups.from_frame(part, ["a", "b"], "dose", **options).summarised()

    partitions = client.compute(frames.from_pandas(frame, npartitions=7).to_delayed())
    shards = client.gather(client.map(summarise, partitions))
    merged = ic.Groups.merge(shards)
    whole = ic.Groups.from_frame(frame, ["a", "b"], "dose", levels=LEVELS)

    assert max(shard.n_groups for shard in shards) < 4
    assert (merged.labels, merged.n.tolist()) == (whole.labels, whole.n.tolist())
    np.testing.assert_allclose(merged.cov, whole.cov, rtol=1e-10)
    ours, direct = (ic.ebar_test(data.select(responses=[0])) for data in (merged, whole))
    assert ours.pvalue == pytest.approx(direct.pvalue, rel=1e-9)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_worker_killed_in_mid_run_changes_nothing(client):
    address, victim = next(iter(client.run(os.getpid).items()))
    unfinished = []

    def kill_once(done, total):
        if not unfinished:
            unfinished.append(len(client.processing()[address]))
            os.kill(victim, signal.SIGKILL)

    options = {"n_resamples": 600_000, "rng": 9}
    remote = permuted(sample(40), executor=client.get_executor(), progress=kill_once, **options)
    assert unfinished[0] > 0
    assert victim not in client.run(os.getpid).values()
    assert remote == permuted(sample(40), **options)
