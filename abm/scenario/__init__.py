"""Scenarios: the typed schema, TOML in and out, and the built-ins."""
