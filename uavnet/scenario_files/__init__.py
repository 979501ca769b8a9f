"""Scenario files: finding and reading them, and applying `--set`, `[cases]` and `[compare]`."""
