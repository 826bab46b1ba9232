"""Turning the folders, lists and manifests that a run is given into utterances."""
