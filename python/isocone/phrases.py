"""Text that names arguments and calls as data, so that each interface can spell them its way."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal, Self

Arguments = Mapping[str, Any]
"""Values by the name of Python's argument. `...` stands for a value that the user must choose."""

Speller = Callable[[Arguments], str | None]
"""Another interface's words for some arguments; None if it has none."""

Topic = Literal[
    "correlations",
    "omitted rows",
    "empty levels",
    "ranks",
    "logs",
    "order of groups",
    "doses",
    "design",
]


class Phrase(str):
    """A string in Python's spelling that knows its `parts`: plain text, and other phrases."""

    parts: tuple[str, ...] = ()

    @classmethod
    def join_parts(cls, *parts: str) -> Self:
        joined = cls("".join(parts))
        joined.parts = parts
        return joined

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)

    def terms(self) -> Iterator["Term"]:
        for part in self.parts:
            if isinstance(part, Phrase):
                yield from part.terms()

    def spelled(self, speller: Speller) -> str:
        return "".join(spelled(part, speller) for part in self.parts)


class Term(Phrase):
    """Python's spelling of something that a user can ask for, and the `arguments` it stands for."""

    arguments: Arguments

    def terms(self) -> Iterator["Term"]:
        yield self

    def spelled(self, speller: Speller) -> str:
        words = speller(self.arguments)
        return str(self) if words is None else words


class Note(Phrase):
    """A note that says what it is about, so that code need not read it."""

    topic: Topic

    @classmethod
    def on(cls, topic: Topic, text: str) -> Self:
        note = cls.join_parts(text)
        note.topic = topic
        return note


def topic_of(note: str) -> Topic | None:
    return note.topic if isinstance(note, Note) else None


def spelled(text: str, speller: Speller) -> str:
    """Returns the text in a speller's terms. Plain text may be the user's, and is never changed."""
    return text.spelled(speller) if isinstance(text, Phrase) else text


def phrase(template: str, *items: object) -> Phrase:
    """Returns `template` with an item in place of each ``{}``. Users' text goes in as an item."""
    first, *others = template.split("{}")
    parts = [first]
    for item, after in zip(items, others, strict=True):
        parts += [item if isinstance(item, str) else str(item), after]
    return Phrase.join_parts(*parts)


def term(text: str, /, **arguments: Any) -> Term:
    made = Term(text)
    made.arguments = arguments
    return made


def argument(name: str, value: Any = ...) -> Term:
    """Returns the term for an argument: its name, or ``name=value``."""
    return term(name if value is ... else f"{name}={value!r}", **{name: value})


def python_only(text: str) -> Term:
    """Returns a clause that other interfaces leave out, since it asks for nothing that they
    have.
    """
    return term(text)


def named_test(name: str) -> Term:
    """Returns the term for a test that has a function of its own."""
    return term(f"{name.replace('-', '_')}_test", test=name)


def named_contrasts(family: str, test: str | None = None) -> Term:
    return term(f"contrast_test(data, {family!r})", test=test or family)


def stepping_down(test: str) -> Term:
    return term(f"step_down({test!r}, data)", test=test, step_down=True)
