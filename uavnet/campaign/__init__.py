"""Variants × seeds, executors, statistics and result files."""
