"""Choosing lambda: by cross-validation, leave-one-out or an information criterion.

This package also holds stability selection, and the pilot fits of the adaptive and Huber lassos.
"""
