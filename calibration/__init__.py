"""The recipes behind the built-in parameters. See docs/calibration.md."""
