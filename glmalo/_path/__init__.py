"""From a `Problem` to its solutions, through the kernels."""
