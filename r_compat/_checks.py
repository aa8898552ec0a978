"""Checks of the conversions' arguments. Each takes the argument's `name`, for its errors."""

import numpy as np

from glmalo._input.arrays import as_finite_vector, as_numbers
from glmalo._support import Floats


def read_numbers(value: object, name: str) -> Floats:
    """Copy `value` into an array of floats, and refuse missing values."""
    if value is None:
        raise TypeError(f"{name} must hold real numbers, not None")
    array = as_numbers(value, name).copy()
    if np.isnan(array).any():
        raise ValueError(f"{name} has a missing value")
    return array


def read_number(value: object, name: str) -> float:
    array = read_numbers(value, name)
    if array.ndim:
        raise TypeError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def read_strength(value: object, name: str) -> float | Floats:
    """Check a penalty's strength, which is one finite number of at least 0 or an array of them."""
    array = read_numbers(value, name)
    invalid = array[(array < 0) | np.isinf(array)]
    if invalid.size:
        raise ValueError(f"{name} must be finite and at least 0, not {invalid[0]:g}")
    return array if array.ndim else float(array)


def read_share(value: object, name: str) -> float:
    number = read_number(value, name)
    if not 0 <= number <= 1:
        raise ValueError(f"{name} must lie in [0, 1], not {number:g}")
    return number


def read_positive(value: object, name: str) -> float:
    number = read_number(value, name)
    if not 0 < number < np.inf:
        raise ValueError(f"{name} must be positive and finite, not {number:g}")
    return number


def read_vector(value: object, name: str, length: int | None = None) -> Floats:
    """Check a vector of finite numbers. A matrix of one column counts as a vector."""
    array = read_numbers(value, name)
    if not array.ndim or not array.size:
        raise ValueError(f"{name} must be a vector, not an array of shape {array.shape}")
    return as_finite_vector(array, name, length)
