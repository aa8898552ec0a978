"""scikit-learn estimators that tune themselves. They need the ``sklearn`` extra."""

try:
    from sklearn.utils.validation import validate_data as _  # noqa: F401
except ImportError as error:
    raise ImportError(
        "glmalo.estimators needs scikit-learn 1.6 or later: pip install scikit-learn"
    ) from error

from ._cox import GlmnetCox
from ._glmnet import GlmnetClassifier, GlmnetRegressor
from ._graph import GraphicalLasso
from ._kernel import KernelLassoRegressor

__all__ = [
    "GlmnetClassifier",
    "GlmnetCox",
    "GlmnetRegressor",
    "GraphicalLasso",
    "KernelLassoRegressor",
]
