"""What every result can do."""

from typing import Any

from isocone.report.content import Panel, Report


class Result:
    """A subclass says what it holds (`_fields`), what it says (`_report`) and what it draws."""

    def _fields(self) -> dict[str, Any]:
        """The content of `to_dict`; arrays, NumPy scalars, tuples and results may appear in it."""
        raise NotImplementedError

    def _report(self) -> Report:
        raise NotImplementedError

    def _panels(self) -> list[Panel]:
        raise NotImplementedError
