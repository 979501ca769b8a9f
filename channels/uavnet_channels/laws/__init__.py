"""The numerical engines behind the statistics. Nothing here is public."""
