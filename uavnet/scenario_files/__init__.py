"""Scenario files: finding and reading them, and applying `--set` and `[compare]`."""
