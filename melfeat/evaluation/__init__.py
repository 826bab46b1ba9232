"""Comparing features by speech recognition. Only `melfeat evaluate` uses this package."""
