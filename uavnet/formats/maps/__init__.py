"""Readers of building footprints and of terrain."""
