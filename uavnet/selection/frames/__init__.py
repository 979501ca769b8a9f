"""Signalling as real frames, after 802.11's scanning and reassociation."""
