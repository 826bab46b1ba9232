"""Manifests: tables and JSON with named columns, and lhotse's cuts."""
