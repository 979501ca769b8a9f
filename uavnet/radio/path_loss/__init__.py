"""Path-loss models."""
