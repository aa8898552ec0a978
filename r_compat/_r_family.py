"""Describing a family so that R can build it."""

from collections.abc import Callable

import numpy as np

from glmalo import families
from glmalo.families._protocol import FamilyLike

# A family's name, or a family object's name, link and parameters
FamilyDescription = str | dict[str, object]

# The functions that make the stock families, by R's names
_STOCK: dict[str, Callable[..., families.GlmFamily]] = {
    "gaussian": families.gaussian,
    "binomial": families.binomial,
    "poisson": families.poisson,
    "Gamma": families.Gamma,
    "inverse.gaussian": families.inverse_gaussian,
    "quasi": families.quasi,
    "quasibinomial": families.quasibinomial,
    "quasipoisson": families.quasipoisson,
    "negative.binomial": families.negative_binomial,
    "Tweedie": families.tweedie,
}

# R code that builds a family from its description. It defines the power links and Tweedie's family
# itself, since R's power() has no negative powers, and Tweedie would need the statmod package.
BUILD_FAMILY = """function(spec) {
  if (is.character(spec)) return(spec)
  k <- spec$link
  link <- if (is.character(k)) stats::make.link(k) else structure(list(
    linkfun = function(mu) mu^k, linkinv = function(eta) eta^(1 / k),
    mu.eta = function(eta) eta^(1 / k - 1) / k,
    valideta = function(eta) all(is.finite(eta) & eta > 0), name = paste0("mu^", k)
  ), class = "link-glm")
  if (spec$name == "negative.binomial") return(MASS::negative.binomial(spec$theta, link))
  if (spec$name == "quasi") return(eval(bquote(stats::quasi(link, .(spec$variance)))))
  if (spec$name != "Tweedie") return(getExportedValue("stats", spec$name)(link))
  p <- spec$var_power
  integral <- function(y, mu, a) if (a == 0) log(y / mu) else (y^a - mu^a) / a
  family <- stats::quasi(link)
  family$family <- "Tweedie"
  family$variance <- function(mu) mu^p
  family$validmu <- function(mu) p == 0 || all(mu > 0)
  family$dev.resids <- function(y, mu, wt)
    2 * wt * (ifelse(y == 0, 0, y * integral(y, mu, 1 - p)) - integral(y, mu, 2 - p))
  family$initialize <- expression({ n <- rep.int(1, nobs); mustart <- y + 0.1 * (y == 0) })
  family
}"""


def describe_family(family: FamilyLike) -> FamilyDescription:
    """Give the description that `BUILD_FAMILY` takes, or refuse a family that R cannot build."""
    if isinstance(family, str):
        return family
    if not isinstance(family, families.GlmFamily):
        raise ValueError(
            "family must be a name or a stock family object: R's glmnet needs a link and a "
            f"variance function, and {family!r} has none"
        )
    link = _describe_link(family.link)
    if link is None or not _is_stock(family):
        raise ValueError(
            f"family must be a name or a stock family object: {family!r} has Python functions of "
            "its own, which R cannot rebuild"
        )
    return {**family.parameters, "name": family.family, "link": link}


def _describe_link(link: families.Link) -> str | float | None:
    """Give R's name for a stock link, or the exponent of a power link, or None for any other."""
    try:
        if not link.name.startswith("mu^"):
            return link.name if families.make_link(link.name) is link else None
        power = float(np.log2(link.linkfun(np.array([2.0]))[0]))  # The name has it rounded.
    except ValueError:
        return None
    return power if np.allclose(link.linkfun(np.array([3.0])), 3**power) else None


def _is_stock(family: families.GlmFamily) -> bool:
    """Tell whether a family behaves as its name says, since anyone can give a family that name."""
    try:
        stock = _STOCK[family.family](**family.parameters)
    except (KeyError, TypeError):
        return False
    y = np.array([0.2, 0.9])
    mu = np.array([0.6, 0.3])
    same_deviance = np.allclose(family.unit_deviance(y, mu), stock.unit_deviance(y, mu))
    return same_deviance and np.allclose(family.variance(mu), stock.variance(mu))
