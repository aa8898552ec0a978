"""Information criteria along a path."""
