"""The choices that `Groups` and its constructors offer."""

from typing import Literal, get_args

Kind = Literal["observations", "ranks", "summary", "counts", "estimates", "events", "lifetimes"]
NanPolicy = Literal["raise", "omit"]
EmptyPolicy = Literal["raise", "drop"]
DecimalMark = Literal[".", ","]
HiddenRows = Literal["read", "skip"]

KINDS: tuple[Kind, ...] = get_args(Kind)
NAN_POLICIES: tuple[NanPolicy, ...] = get_args(NanPolicy)
EMPTY_POLICIES: tuple[EmptyPolicy, ...] = get_args(EmptyPolicy)
DECIMAL_MARKS: tuple[DecimalMark, ...] = get_args(DecimalMark)
HIDDEN_ROWS: tuple[HiddenRows, ...] = get_args(HiddenRows)
