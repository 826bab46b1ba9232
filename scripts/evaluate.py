#!/usr/bin/env python3
"""The same as `melfeat evaluate`, which was this script in melfeat 1.0."""

import sys

from melfeat.cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "evaluate")
    main()
