"""Path loss, link gains, the shared medium and frame errors."""
