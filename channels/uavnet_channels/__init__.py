"""Fading channels of UAV links: exact statistics and time-correlated processes."""
