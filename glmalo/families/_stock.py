"""The stock families: the functions that make R's family objects, under R's names."""

from collections.abc import Callable

from .._input.scalars import as_choice, as_number
from .._model.families.recipes import maker
from ._glm import GlmFamily
from ._links import LINKS, Link, make_link
from ._variances import BinomialVariance, NegativeBinomialVariance, PowerVariance, Variance

_LinkLike = str | float | Link
_QUASI_VARIANCES: dict[str, Variance] = {
    "constant": PowerVariance(0),
    "mu(1-mu)": BinomialVariance(),
    "mu": PowerVariance(1),
    "mu^2": PowerVariance(2),
    "mu^3": PowerVariance(3),
}


def _build_family(
    constructor: Callable[..., GlmFamily],
    name: str,
    link: _LinkLike,
    model: Variance,
    **parameters: object,
) -> GlmFamily:
    """Build the family that `constructor` returns, under the `name` that it has in R.

    The family records the call of `constructor` that makes it again, which is what a file holds.
    """
    link_object = make_link(link)
    family = GlmFamily(
        name, link_object, model.variance, model.unit_deviance, model.check, parameters
    )
    is_named_link = link_object is LINKS.get(link_object.name)
    if is_named_link:
        link = link_object.name
        object.__setattr__(family, "_stock_name", (name, link))
    if not isinstance(link, Link):  # A file cannot hold a link of the user's own.
        # `tweedie` has no argument `link`, and takes `link_power` in its place.
        arguments = parameters if "link_power" in parameters else parameters | {"link": link}
        object.__setattr__(family, "_recipe", (constructor.__name__, arguments))
    return family


@maker
def gaussian(link: _LinkLike = "identity") -> GlmFamily:
    """Make the gaussian family, whose loss is squared error.

    Unlike ``family="gaussian"``, it does not divide the ridge term by sd(y).

    Parameters
    ----------
    link : str, float or Link
        As for `make_link`; usually "identity", "log" or "inverse".

    Examples
    --------
    >>> from glmalo import families
    >>> families.gaussian("log")
    gaussian(link='log')
    """
    return _build_family(gaussian, "gaussian", link, PowerVariance(0))


@maker
def binomial(link: _LinkLike = "logit") -> GlmFamily:
    """Make the binomial family.

    y may hold proportions, two classes, or two columns of counts with the successes first.

    Parameters
    ----------
    link : str, float or Link
        As for `make_link`; usually "logit", "probit", "cauchit", "cloglog" or "log".

    Examples
    --------
    >>> from glmalo import families
    >>> families.binomial("probit")
    binomial(link='probit')
    """
    return _build_family(binomial, "binomial", link, BinomialVariance())


@maker
def quasibinomial(link: _LinkLike = "logit") -> GlmFamily:
    """Make the quasibinomial family.

    It gives the same fit as `binomial`, since the dispersion does not enter a penalised path.

    Parameters
    ----------
    link : str, float or Link
        As for `make_link`; usually "logit".

    Examples
    --------
    >>> from glmalo import families
    >>> families.quasibinomial("logit")
    quasibinomial(link='logit')
    """
    return _build_family(quasibinomial, "quasibinomial", link, BinomialVariance())


@maker
def poisson(link: _LinkLike = "log") -> GlmFamily:
    """Make the Poisson family, for counts.

    Parameters
    ----------
    link : str, float or Link
        As for `make_link`; usually "log", "sqrt" or "identity".

    Examples
    --------
    >>> from glmalo import families
    >>> families.poisson("sqrt")
    poisson(link='sqrt')
    """
    return _build_family(poisson, "poisson", link, PowerVariance(1))


@maker
def quasipoisson(link: _LinkLike = "log") -> GlmFamily:
    """Make the quasipoisson family.

    It gives the same fit as `poisson`, since the dispersion does not enter a penalised path.

    Parameters
    ----------
    link : str, float or Link
        As for `make_link`; usually "log".

    Examples
    --------
    >>> from glmalo import families
    >>> families.quasipoisson("log")
    quasipoisson(link='log')
    """
    return _build_family(quasipoisson, "quasipoisson", link, PowerVariance(1))


@maker
def Gamma(link: _LinkLike = "inverse") -> GlmFamily:
    """Make the gamma family, for positive y with variance proportional to mu ** 2.

    Parameters
    ----------
    link : str, float or Link
        As for `make_link`; usually "inverse", "log" or "identity".

    Examples
    --------
    >>> from glmalo import families
    >>> families.Gamma("log")
    Gamma(link='log')
    """
    return _build_family(Gamma, "Gamma", link, PowerVariance(2))


@maker
def inverse_gaussian(link: _LinkLike = "1/mu^2") -> GlmFamily:
    """Make the inverse gaussian family, for positive y with variance proportional to mu ** 3.

    Parameters
    ----------
    link : str, float or Link
        As for `make_link`; usually "1/mu^2", "inverse", "log" or "identity".

    Examples
    --------
    >>> from glmalo import families
    >>> families.inverse_gaussian("log")
    inverse.gaussian(link='log')
    """
    return _build_family(inverse_gaussian, "inverse.gaussian", link, PowerVariance(3))


@maker
def quasi(link: _LinkLike = "identity", variance: str = "constant") -> GlmFamily:
    """Make a quasi-likelihood family, from any link and any of R's variance functions.

    Parameters
    ----------
    link : str, float or Link
    variance : {"constant", "mu(1-mu)", "mu", "mu^2", "mu^3"}

    Examples
    --------
    >>> from glmalo import families
    >>> families.quasi("log", "mu^2")
    quasi(variance='mu^2', link='log')
    """
    model = _QUASI_VARIANCES[as_choice(variance, "variance", _QUASI_VARIANCES)]
    return _build_family(quasi, "quasi", link, model, variance=variance)


@maker
def negative_binomial(theta: float, link: _LinkLike = "log") -> GlmFamily:
    """Make the negative binomial family, for counts with variance mu + mu ** 2 / theta.

    It follows R's package MASS.

    Parameters
    ----------
    theta : float
        The shape parameter, which is positive and is held fixed.
    link : str, float or Link
        As for `make_link`; usually "log", "sqrt" or "identity".

    Examples
    --------
    >>> from glmalo import families
    >>> families.negative_binomial(2)
    negative.binomial(theta=2.0, link='log')
    """
    theta = as_number(theta, "theta", above=0)
    model = NegativeBinomialVariance(theta)
    return _build_family(negative_binomial, "negative.binomial", link, model, theta=theta)


@maker
def tweedie(var_power: float = 0, link_power: float | None = None) -> GlmFamily:
    """Make the Tweedie family, with variance proportional to mu ** var_power, as in R's statmod.

    Parameters
    ----------
    var_power : float
        A value between 1 and 2 suits positive amounts with exact zeros.
    link_power : float, optional
        The link is eta = mu ** link_power, where 0 means log. The default is ``1 - var_power``.

    Examples
    --------
    >>> from glmalo import families
    >>> families.tweedie(1.5, 0).link.name
    'log'
    """
    power = as_number(var_power, "var_power")
    link = 1 - power if link_power is None else as_number(link_power, "link_power")
    return _build_family(
        tweedie, "Tweedie", link, PowerVariance(power), var_power=power, link_power=link
    )
