"""Solving many points in each pass over x, for data that is not in memory.

A pass gives the exact loss and gradient at every open point, and Hessians at a few. Each point
then takes a proximal Newton step: the one solver minimises its quadratic model, without reading x.
"""
