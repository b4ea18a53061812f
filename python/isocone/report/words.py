"""Numbers and lists as a reader expects them."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

SMALLEST_P = 1e-300


@dataclass(frozen=True)
class PValue:
    """Marks a number as a p-value, so that it is never shown as zero."""

    value: float
    error: float | None = None


def listing(items: Sequence[Any], most: int = 20) -> str:
    """Returns the items' reprs with commas between, cut short after `most`."""
    shown = [shortened(repr(item)) for item in items[:most]]
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(shown) + rest


def shortened(text: str, most: int = 80) -> str:
    """Returns the text, cut to `most` characters with an ellipsis if it is longer."""
    return text if len(text) <= most else text[: most - 3] + "..."


def group_name(label: Any) -> str:
    return f"{label:.15g}" if isinstance(label, float) else str(label)


def counted(count: int, noun: str) -> str:
    """Returns a number with its noun, such as "1 row" or "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_draws(method: str, draws: int | None, seed: int | None) -> str:
    """Returns the name of a method, with its draws and seed if it simulates."""
    return f"{method}, {draws:,} draws, seed {seed}" if draws else method


def printable(text: str) -> str:
    """Returns the text on one line, with control characters spelled out."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)


def p_value_text(p: PValue) -> str:
    """Returns a p-value with its numerical error, or a bound on one that underflows."""
    if math.isnan(p.value):
        return "-"
    if p.value < SMALLEST_P:
        return f"< {max(SMALLEST_P, p.error or 0.0):.2g}"
    text = f"{p.value:.4g}"
    return f"{text} (error {p.error:.2g})" if p.error else text


def p_value_clause(pvalue: float) -> str:
    """Returns text such as "p = 0.012", for a title."""
    return f"p < {SMALLEST_P:g}" if pvalue < SMALLEST_P else f"p = {pvalue:.3g}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def cell_text(value: Any, digits: int = 6) -> str:
    """Returns any value as the text of a table's cell. A missing one is "-"."""
    if isinstance(value, PValue):
        return p_value_text(value)
    if value is None:
        return "-"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return "-" if math.isnan(value) else f"{float(value) + 0.0:.{digits}g}"
    if isinstance(value, np.ndarray):
        return cell_text(value.tolist(), digits)
    if isinstance(value, list | tuple):
        return ", ".join(cell_text(item, digits) for item in value)
    return printable(str(value))


def column_text(values: Sequence[Any]) -> list[str]:
    """Returns a column's cells as text. Floats share enough decimals to show how they differ."""
    floats = [v for v in values if isinstance(v, float | np.floating) and math.isfinite(v)]
    largest = max((abs(float(v)) for v in floats), default=0.0)
    if not 1e-3 <= largest < 1e15:
        return [cell_text(value) for value in values]
    spread = float(max(floats) - min(floats))
    magnitude = math.floor(math.log10(largest))
    decimals = max(0, 4 - magnitude)
    if spread > 1e-13 * largest:
        decimals = max(decimals, 2 - math.floor(math.log10(spread)))
    while decimals and all(round(v, decimals - 1) == round(v, decimals) for v in floats):
        decimals -= 1

    def text(value: Any) -> str:
        if not (isinstance(value, float | np.floating) and math.isfinite(value)):
            return cell_text(value)
        if round(value, decimals) == 0 and abs(float(value)) > 1e-13 * largest:
            return f"{value:.2g}"
        return f"{value:z.{decimals}f}"

    return [text(value) for value in values]
