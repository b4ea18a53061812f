"""A result's rows as a data frame."""

from typing import Any, Literal, get_args

import numpy as np

from isocone.checks import one_of
from isocone.report.content import Columns, PValue, Table
from isocone.report.extras import require_extra

Library = Literal["pandas", "polars"]


def columns_of(table: Table) -> Columns:
    """Returns a report's table by columns, under names in lower case and without spaces."""
    return {
        heading.lower().replace(" ", "_"): [
            row[j].value if isinstance(row[j], PValue) else row[j] for row in table.rows
        ]
        for j, heading in enumerate(table.header)
    }


def frame_of(columns: Columns, library: Library) -> Any:
    """Returns the columns as a frame of its own, which shares no memory with the result."""
    module = require_extra(one_of(library, "library", get_args(Library)), library, "to_frame")
    copies = {
        name: values.copy() if isinstance(values, np.ndarray) else list(values)
        for name, values in columns.items()
        if values is not None
    }
    return module.DataFrame(copies, **({"strict": False} if library == "polars" else {}))
