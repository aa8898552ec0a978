"""Sparse inverse covariance selection: the graphical lasso."""
