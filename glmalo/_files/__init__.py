"""Saving and opening results, as files and as pickles. docs/files.md describes the format."""
