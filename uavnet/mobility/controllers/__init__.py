"""Controllers, which command a steered UAV from what it hears."""
