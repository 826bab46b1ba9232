"""What scripts/experiments.py needs beyond `melfeat evaluate`."""
