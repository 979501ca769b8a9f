"""The built-in access methods."""
