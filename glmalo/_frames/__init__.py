"""Data frames: reading their columns, encoding them as numbers, and giving results as frames."""
