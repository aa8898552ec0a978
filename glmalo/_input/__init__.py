"""Checks that turn the user's arguments into arrays, labels and options."""
