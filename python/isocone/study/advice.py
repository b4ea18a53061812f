"""A test's own advice, reworded for a study, in which the protocol chooses the test's arguments."""

from isocone.errors import InputError, message_of
from isocone.phrases import Phrase, phrase

_OF_SINGLE_TESTS = {"test", "step_down", "correction", "method", "order", "cov"}


def _needs_single_test(text: str | None) -> bool:
    """Returns whether the text names an argument that only a single test takes."""
    terms = text.terms() if isinstance(text, Phrase) else ()
    return any(_OF_SINGLE_TESTS & term.arguments.keys() for term in terms)


def caution_of(warning: Warning) -> str:
    """Returns a test's warning as a caution in a study's report."""
    message = message_of(warning)
    aside = " (in a single test, outside the study)" if _needs_single_test(message) else ""
    return phrase("In the test, {}{}.", message, aside)


def fault_of(error: Exception) -> str:
    """Returns a test's error as the reason why an endpoint was not tested."""
    if isinstance(error, InputError) and _needs_single_test(error.remedy):
        return phrase("{}; outside the study, {}", error.problem, error.remedy)
    return message_of(error)
