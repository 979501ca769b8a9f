"""Physical layers: how long a frame lasts, and how often a bit is wrong."""
