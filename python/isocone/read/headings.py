"""What the heading of a column says that it holds, if that is no measurement."""

import re
from functools import lru_cache
from typing import Literal

from isocone.read.words import folded

Subject = Literal[
    "exclusion",
    "inclusion",
    "unit of measure",
    "remark",
    "individual",
    "container",
    "time",
    "date",
    "endpoint",
    "sex",
    "block",
    "factor",
]

_NUMBERED = r"(?:[ ._-]*(?:id|no|nr|num|number|nummer|code|key|name|#)\.?)?"
_FLAGGED = r"(?:[ ._-]*(?:flag|reason|(?:from|in|for)[ ._-]analysis|\(\w+/\w+\)))?\??"
_HEADINGS: dict[Subject, str] = {
    "exclusion": r"(?:(?:is|to|flag|reason for)[ ._-]?)?(?:exclude|excluded|exclusion|excl\.?"
    r"|outlier|omit|omitted|invalid|ignore|ausschluss|ausgeschlossen|ausreisser|exclue?"
    rf"|exclui(?:r|do)|escluso){_FLAGGED}",
    "inclusion": r"(?:is[ ._-]?)?(?:include|included|valid|use|keep|gültig|valide|inclus|incluir"
    rf"|qc(?:[ ._-]?(?:pass|passed|ok))?){_FLAGGED}",
    "individual": r"id|(?:animal|rat|mouse|fish|subject|u?subj|patient|participant|individual|pup"
    rf"|fo?etus|sample|specimen|(?:ear ?)?tag|well|tier|sujet|sujeto){_NUMBERED}",
    "container": r"rep[ ._-]?[a-z\d]?|(?:litter|dam|cage|tank|pen|vessel|beaker|chamber|jar|pot"
    rf"|aquarium|flask|dish|vial|plot|rep|repl|replicate|experimental[ ._-]unit"
    rf"|mother|wurf|käfig|becken|portée|camada|jaula){_NUMBERED}",
    "unit of measure": r"(?:.+[ ._-])?(?:units?|uom|unités?|unidad(?:es)?|unità|eenheid)|.*einheit"
    r"|units? of measure(?:ment)?|[a-z]{2}(?:or|st)resu",
    "remark": r"(?:.+[ ._-])?(?:remark|note|comment|observation|finding|description|memo|sign"
    r"|reason|outcome|fate|severity|appearance|obs|remarque|commentaire|comentario|nota)s?"
    r"|(?:bemerkung|anmerkung|beobachtung|notiz|opmerking)(?:en)?|kommentare?|observaci(?:ón|ones)"
    r"|備考|备注",
    "time": r"(?:(?:study|sampling|exposure|observation|sacrifice|necropsy)[ ._-]*)?"
    r"(?:t|time(?:[ ._-]?point)?|h|hr|hour|minute|day|week|month|year|visit"
    r"|zeit(?:punkt)?|stunden?|woche|jour|semaine|temps|heure|tiempo|d[ií]a|semana)s?"
    r"(?:[ ._-]*[(\[]?(?:h|hrs?|hours|min|d|days|wk|weeks|no|num|number)[)\]]?)?",
    "date": r"(?:.+[ ._-])?date|date[ ._-].+|datum|datetime|timestamp",
    "endpoint": r"(?:end ?point|param(?:eter)?|analyte|variable|measure(?:ment)?|organ|tissue|assay"
    r"|(?:lb)?test(?:cd)?)s?(?:[ ._-]*name)?",
    "sex": rf"(?:sex[eo]?|gender|geschlecht){_NUMBERED}",
    "block": rf"(?:block|batch|plate|run){_NUMBERED}",
    "factor": r"(?:study|experiment|strain|genotype|compound|chemical|substance|product|generation"
    r"|cohort|site|cent(?:re|er)|lab|phase|period|arm|(?:dose ?)?group|treatment|rec(?:overy)?"
    rf"|satellite){_NUMBERED}",
}
_PATTERNS = {subject: re.compile(text) for subject, text in _HEADINGS.items()}

UNITS: tuple[Subject, ...] = ("individual", "container")
FACTORS: tuple[Subject, ...] = ("time", "date", "endpoint", "sex", "block", "factor")


@lru_cache(maxsize=4096)
def subject_of(heading: str) -> Subject | None:
    """Returns what a whole heading names. "Day" is a time, but "Weight on day 7" is nothing."""
    text = folded(heading)
    return next((subject for subject, found in _PATTERNS.items() if found.fullmatch(text)), None)
