"""The constructors of `Groups` that take one row per observation."""

from typing import Any, Self

from isocone.data import from_rows, small
from isocone.data.kinds.base import Kind
from isocone.data.roles import EmptyPolicy, NanPolicy
from isocone.keywords import naming_keywords
from isocone.read.table import HiddenRows
from isocone.read.words import DecimalMark
from isocone.underflow import methods_allowing_underflow


@methods_allowing_underflow
class RowConstructors:
    """Each method holds the signature and its manual; the function that it calls reads the rows."""

    def __init__(self, kind: Kind) -> None:
        raise NotImplementedError

    @classmethod
    @naming_keywords
    def from_frame(
        cls,
        frame: Any,
        response: Any,
        by: Any,
        *,
        levels: Any = None,
        x: Any = None,
        nan_policy: NanPolicy = "raise",
        empty: EmptyPolicy = "raise",
        where: Any = None,
        missing: Any = (),
        trials: Any = None,
        covariates: Any = None,
        strata: Any = None,
        cluster: Any = None,
        grades: Any = None,
        time: str | None = None,
        k: float | None = None,
        duration: float | None = None,
        survival: str | None = None,
        exposure: str | float | None = None,
        n: str | int | None = None,
        sd: Any = None,
        se: Any = None,
        df: float | None = None,
    ) -> Self:
        """Groups from a table whose rows are observations, counts or summaries.

        Parameters
        ----------
        frame : data frame or dict of columns
            pandas, Polars, Arrow, or anything else that narwhals reads.
        response : str or list of str
        by : str
            The column of group labels.
        levels : list or "appearance", optional
            The labels from lowest to highest. Needed unless they are numbers, doses such as
            "5 mg/kg", dates or an ordered categorical: the alphabet is never taken as an order.
        x : array_like, mapping or str, optional
            The groups' positions: one per group, a mapping from the labels, or a column.
        nan_policy : {"raise", "omit"}
            What to do with a row that lacks a response or its label.
        empty : {"raise", "drop"}
            What to do with a level that has no rows. Shards to `merge` need "drop".
        where : mapping, str or list of str, optional
            The rows to keep: a mapping from a column to a value or a list of values; or text
            such as ``"sex=F"`` and ``"dose!=Positive control"``. Every condition must hold.
        missing : list, optional
            Codes of a missing measurement, such as -999. They never apply to labels.
        trials : str or int, optional
            The response counts events among this many: a column, or a number.
        covariates : str or list of str, optional
            Columns to adjust for, numeric or not. `means` are adjusted to the covariates' means.
        strata : str or list of str, optional
            Blocks, subjects or sexes; of several columns, each combination. Ranks, counts and
            permutation work within each, and tests of means take them as an additive factor.
        cluster : str or list of str, optional
            The litter or tank that got the dose. Its mean is the observation. Counts get Rao and
            Scott's statistic, and a p-value by permuting whole clusters.
        grades : list, optional
            The grades of a response in words, from lowest to highest; letter case does not matter.
            Such a response is ranked, as an ordered categorical is, and shown as counts.
        time : str, optional
            The column of lifetimes, as in `from_lifetimes`.
        k, duration : float, optional
            The power of Poly-k, by default 3, and the length of the study.
        survival : str, optional
            The column of times, as in `from_survival`. The response says which are events.
        exposure : str or float, optional
            The response counts Poisson events in this time at risk: a column, or a number.
        n, sd, se : str or number, optional
            Each row is a mean of `n` observations, with their standard deviation or its standard
            error. With several responses, `sd` or `se` lists one for each.
        df : float, optional
            As in `from_summary`.

        Examples
        --------
        >>> import isocone as ic
        >>> table = {"dose": ["high", "low", "low", "high"], "y": [5, 1, 2, 7]}
        >>> ic.Groups.from_frame(table, "y", "dose", levels=["low", "high"]).means
        array([1.5, 6. ])
        """
        options = {"levels": levels, "x": x, "nan_policy": nan_policy, "empty": empty}
        options |= {"trials": trials, "covariates": covariates}
        options |= {"strata": strata, "cluster": cluster, "grades": grades}
        options |= {"time": time, "k": k, "duration": duration, "exposure": exposure}
        options |= {"survival": survival}
        options |= {"n": n, "sd": sd, "se": se, "df": df}
        return cls(
            from_rows.from_frame(frame, response, by, where=where, missing=missing, **options)
        )

    @classmethod
    @naming_keywords
    def from_arrays(
        cls,
        y: Any,
        group: Any,
        *,
        levels: Any = None,
        x: Any = None,
        nan_policy: NanPolicy = "raise",
        empty: EmptyPolicy = "raise",
        trials: Any = None,
        covariates: Any = None,
        strata: Any = None,
        cluster: Any = None,
        grades: Any = None,
    ) -> Self:
        """Groups from observations `y`, of shape (N,) or (N, p), and a label for each.

        The options are those of `from_frame`, with values in place of the names of columns.
        Several `covariates`, `strata` or columns of `cluster` come as a mapping, a frame or a
        matrix with a row for each observation.

        Examples
        --------
        >>> import isocone as ic
        >>> ic.Groups.from_arrays([5, 1, 2, 7], [10, 0, 0, 10]).x
        array([ 0., 10.])
        """
        # The short route takes none of these, so they are listed once for both routes.
        options = {"x": x, "trials": trials, "covariates": covariates}
        options |= {"strata": strata, "cluster": cluster, "grades": grades}
        is_plain = not [each for each in options.values() if each is not None]
        if is_plain and (data := small.from_arrays(y, group, levels, nan_policy, empty)):
            return cls(data)
        options |= {"levels": levels, "nan_policy": nan_policy, "empty": empty}
        return cls(from_rows.from_arrays(y, group, **options))

    @classmethod
    @naming_keywords
    def from_samples(
        cls, *samples: Any, labels: Any = None, x: Any = None, nan_policy: NanPolicy = "raise"
    ) -> Self:
        """Groups from one sample each, of shape (n,) or (n, p), lowest group first.

        Examples
        --------
        >>> import isocone as ic
        >>> ic.Groups.from_samples([1, 2, 3], [3, 5], labels=["control", "dose"]).n
        array([3, 2])
        """
        if x is None and (data := small.from_samples(samples, labels, nan_policy)):
            return cls(data)
        return cls(from_rows.from_samples(samples, labels, x, nan_policy))

    @classmethod
    @naming_keywords
    def from_lifetimes(
        cls,
        event: Any,
        time: Any,
        group: Any,
        *,
        k: float = 3,
        duration: float | None = None,
        levels: Any = None,
        x: Any = None,
        nan_policy: NanPolicy = "raise",
    ) -> Self:
        """Poly-k tumour rates, which allow for animals that die early.

        Parameters
        ----------
        event, time, group : array_like, shape (N,)
            For each animal: whether it had the tumour, its time on study, and its label.
        k : float
            The chance of a tumour is taken to grow as this power of time.
        duration : float, optional
            The length of the study. By default it is the longest life, unless that stands far
            apart from the others, which is refused.
        levels, x, nan_policy
            As in `from_frame`.

        Notes
        -----
        An animal counts for 1 if it has the tumour, and else for ``min(time / duration, 1) ** k``.
        `exposure` is each group's sum of these weights, and `means` its tumours over that sum.

        References
        ----------
        Bailer & Portier (1988); Bieler & Williams (1993).

        Examples
        --------
        >>> import isocone as ic
        >>> data = ic.Groups.from_lifetimes([0, 1, 0, 1], [104, 80, 52, 60], [0, 0, 5, 5])
        >>> data.exposure, data.means.round(3)
        (array([2.   , 1.125]), array([0.5  , 0.889]))
        """
        options: dict[str, Any] = {
            "levels": levels,
            "x": x,
            "nan_policy": nan_policy,
            "empty": "raise",
        }
        return cls(from_rows.from_lifetimes(event, time, group, k=k, duration=duration, **options))

    @classmethod
    @naming_keywords
    def from_survival(
        cls,
        time: Any,
        event: Any,
        group: Any,
        *,
        levels: Any = None,
        x: Any = None,
        nan_policy: NanPolicy = "raise",
    ) -> Self:
        """Times to an event such as death, some of which may be censored, for `logrank_test`.

        Parameters
        ----------
        time, event, group : array_like, shape (N,)
            For each subject: when it was last seen; 1 or True if it had the event then, and 0 or
            False if it was censored; and its label.
        levels, x, nan_policy
            As in `from_frame`.

        Notes
        -----
        `successes` are the groups' events, `exposure` those that they expect if all have one
        hazard, and `means` the first over the second. A subject that is censored at the time of an
        event is still at risk then. Every subject is at risk from time zero, and there are no
        strata or covariates: for those, pass a Cox model's estimates to `from_estimates`.

        Examples
        --------
        >>> import isocone as ic
        >>> data = ic.Groups.from_survival([9, 8, 2, 4], [0, 1, 1, 1], [0, 0, 5, 5])
        >>> data.successes, data.exposure.round(3)
        (array([1, 2]), array([2.167, 0.833]))
        """
        options = {"levels": levels, "x": x, "nan_policy": nan_policy}
        return cls(from_rows.from_survival(time, event, group, **options))

    @classmethod
    @naming_keywords
    def from_file(
        cls,
        path: Any,
        response: Any = None,
        by: str | None = None,
        *,
        levels: Any = None,
        x: Any = None,
        sheet: str | int | None = None,
        nan_policy: NanPolicy = "raise",
        empty: EmptyPolicy = "raise",
        decimal: DecimalMark | None = None,
        delimiter: str | None = None,
        encoding: str | None = None,
        missing: Any = (),
        where: Any = None,
        pool: Any = (),
        wide: bool = False,
        replicates: Any = None,
        trials: str | int | None = None,
        covariates: Any = None,
        strata: Any = None,
        cluster: Any = None,
        grades: Any = None,
        time: str | None = None,
        k: float | None = None,
        duration: float | None = None,
        survival: str | None = None,
        exposure: str | float | None = None,
        n: str | int | None = None,
        sd: Any = None,
        se: Any = None,
        df: float | None = None,
        row_names: bool | None = None,
        hidden_rows: HiddenRows | None = None,
        skip_rows: Any = None,
        keep_rows: Any = None,
    ) -> Self:
        """Groups from text or a workbook as laboratories lay them out, or Parquet, Arrow or xpt.

        Whatever is skipped or inferred gets a line in `notes`. What is ambiguous raises an
        `InputError` that names the option which settles it.

        Parameters
        ----------
        path : path, open file, or "-" for standard input
        trials, time, k, duration, survival, exposure, n, sd, se, df, grades
            As in `from_frame`.
        response, by, levels, x, nan_policy, empty, where, covariates, strata, cluster
            As in `from_frame`. Stray spaces do not matter, nor does letter case in names. Text
            labels whose rows stand together are taken in the file's order, unless that is the
            alphabet's. Cells such as ``4/50`` give counts, and ``10.3 ± 1.2`` a summary.
        pool : str, list of str or True, optional
            Unused columns whose kinds of rows are meant to be analysed together; True for all.
            Otherwise a column such as a time or a litter stops the reading.
        wide : bool
            Each column is a group. `response` and `by` are then only names, and may be left out.
        replicates : list of str, optional
            Columns that hold replicates of one response, which `response` may name.
        sheet : str or int, optional
            A name, or a position from 0. By default the one visible sheet with the columns.
        decimal : {".", ","}, optional
        delimiter, encoding : str, optional
            Each is found from the file by default.
        missing : list, optional
            Further spellings of a missing measurement, such as -999.
        row_names : bool, optional
            Whether each row starts with a name that has no heading, as R writes tables.
        hidden_rows : {"read", "skip"}, optional
            By default a workbook's hidden rows are skipped only if a filter hides them.
        skip_rows, keep_rows : int, str or list, optional
            Rows to leave out, and rows that are data though they look like summaries or headers.
            They are numbered as in a spreadsheet, as in ``"5,9-12,30-"``.

        Examples
        --------
        >>> import isocone as ic
        >>> import io
        >>> file = io.StringIO("Trial 7\\nDose; Y\\n0,5; 1,25\\n1; 2,5\\n")
        >>> data = ic.Groups.from_file(file, "y", "dose")
        >>> data.labels, data.means
        ((0.5, 1.0), array([1.25, 2.5 ]))
        >>> ic.Groups.from_file(io.StringIO("Control,5 mg\\n1,4\\n3,6\\n"), wide=True).x
        array([0., 5.])
        """
        options: dict[str, Any] = {
            "levels": levels,
            "x": x,
            "nan_policy": nan_policy,
            "empty": empty,
        }
        options |= {"decimal": decimal, "delimiter": delimiter, "encoding": encoding}
        options |= {"sheet": sheet, "missing": missing, "row_names": row_names}
        options |= {"where": where, "pool": pool, "wide": wide, "replicates": replicates}
        options |= {
            "covariates": covariates,
            "strata": strata,
            "cluster": cluster,
            "grades": grades,
        }
        options |= {"trials": trials, "n": n, "sd": sd, "se": se, "df": df}
        options |= {
            "time": time,
            "k": k,
            "duration": duration,
            "survival": survival,
            "exposure": exposure,
        }
        options |= {"skip_rows": skip_rows, "keep_rows": keep_rows}
        return cls(from_rows.from_file(path, response, by, hidden_rows=hidden_rows, **options))
