"""``python -m isocone``."""

import sys

from isocone.cli import main

if __name__ == "__main__":
    sys.exit(main())
