"""Buildings and terrain, and the loss that they cause."""
