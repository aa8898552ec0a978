from ..support.arrays import Floats, Indices

def ordered_pairs(
    ranks: Indices, groups: Indices, count: int, changes: Floats, queries: Floats
) -> tuple[Floats, Floats]: ...
