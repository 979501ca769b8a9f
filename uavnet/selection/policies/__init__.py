"""The built-in selection policies, one to a file."""
