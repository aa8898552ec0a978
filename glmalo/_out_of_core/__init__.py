"""Fitting an x that is not in memory: a memory map or a Dask collection, read in bands of rows.

Passes over x dominate the cost, so each of these storages has a `Source` of its own that needs few
of them. One pass gives the exact loss and gradient at many points of the path, and Hessians at a
few. Each point then takes a proximal Newton step, whose quadratic model is minimised without
reading x.

Importing this package registers both storages.
"""

from . import cluster, storage
