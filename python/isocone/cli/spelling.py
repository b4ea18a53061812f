"""The arguments that the library's messages name, spelled as the program's flags."""

import re
import shlex
from collections.abc import Container
from dataclasses import dataclass
from typing import Any

from isocone.phrases import Arguments, spelled

_RENAMED = {
    "n_resamples": "resamples",
    "rng": "seed",
    "cov": "sd",
    "contrasts": "contrast",
    "responses": "response",
}
_SWITCHES = {
    ("row_names", False): "no_row_names",
    ("nan_policy", "omit"): "drop_missing",
    ("equal_var", False): "unequal_variances",
}


@dataclass(frozen=True)
class Spelling:
    """Rewrites a message in the terms of the command line.

    ``name=value`` becomes ``--name value`` if `options`, the parsed flags, have that name.
    """

    options: Container[str] = ()

    def of(self, text: str) -> str:
        """Returns the message with the arguments that it names spelled as flags."""
        return spelled(text, self._flags)

    def _flags(self, arguments: Arguments) -> str | None:
        """Returns the arguments as flags, or None if any of them has no flag."""
        flags = []
        for name, value in arguments.items():
            flag = self._flag(name, value)
            if flag is None:
                return None
            flags.append(flag)
        return " ".join(flags)

    def _flag(self, name: str, value: Any) -> str | None:
        if isinstance(value, str | bool) and (name, value) in _SWITCHES:
            name, value = _SWITCHES[name, value], True
        own_name = _RENAMED.get(name, name)
        has_flag = name in self.options or own_name in self.options
        if not has_flag or value is False or value is None:
            return None
        flag = "--" + own_name.replace("_", "-")
        return flag if value is True or value is ... else f"{flag} {_shell_text(value)}"


def _shell_text(value: Any) -> str:
    """Returns a value as one types it to a shell. Lone punctuation is quoted, to stand out."""
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return f"'{text}'" if re.fullmatch(r"[.,:]", text) else shlex.quote(text)
