"""What the channel library and the simulator both build on: errors, the model registry and compilation."""
