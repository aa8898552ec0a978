"""What every layer may use: errors, types, threads, progress and memory limits."""

from .errors import ConvergenceWarning, GlmaloWarning, NothingToFitError, warn
from .memory import require_memory
from .progress import stage
from .threads import interruptible, map_stage, map_tasks, single_threaded, thread_budget
from .types import (
    Array,
    DaskCollection,
    DataFrame,
    Features,
    Floats,
    Indices,
    Mask,
    Matrix,
    NamedColumns,
    Names,
    RowValues,
    Sparse,
    Terms,
)
