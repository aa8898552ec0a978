"""Printed tables, plots and tidy data frames of results.

The result classes lie in higher layers, so they are imported here only for type checking.
"""
