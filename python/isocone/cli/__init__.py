"""The ``isocone`` program."""

import os
import sys
import warnings
from collections.abc import Sequence

from isocone.cli import commands, terminal
from isocone.cli.arguments import parse
from isocone.cli.terminal import Spelling
from isocone.errors import ConvergenceError, InputError, message_of

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the program, and return its exit status: 2 for bad input, 1 for any other failure."""
    spelling = Spelling()
    try:
        words = sys.argv[1:] if argv is None else argv
        options = parse(words)
        spelling = Spelling(vars(options), words)
        with warnings.catch_warnings(record=True) as raised:
            text = commands.run(options)
        messages = [spelling.of(message_of(warning.message)) for warning in raised]
        for message in dict.fromkeys(messages):
            terminal.complain("warning", message)
        terminal.show(text)
    except InputError as error:
        terminal.complain("error", spelling.of(message_of(error)))
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone; without this, Python complains when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ConvergenceError, MemoryError, OSError) as error:
        terminal.complain("error", spelling.of(message_of(error)) or "there is not enough memory")
        return 1
    return 0
