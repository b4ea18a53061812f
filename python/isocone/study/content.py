"""What a study's report says, apart from the form that it takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from isocone.study.overview import Section

DISCLAIMER = (
    "The level holds within each endpoint, not across them: of 20 endpoints without an effect, "
    "about one gets a LOEC by chance. A NOEC says that no effect was detected, not that there is "
    "none. No compliance with any regulation or guideline is claimed."
)


@dataclass(frozen=True)
class Content:
    """What a study's report says, apart from the form that it takes.

    `alerts` belong above the tables, and `notes` hold for every endpoint. `spell` puts a message
    into the terms of whoever asked: keywords, or flags.
    """

    title: str
    lead: str
    by: str
    split: Sequence[Any]
    alerts: Sequence[str]
    sections: Sequence[Section]
    protocol: str
    steps: Sequence[str]
    caveats: Sequence[str]
    notes: Sequence[str]
    record: Sequence[tuple[str, str]]
    spell: Callable[[str], str]
