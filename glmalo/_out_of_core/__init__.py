"""x that is not in memory: a memory map or a Dask collection, read a band of rows at a time.

Passes over x are what costs, so this registers ways of its own to solve a path, folds and left-out
fits. A pass gives the exact loss and gradient at many open points, and Hessians at a few. Each then
takes a proximal Newton step: the one solver minimises its quadratic model, without reading x.
"""

from . import cluster, folds, left_out, leverages, path, risk
