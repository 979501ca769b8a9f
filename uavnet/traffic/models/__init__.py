"""The built-in traffic models."""
