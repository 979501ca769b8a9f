"""Packets, their hop-by-hop forwarding and their accounting."""
