"""The notes on a data set that put its fields into words."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from isocone.data.amounts import doses_of
from isocone.data.labels import numbers_of
from isocone.data.moments import Fields
from isocone.data.units import notes_on
from isocone.phrases import Note, Topic, topic_of
from isocone.report.words import counted, listing

UNCORRELATED = Note.on(
    "correlations",
    "Standard deviations give no correlations: the responses are taken as uncorrelated.",
)
RANKED = Note.on("ranks", "The observations are replaced by their mid-ranks.")
_STATED: tuple[Topic, ...] = (
    "correlations",
    "omitted rows",
    "empty levels",
    "ranks",
    "doses",
    "design",
)


def on_doses(doses: Sequence[float]) -> Note:
    shown = ", ".join(f"{dose:.12g}" for dose in doses[:20]) + (", ..." if doses[20:] else "")
    return Note.on("doses", f"The labels are read as the doses {shown}.")


def _doses_in_words(data: Fields) -> list[float] | None:
    """The positions, if they come from labels that are more than numbers."""
    labels = data.get("labels", ())
    if data.get("_x_given", True) or str not in map(type, labels):
        return None
    doses = doses_of(labels)
    if doses is None or numbers_of(labels) is not None:
        return None
    return doses if list(data["x"]) in (doses, [-dose for dose in doses]) else None


def stated_by(data: Fields) -> Iterator[Note]:
    """The notes that follow from the fields."""
    if not data.get("has_correlations", True):
        yield UNCORRELATED
    if doses := _doses_in_words(data):
        yield on_doses(doses)
    if omitted := data.get("n_omitted"):
        verb = "was" if omitted == 1 else "were"
        yield Note.on(
            "omitted rows", f"{counted(omitted, 'row')} with a missing value {verb} omitted."
        )
    if declared := data.get("_levels"):
        occupied = set(data["labels"])
        if empty := [label for label in declared if label not in occupied]:
            yield Note.on("empty levels", f"Left out for having no observations: {listing(empty)}.")
    if data.get("units"):
        yield from notes_on(data["units"], data["kind"])
    if data.get("poly"):
        text = "Poly-{0:g}: an animal without the tumour counts for (time / {1:g})^{0:g} of one."
        yield Note.on("design", text.format(*data["poly"]))
    if data["kind"] == "ranks":
        yield RANKED


def without(notes: Iterable[str], topics: Collection[Topic]) -> tuple[str, ...]:
    return tuple(note for note in notes if topic_of(note) not in topics)


def with_notes(data: Fields, others: Iterable[str] = ()) -> Fields:
    """The fields with their notes: the `others`, then those that the fields now call for."""
    lasting = without(others, _STATED)
    return data | {"notes": (*dict.fromkeys(lasting), *stated_by(data))}


def with_topics(texts: Iterable[str], data: Fields) -> tuple[str, ...]:
    """Notes are stored as plain text. Those that the fields state get their topics back."""
    stated: dict[str, Note] = {note: note for note in stated_by(data)}
    return tuple(stated.get(text, text) for text in texts)
