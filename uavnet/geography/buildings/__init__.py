"""Where a scenario's buildings come from."""
