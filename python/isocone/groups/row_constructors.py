"""The constructors of `Groups` that take one row per observation."""

from typing import Any, Self

from isocone.groups import observed
from isocone.groups.choices import DecimalMark, EmptyPolicy, NanPolicy
from isocone.groups.moments import Fields


class RowConstructors:
    """Each method holds the signature and its manual; the module that it calls makes the fields."""

    @classmethod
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
    ) -> Self:
        """Groups from a table with one row per observation.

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

        Examples
        --------
        >>> import isocone as ic
        >>> table = {"dose": ["high", "low", "low", "high"], "y": [5, 1, 2, 7]}
        >>> ic.Groups.from_frame(table, "y", "dose", levels=["low", "high"]).means
        array([1.5, 6. ])
        """
        options = {"levels": levels, "x": x, "nan_policy": nan_policy, "empty": empty}
        return cls(**observed.from_frame(frame, response, by, where=where, **options))

    @classmethod
    def from_arrays(
        cls,
        y: Any,
        group: Any,
        *,
        levels: Any = None,
        x: Any = None,
        nan_policy: NanPolicy = "raise",
        empty: EmptyPolicy = "raise",
    ) -> Self:
        """Groups from observations `y`, of shape (N,) or (N, p), and a label for each.

        The options are those of `from_frame`.

        Examples
        --------
        >>> import isocone as ic
        >>> ic.Groups.from_arrays([5, 1, 2, 7], [10, 0, 0, 10]).x
        array([ 0., 10.])
        """
        options = {"levels": levels, "x": x, "nan_policy": nan_policy, "empty": empty}
        return cls(**observed.from_arrays(y, group, **options))

    @classmethod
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
        return cls(**observed.from_samples(samples, labels, x, nan_policy))

    @classmethod
    def from_file(
        cls,
        path: Any,
        response: Any,
        by: str,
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
    ) -> Self:
        """Groups from delimited text or an Excel workbook, with one row per observation.

        Parameters
        ----------
        path : path, open file, or "-" for standard input
        response, by, levels, x, nan_policy, empty
            As in `from_frame`. Spaces and letter case do not matter in names and labels.
        sheet : str or int, optional
            A name, or a position from 0. By default the first sheet that has the columns.
        decimal : {".", ","}, optional
        delimiter, encoding : str, optional
            Each is found from the file by default.
        missing : list, optional
            Further spellings of a missing value, such as -999.

        Examples
        --------
        >>> import isocone as ic
        >>> import io
        >>> file = io.StringIO("Trial 7\\nDose; Y\\n0,5; 1,25\\n1; 2,5\\n")
        >>> data = ic.Groups.from_file(file, "y", "dose")
        >>> data.labels, data.means
        ((0.5, 1.0), array([1.25, 2.5 ]))
        """
        from isocone.groups.files.table import from_file

        options = {"levels": levels, "x": x, "nan_policy": nan_policy, "empty": empty}
        spelling: Fields = {"decimal": decimal, "delimiter": delimiter, "encoding": encoding}
        return cls(
            **from_file(path, response, by, sheet=sheet, missing=missing, **options, **spelling)
        )
