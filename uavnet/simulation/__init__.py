"""Builds one run from a scenario, and runs it."""
