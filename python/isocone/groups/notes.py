"""The notes on a data set that put its fields into words."""

from collections.abc import Collection, Iterable, Iterator

from isocone.groups.moments import Fields
from isocone.phrases import Note, Topic, topic_of
from isocone.report.words import counted, listing

UNCORRELATED = Note.on(
    "correlations",
    "Standard deviations give no correlations: the responses are taken as uncorrelated.",
)
RANKED = Note.on("ranks", "The observations are replaced by their mid-ranks.")


def stated_by(data: Fields) -> Iterator[Note]:
    """The notes that follow from the fields."""
    if not data.get("has_correlations", True):
        yield UNCORRELATED
    if omitted := data.get("n_omitted"):
        verb = "was" if omitted == 1 else "were"
        yield Note.on(
            "omitted rows", f"{counted(omitted, 'row')} with a missing value {verb} omitted."
        )
    if declared := data.get("_levels"):
        occupied = set(data["labels"])
        if empty := [label for label in declared if label not in occupied]:
            yield Note.on("empty levels", f"Left out for having no observations: {listing(empty)}.")
    if data["kind"] == "ranks":
        yield RANKED


def without(notes: Iterable[str], topics: Collection[Topic]) -> tuple[str, ...]:
    return tuple(note for note in notes if topic_of(note) not in topics)


def with_notes(data: Fields, others: Iterable[str] = ()) -> Fields:
    """The fields with their notes: the `others`, then those that the fields now call for."""
    lasting = without(others, ("correlations", "omitted rows", "empty levels", "ranks"))
    return data | {"notes": (*dict.fromkeys(lasting), *stated_by(data))}


def with_topics(texts: Iterable[str], data: Fields) -> tuple[str, ...]:
    """Notes are stored as plain text. Those that the fields state get their topics back."""
    stated: dict[str, Note] = {note: note for note in stated_by(data)}
    return tuple(stated.get(text, text) for text in texts)
