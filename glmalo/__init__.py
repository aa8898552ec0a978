"""glmnet for Python, with R's numbers and approximate leave-one-out tuning."""

from . import families
from ._api.alo import alo_glmnet
from ._api.criteria import ic_glmnet
from ._api.cv import cv_glmnet
from ._api.glmnet import glmnet
from ._api.infer import infer_glmnet
from ._api.stability import stability_selection
from ._api.validate import validate_glmnet
from ._assessment.curves import CalibrationCurve
from ._covariance.api import graphical_lasso
from ._covariance.path import GraphPath, graphical_lasso_path
from ._covariance.result import Edge, GraphFit
from ._covariance.tuning import TunedGraphFit, tune_graphical_lasso
from ._files.archive import load
from ._input.plink import Genotypes, read_plink
from ._kernel.api import kernel_lasso
from ._kernel.result import KernelFit
from ._kernel.tuned import RiskSurface, TunedKernelFit
from ._kernel.tuning import alo_kernel_lasso, tune_kernel_lasso
from ._results.alo import AloFit, LeftOutRows
from ._results.criteria import IcFit
from ._results.cv import CvFit
from ._results.glmnet import GlmnetFit
from ._results.inference import InferenceFit, JointTests
from ._results.scorer import Scorer
from ._results.stability import StabilityFit
from ._results.validation import ValidationReport
from ._support import ConvergenceWarning, GlmaloWarning
from ._tools.assess import (
    Confusion,
    Roc,
    assess_glmnet,
    confusion_glmnet,
    glmnet_measures,
    roc_glmnet,
)
from ._tools.cox import cindex, coxgrad, coxnet_deviance
from ._tools.make_x import ModelMatrix, make_x, na_replace
from ._tools.refits import big_glm, relax_glmnet
from ._tools.rmult import rmult
from ._tools.survival import SurvivalCurves, survfit
from ._version import __version__

__all__ = [
    "AloFit",
    "CalibrationCurve",
    "Confusion",
    "ConvergenceWarning",
    "CvFit",
    "Edge",
    "Genotypes",
    "GlmaloWarning",
    "GlmnetFit",
    "GraphFit",
    "GraphPath",
    "IcFit",
    "InferenceFit",
    "JointTests",
    "KernelFit",
    "LeftOutRows",
    "ModelMatrix",
    "RiskSurface",
    "Roc",
    "Scorer",
    "StabilityFit",
    "SurvivalCurves",
    "TunedGraphFit",
    "TunedKernelFit",
    "ValidationReport",
    "__version__",
    "alo_glmnet",
    "alo_kernel_lasso",
    "assess_glmnet",
    "big_glm",
    "cindex",
    "confusion_glmnet",
    "coxgrad",
    "coxnet_deviance",
    "cv_glmnet",
    "families",
    "glmnet",
    "glmnet_measures",
    "graphical_lasso",
    "graphical_lasso_path",
    "ic_glmnet",
    "infer_glmnet",
    "kernel_lasso",
    "load",
    "make_x",
    "na_replace",
    "read_plink",
    "relax_glmnet",
    "rmult",
    "roc_glmnet",
    "stability_selection",
    "survfit",
    "tune_graphical_lasso",
    "tune_kernel_lasso",
    "validate_glmnet",
]
