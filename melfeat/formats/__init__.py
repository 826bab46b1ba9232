"""Bytes <-> arrays: audio, feature files and lists. Nothing here knows a method."""
