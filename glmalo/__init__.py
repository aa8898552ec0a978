"""glmnet for Python, with R's numbers and leave-one-out tuning from a single fit."""

from . import families
from ._errors import ConvergenceWarning, GlmaloWarning
from ._fit.api import glmnet
from ._fit.result import GlmnetFit
from ._selection.alo import AloFit, alo_glmnet
from ._selection.cv import CvFit, cv_glmnet

__version__ = "0.1.0"

__all__ = [
    "AloFit",
    "ConvergenceWarning",
    "CvFit",
    "GlmaloWarning",
    "GlmnetFit",
    "alo_glmnet",
    "cv_glmnet",
    "glmnet",
]
