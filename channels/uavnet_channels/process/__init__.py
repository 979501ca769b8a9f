"""Fading over time: from a channel's recipe to its gain at any moment."""
