"""Routing protocols and link metrics."""
