"""Convert penalties to and from glmnet's conventions, and check a fit against your own R."""

from ._cross_check import cross_check
from ._penalties import from_sum_form, from_textbook, to_sum_form, to_textbook
from ._report import CrossCheck, CurveComparison, CurveSide, PathComparison, PathSide
from ._scale import Rescaled, rescale, sd_y
from ._session import RError, RUnavailableError, r_version
from ._sklearn import (
    from_elastic_net,
    from_logistic_regression,
    from_ridge,
    to_elastic_net,
    to_logistic_regression,
    to_ridge,
)

__all__ = [
    "CrossCheck",
    "CurveComparison",
    "CurveSide",
    "PathComparison",
    "PathSide",
    "RError",
    "RUnavailableError",
    "Rescaled",
    "cross_check",
    "from_elastic_net",
    "from_logistic_regression",
    "from_ridge",
    "from_sum_form",
    "from_textbook",
    "r_version",
    "rescale",
    "sd_y",
    "to_elastic_net",
    "to_logistic_regression",
    "to_ridge",
    "to_sum_form",
    "to_textbook",
]
