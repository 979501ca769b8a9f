"""The built-in routing protocols."""
