"""Information criteria along a path. Their formulas are in `scores`."""
