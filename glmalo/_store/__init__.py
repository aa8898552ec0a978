"""Saving and loading results. docs/files.md describes the format."""
