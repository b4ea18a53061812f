"""The process behind ``isocone`` and ``python -m isocone``."""

import gc
import sys


def start() -> int:
    """Runs the program, and returns its exit status."""
    # What is imported lives to the end, so collecting it would only delay the start and the exit.
    gc.disable()
    from isocone.cli import main

    gc.freeze()
    gc.set_threshold(100_000)
    gc.enable()
    status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(start())
