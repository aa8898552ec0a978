"""Family objects, for the `family` argument: R's, Huber's loss, and a protocol for your own."""

from ._glm import GlmFamily
from ._huber import Huber, huber
from ._links import Link, make_link
from ._protocol import FamilyProtocol
from ._stock import (
    Gamma,
    binomial,
    gaussian,
    inverse_gaussian,
    negative_binomial,
    poisson,
    quasi,
    quasibinomial,
    quasipoisson,
    tweedie,
)

__all__ = [
    "FamilyProtocol",
    "Gamma",
    "GlmFamily",
    "Huber",
    "Link",
    "binomial",
    "gaussian",
    "huber",
    "inverse_gaussian",
    "make_link",
    "negative_binomial",
    "poisson",
    "quasi",
    "quasibinomial",
    "quasipoisson",
    "tweedie",
]
