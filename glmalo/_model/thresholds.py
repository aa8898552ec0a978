"""The sizes and costs at which the computations on one x switch from one method to another."""

from dataclasses import dataclass

from glmalo_cy.support import costs


@dataclass(frozen=True, slots=True)
class Thresholds:
    """A storage's copy of the limits in `costs`, so that a test can choose a method.

    `glmalo_cy.support.costs` explains each field, under its name in capitals.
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
        """Read the present values from `costs`, since a benchmark may be varying them."""
        return cls(*(getattr(costs, name.upper()) for name in cls.__dataclass_fields__))
