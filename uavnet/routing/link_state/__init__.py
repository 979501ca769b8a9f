"""Shortest paths over advertised or true links."""
