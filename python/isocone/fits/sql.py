"""Names, numbers and branches in standard SQL."""

from collections.abc import Sequence

from isocone.errors import InputError

_MAX_BRANCHES = 16


def _quoted(text: str, mark: str) -> str:
    if "\0" in text:
        raise InputError(f"SQL cannot hold the NUL character in {text!r}")
    return mark + text.replace(mark, 2 * mark) + mark


def identifier(column: str) -> str:
    """Returns a column's name in double quotes, so that none of it is read as SQL."""
    if not isinstance(column, str) or not column:
        raise InputError(f"column must be the name of a column, not {column!r}", argument="column")
    return _quoted(column, '"')


def number(value: float) -> str:
    """Returns a float with an exponent, without which SQL would take it for a decimal."""
    text = repr(float(value))
    text += "" if "e" in text else "e0"
    return f"({text})" if text.startswith("-") else text


def label(value: str | float) -> str:
    """Returns a category as a literal."""
    if isinstance(value, str):
        return _quoted(value, "'")
    return str(value).upper() if isinstance(value, int) else number(value)


def first_true(branches: Sequence[tuple[str, str]]) -> str:
    """Returns the value of the first branch whose condition holds, or else a null.

    Each condition must imply the next. Many branches are nested, so that a row meets few of them.
    """
    if len(branches) > _MAX_BRANCHES:
        step = -(-len(branches) // _MAX_BRANCHES)
        groups = [branches[i : i + step] for i in range(0, len(branches), step)]
        branches = [(each[-1][0], first_true(each)) if each[1:] else each[0] for each in groups]
    return f"CASE {' '.join(f'WHEN {when} THEN {then}' for when, then in branches)} END"
