#!/usr/bin/env python3
"""The same as `melfeat evaluate`, which was this script in melfeat 1.0."""

import sys

from melfeat.cli import main
from melfeat.errors import UsageError

if __name__ == "__main__":
    sys.argv.insert(1, "evaluate")
    try:
        main()
    except SystemExit as end:  # this script has always given 1 for a wrong config or pattern
        sys.exit(1 if isinstance(end.__context__, UsageError) else end.code)
