"""A simulator of UAV networks."""
