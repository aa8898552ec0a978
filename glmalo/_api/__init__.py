"""The public functions that fit, tune and validate a path, and the schema of saved results.

The modules below are imported for their effect: they register the storages for large data, factor
codes and genotypes, and the records of the file format.
"""

from .. import _out_of_core
from .._model import coded
from . import schema
