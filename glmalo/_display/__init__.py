"""Printing and plots."""
