"""Reading the text of a hypothesis. Nothing in it is ever evaluated.

text       = statement {";" statement}
statement  = side relation side {relation side}
side       = sum {"," sum}
sum        = ["+" | "-"] term {("+" | "-") term}
term       = [number "*"] (label | "(" side ")") ["/" number]

Text that spells a whole label, such as A+B, is that label and not arithmetic.
"""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from isocone.errors import InputError

MAX_NESTING = 50
MAX_COMPARISONS = 1_000_000

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


def _bracketed(depth: int) -> str:
    """Returns a regular expression for text in brackets that are nested up to this depth."""
    nested = f"|{_bracketed(depth - 1)}" if depth > 1 else ""
    return rf"[(\[](?:[^()\[\]]{nested})*+[)\]]"


# A model's formula gives its coefficients such names as C(dose)[T.5]:age.
_WORD = rf"[^\W\d_][\w.]*(?:{_bracketed(4)}|:[\w.]+)*|[\w.]+"
_TOKEN = re.compile(
    rf"""(?P<number>{_NUMBER}(?![\w.]))|(?P<word>{_WORD})|(?P<quoted>"[^"]*"|'[^']*'|`[^`]*`)"""
    r"|(?P<relation><=|>=|==|[<>=≤≥])|(?P<end>[;&\n])|(?P<mark>[-+*/(),])|(?P<other>\S)"
)
_NAMES = ("number", "word", "quoted")


class Token(NamedTuple):
    kind: str
    text: str
    start: int


class Term(NamedTuple):
    """A label or a number, with the coefficient by which it is multiplied."""

    coefficient: float
    name: Token


Sum = list[Term]


class Comparison(NamedTuple):
    """The statement that `difference` is zero, or that it is not negative."""

    difference: Sum
    is_equality: bool


def error_at(text: str, start: int, problem: str) -> InputError:
    """Returns an error that shows the hypothesis, with a pointer under the position `start`."""
    first = max(start - 60, 0)
    shown = re.sub(r"\s", " ", text[first : start + 30])
    pointer = " " * (start - first) + "^"
    return InputError(
        f"cannot read the hypothesis at character {start + 1}: {problem}\n  {shown}\n  {pointer}",
        argument="order",
    )


def parse(text: str, labels: Collection[str] = ()) -> list[Comparison]:
    """Returns the comparisons that the text of a hypothesis makes among groups of these labels."""
    return _Parser(text, labels).statements()


def _with_whole_labels(text: str, tokens: list[Token], labels: Collection[str]) -> list[Token]:
    """Joins the tokens that spell a label into one, as if it had been quoted.

    The longest label wins. Within a sum it must be spelled exactly, so that a group A+B can be
    compared with A + B - placebo. If it stands alone, its spaces do not matter.
    """
    spellings = {label: tuple(each.group() for each in _TOKEN.finditer(label)) for label in labels}
    compound = {words: label for label, words in spellings.items() if len(words) > 1}
    lengths = sorted(set(map(len, compound)), reverse=True)
    edge = Token("end", "", len(text))

    def label_at(first: int, last: int) -> str | None:
        before = tokens[first - 1] if first else edge
        after = tokens[last + 1] if last + 1 < len(tokens) else edge
        if before.kind in _NAMES or before.text in (")", "/"):
            return None
        if after.kind in _NAMES or after.text in ("(", "*"):
            return None
        written = text[tokens[first].start : tokens[last].start + len(tokens[last].text)]
        if written in spellings:
            return written
        is_alone = all(each.kind != "mark" or each.text == "," for each in (before, after))
        words = tuple(each.text for each in tokens[first : last + 1])
        return compound.get(words) if is_alone else None

    joined, at = [], 0
    while at < len(tokens):
        token, taken = tokens[at], 1
        for length in lengths:
            if at + length <= len(tokens) and (label := label_at(at, at + length - 1)):
                token, taken = Token("quoted", f'"{label}"', token.start), length
                break
        joined.append(token)
        at += taken
    return joined


def _scaled(terms: Sum, factor: float) -> Sum:
    return [Term(factor * term.coefficient, term.name) for term in terms]


class _Parser:
    """A recursive descent parser, with a method for each rule of the grammar above."""

    def __init__(self, text: str, labels: Collection[str]):
        self.text = text
        found = _TOKEN.finditer(text)
        tokens = [Token(str(m.lastgroup), m.group(), m.start()) for m in found]
        self.tokens = _with_whole_labels(text, tokens, labels) if labels else tokens
        self.tokens += [Token("stop", "", len(text))] * 3
        self.at = 0
        self.comparisons: list[Comparison] = []

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[self.at + ahead]

    def take(self) -> Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def skip(self, mark: str) -> bool:
        """Takes the next token if it is `mark`, and returns whether it was."""
        found = self.peek().text == mark
        self.at += found
        return found

    def expected(self, wanted: str) -> InputError:
        """Returns the error for finding something other than `wanted` at the next token."""
        token = self.peek()
        if token.text in ("'", '"', "`"):
            return error_at(self.text, token.start, "this quote is never closed")
        found = repr(token.text) if token.text else "the end"
        hint = "; quote a label that holds spaces or signs" if token.kind != "stop" else ""
        return error_at(self.text, token.start, f"expected {wanted}, but found {found}{hint}")

    def statements(self) -> list[Comparison]:
        while self.peek().kind != "stop" or not self.comparisons:
            if self.peek().kind == "end":
                self.take()
            else:
                self.statement()
        return self.comparisons

    def statement(self) -> None:
        left = self.side(0)
        if self.peek().kind != "relation":
            raise self.expected("<, > or =")
        while self.peek().kind == "relation":
            relation, right = self.take(), self.side(0)
            if len(self.comparisons) + len(left) * len(right) > MAX_COMPARISONS:
                problem = f"more than the limit of {MAX_COMPARISONS:,} comparisons; use Dag"
                raise error_at(self.text, relation.start, problem)
            lows, highs = (right, left) if relation.text[0] in ">≥" else (left, right)
            self.comparisons += [
                Comparison(_scaled(low, -1) + high, relation.text[0] == "=")
                for low in lows
                for high in highs
            ]
            left = right
        if self.peek().kind not in ("end", "stop"):
            raise self.expected("<, >, = or ;")

    def side(self, depth: int) -> list[Sum]:
        sums = self.sum(depth)
        while self.skip(","):
            sums += self.sum(depth)
        return sums

    def sum(self, depth: int) -> list[Sum]:
        first = self.peek()
        if first.text == "-" and self.peek(1).kind == "number" and self.peek(2).text != "*":
            # Perhaps a negative label; only the data can tell.
            self.take()
            self.tokens[self.at] = Token("number", "-" + self.peek().text, first.start)
        sums = self.signed_term(depth)
        while self.peek().text in ("+", "-"):
            sign, added = self.peek(), self.signed_term(depth)
            if len(sums) > 1 or len(added) > 1:
                raise error_at(self.text, sign.start, "a list cannot be added; write out each sum")
            sums[0] += added[0]
        return sums

    def signed_term(self, depth: int) -> list[Sum]:
        factor = -1.0 if self.peek().text == "-" else 1.0
        self.at += self.peek().text in ("+", "-")
        if self.peek().kind == "number" and self.peek(1).text == "*":
            factor *= float(self.take().text)
            self.take()
        start = self.peek().start
        sums = self.atom(depth)
        if self.skip("/"):
            if self.peek().kind != "number" or float(self.peek().text) == 0:
                raise self.expected("a number other than 0")
            factor /= float(self.take().text)
        sums = [_scaled(terms, factor) for terms in sums]
        if not all(math.isfinite(1e9 * term.coefficient) for terms in sums for term in terms):
            raise error_at(self.text, start, "the coefficient is too large")
        return sums

    def atom(self, depth: int) -> list[Sum]:
        if self.peek().kind in _NAMES:
            return [[Term(1.0, self.take())]]
        if depth == MAX_NESTING:
            problem = f"brackets are nested beyond the limit of {MAX_NESTING}"
            raise error_at(self.text, self.peek().start, problem)
        if not self.skip("("):
            raise self.expected("a label")
        sums = self.side(depth + 1)
        if not self.skip(")"):
            raise self.expected(")")
        return sums
