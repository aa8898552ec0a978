"""R's family objects, under R's names."""

from collections.abc import Callable

from .._input.scalars import as_choice, as_number
from .._model.families.recipes import maker
from ._glm import GlmFamily
from ._links import LINKS, Link, make_link
from ._variances import BinomialVariance, NegativeBinomialVariance, PowerVariance, Variance

_LinkLike = str | float | Link
_QUASI: dict[str, Variance] = {
    "constant": PowerVariance(0),
    "mu(1-mu)": BinomialVariance(),
    "mu": PowerVariance(1),
    "mu^2": PowerVariance(2),
    "mu^3": PowerVariance(3),
}


def _stock(
    function: Callable[..., GlmFamily],
    name: str,
    link: _LinkLike,
    shape: Variance,
    **parameters: float | str,
) -> GlmFamily:
    """The family that `function` makes from the `parameters` and the link. `name` is R's."""
    made = make_link(link)
    family = GlmFamily(name, made, shape.variance, shape.unit_deviance, shape.check, parameters)
    if made is LINKS.get(made.name):
        link = made.name
        object.__setattr__(family, "_stock_name", (name, link))
    if not isinstance(link, Link):  # A file cannot hold a link of the user's own.
        arguments = parameters if "link_power" in parameters else parameters | {"link": link}
        object.__setattr__(family, "_recipe", (function.__name__, arguments))
    return family


@maker
def gaussian(link: _LinkLike = "identity") -> GlmFamily:
    """Squared error. Unlike ``"gaussian"``, it does not divide the ridge term by sd(y).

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
    return _stock(gaussian, "gaussian", link, PowerVariance(0))


@maker
def binomial(link: _LinkLike = "logit") -> GlmFamily:
    """Proportions, two classes, or two columns of counts with the successes first.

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
    return _stock(binomial, "binomial", link, BinomialVariance())


@maker
def quasibinomial(link: _LinkLike = "logit") -> GlmFamily:
    """The same fit as `binomial`; the dispersion does not enter a penalised path.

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
    return _stock(quasibinomial, "quasibinomial", link, BinomialVariance())


@maker
def poisson(link: _LinkLike = "log") -> GlmFamily:
    """Counts.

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
    return _stock(poisson, "poisson", link, PowerVariance(1))


@maker
def quasipoisson(link: _LinkLike = "log") -> GlmFamily:
    """The same fit as `poisson`; the dispersion does not enter a penalised path.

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
    return _stock(quasipoisson, "quasipoisson", link, PowerVariance(1))


@maker
def Gamma(link: _LinkLike = "inverse") -> GlmFamily:
    """Positive responses with variance proportional to mu ** 2.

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
    return _stock(Gamma, "Gamma", link, PowerVariance(2))


@maker
def inverse_gaussian(link: _LinkLike = "1/mu^2") -> GlmFamily:
    """Positive responses with variance proportional to mu ** 3.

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
    return _stock(inverse_gaussian, "inverse.gaussian", link, PowerVariance(3))


@maker
def quasi(link: _LinkLike = "identity", variance: str = "constant") -> GlmFamily:
    """Any link with any of R's variance functions.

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
    shape = _QUASI[as_choice(variance, "variance", _QUASI)]
    return _stock(quasi, "quasi", link, shape, variance=variance)


@maker
def negative_binomial(theta: float, link: _LinkLike = "log") -> GlmFamily:
    """Counts with variance mu + mu ** 2 / theta, as in R's MASS.

    Parameters
    ----------
    theta : float
        Positive, and held fixed.
    link : str, float or Link
        As for `make_link`; usually "log", "sqrt" or "identity".

    Examples
    --------
    >>> from glmalo import families
    >>> families.negative_binomial(2)
    negative.binomial(theta=2.0, link='log')
    """
    theta = as_number(theta, "theta", above=0)
    shape = NegativeBinomialVariance(theta)
    return _stock(negative_binomial, "negative.binomial", link, shape, theta=theta)


@maker
def tweedie(var_power: float = 0, link_power: float | None = None) -> GlmFamily:
    """Variance proportional to mu ** var_power, as in R's statmod.

    Parameters
    ----------
    var_power : float
        Between 1 and 2 for positive amounts with exact zeros.
    link_power : float, optional
        eta = mu ** link_power, where 0 means log. The default is ``1 - var_power``.

    Examples
    --------
    >>> from glmalo import families
    >>> families.tweedie(1.5, 0).link.name
    'log'
    """
    power = as_number(var_power, "var_power")
    link = 1 - power if link_power is None else as_number(link_power, "link_power")
    return _stock(tweedie, "Tweedie", link, PowerVariance(power), var_power=power, link_power=link)
