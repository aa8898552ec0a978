"""The sizes and costs at which the work on one x changes its method."""

from dataclasses import dataclass

from glmalo_cy.support import costs


@dataclass(frozen=True, slots=True)
class Thresholds:
    """A storage carries them, so one opened with others takes other methods on the same values.

    Each field is explained in `costs`, under its name in capitals.
    """

    most_gram_columns: int
    most_factorised: int
    least_rough: float

    # Leave-one-out
    cheap_refits: float
    cheap_paths: float
    cheap_point: float
    row_form_entry: float
    probing: float
    most_cluster_block: int

    # Memory maps and Dask
    tile: int
    band: int
    most_sent_order: int
    most_sparse_order: int
    most_folds_at_once: int
    least_held_bytes: int
    most_held_bytes: int
    most_kept_bytes: int
    most_store_bytes: int

    @classmethod
    def usual(cls) -> "Thresholds":
        """Read the cost model as it now stands, since a benchmark may be varying it."""
        return cls(*(getattr(costs, name.upper()) for name in cls.__dataclass_fields__))
