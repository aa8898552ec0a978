"""glmnet's calls, and the schema of all results. The imports register with lower layers."""

from .. import _out_of_core
from .._model import coded
from . import schema
