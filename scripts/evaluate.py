#!/usr/bin/env python3
"""Run `melfeat evaluate`, which was this script in melfeat 1.0."""

import sys

from melfeat.cli import main
from melfeat.errors import UsageError

if __name__ == "__main__":
    sys.argv.insert(1, "evaluate")
    try:
        main()
    # For compatibility with 1.0, a wrong config or pattern gives exit status 1.
    except SystemExit as end:
        sys.exit(1 if isinstance(end.__context__, UsageError) else end.code)
