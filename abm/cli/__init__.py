"""The `abm` command: thin wrappers over the public functions."""
