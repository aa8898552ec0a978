"""Cross-validation: reading the folds, scoring their held-out rows, and the resulting curve."""
