"""The parts of benchmark.py and scale.py."""
