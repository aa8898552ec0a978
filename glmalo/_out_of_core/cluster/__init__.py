"""Fitting on Dask, where x is in chunks of rows, and y and the weights stay beside those chunks.

The *client* is the process that called glmalo, and the *workers* are those that run Dask's tasks.
"""

from . import storage
