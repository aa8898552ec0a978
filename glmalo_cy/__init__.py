"""Compiled kernels of glmalo: numbers in, numbers out, no GIL.

This package is private. It trusts its input, which `glmalo` has checked.
"""
