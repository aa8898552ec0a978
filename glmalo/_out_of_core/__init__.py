"""x that is not in memory: a memory map or a Dask collection, read a band of rows at a time.

Passes over x are what costs, so each of these storages has a `Source` of its own. A pass gives the
exact loss and gradient at many open points, and Hessians at a few. Each then takes a proximal
Newton step: the solver minimises its quadratic model, without reading x.
"""

from . import cluster, storage
