"""A lazy frame, summarised by its own engine, gives what the eager one does."""

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client

import isocone as ic
from support.segments import quietly, segments


@pytest.fixture(scope="module", params=["polars", "duckdb", "dask"])
def lazy(request):
    """Yields a function from a Polars frame, which keeps null and NaN apart, to a lazy one."""
    if request.param == "polars":
        yield pl.DataFrame.lazy
    elif request.param == "duckdb":
        with duckdb.connect() as connection:
            yield lambda frame: connection.from_arrow(frame.to_arrow())
    else:
        with Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None):
            yield lambda frame: dd.from_pandas(frame.to_pandas(), npartitions=3)


def both(lazy, frame, split="segment", **roles):
    return [ic.Batch.from_frame(f, "y", "dose", split=split, **roles) for f in (frame, lazy(frame))]


def assert_alike(batches, **options):
    eager, summed = (quietly(ic.screen, many, **options).to_frame() for many in batches)
    assert (eager.status == "ok").sum() >= 4
    for table in (eager, summed):
        table["n"] *= table.status != "incomplete"
    errors = eager.pop("pvalue_error") + summed.pop("pvalue_error")
    assert not (abs(eager.pop("pvalue") - summed.pop("pvalue")) > errors + 1e-10).any()
    pd.testing.assert_frame_equal(eager, summed, rtol=1e-6)


@pytest.mark.parametrize("shift", [0, 1e12])
def test_means_keep_their_digits(lazy, shift):
    batches = both(lazy, pl.from_pandas(segments()).with_columns(pl.col("y") + shift))
    for test in ("ebar", "williams"):
        assert_alike(batches, test=test)
    fits = [ic.fit_means(many).fitted - shift for many in batches]
    np.testing.assert_allclose(*fits, atol=1e-10 + np.spacing(shift))


def test_null_nan_and_infinity(lazy):
    frame = pl.from_pandas(segments())
    y, dose, segment = (frame[name].to_list() for name in ("y", "dose", "segment"))
    y[:6], dose[9], segment[10] = [None, np.nan, None, np.nan, np.inf, -999.0], None, None
    y = [None if (s, d) == ("s06", 1) else v for s, d, v in zip(segment, dose, y, strict=True)]
    frame = pl.DataFrame({"y": y, "dose": dose, "segment": segment})
    batches = both(lazy, frame, nan_policy="omit", missing=[-999])
    assert_alike(batches)
    assert batches[0].notes == batches[1].notes
    assert "incomplete" in ic.screen(batches[1]).status
    with_gaps = frame[:2].vstack(pl.from_pandas(segments()).select(frame.columns))
    assert_alike(both(lazy, with_gaps, nan_policy="propagate"))
    with pytest.raises(ic.InputError, match=r"y is missing.*omit"):
        ic.Batch.from_frame(lazy(frame), "y", "dose", split="segment")


@pytest.mark.parametrize("values", [(False, True), (3, 5)])
def test_two_values_are_counts(lazy, values):
    frame = segments(binary=True).assign(y=lambda f: np.take(values, f.y.astype(int)), year=2020)
    batches = both(lazy, pl.from_pandas(frame), ["year", "segment"])
    for equal_var in (None, True, False):
        for test in ("williams", "ebar", "dunnett", "polynomial"):
            assert_alike(batches, test=test, equal_var=equal_var)
    if values[0]:
        with pytest.raises(ic.InputError, match="code it 0 and 1"):
            ic.screen(batches[1], order="starshaped")
    assert_alike(batches, test="cochran-armitage")


def test_what_needs_the_rows_is_refused(lazy):
    frame = lazy(pl.from_pandas(segments().assign(z=1.0)))
    many = ic.Batch.from_frame(frame, "y", "dose", split="segment")
    for options in ({"test": "jonckheere"}, {"test": "steel"}, {"method": "permutation"}):
        with pytest.raises(ic.InputError, match="lazy frame"):
            ic.screen(many, **options)
    with pytest.raises(ic.InputError, match="lazy frame"):
        ic.Batch.from_frame(frame, "y", "dose", split="segment", covariates="z")
