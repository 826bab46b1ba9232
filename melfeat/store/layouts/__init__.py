"""The ways in which an output folder stores its features."""
