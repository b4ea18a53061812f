"""The ``isocone`` program."""

import os
import sys
import warnings
from collections.abc import Sequence

from isocone.cli import commands, terminal
from isocone.cli.arguments import parse
from isocone.errors import ConvergenceError, InputError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the program, and return its exit status: 2 for bad input, 1 for any other failure."""
    try:
        options = parse(sys.argv[1:] if argv is None else argv)
        with warnings.catch_warnings(record=True) as raised:
            text = commands.run(options)
        for message in dict.fromkeys(str(warning.message) for warning in raised):
            terminal.complain("warning", message)
        terminal.show(text)
    except InputError as error:
        terminal.complain("error", str(error))
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone; without this, Python complains when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ConvergenceError, MemoryError, OSError) as error:
        terminal.complain("error", str(error) or "there is not enough memory")
        return 1
    return 0
