"""Find the `Family` that the argument `family` names or describes."""

from collections.abc import Callable

from ..._input.options import Options
from .base import Family, FamilyObject
from .classes import Binomial, Multinomial
from .cox import Cox
from .custom import PROTOCOL
from .distributions import family_of
from .gaussian import Gaussian, MultiGaussian
from .poisson import Poisson
from .recipes import is_maker

FAMILIES: dict[str, Callable[[Options], Family]] = {
    "gaussian": lambda options: Gaussian(),
    "binomial": lambda options: Binomial(),
    "poisson": lambda options: Poisson(),
    "multinomial": lambda options: Multinomial(options.type_multinomial == "grouped"),
    "cox": lambda options: Cox(options.cox_ties, per_event=options.rules.mirror != "5.0"),
    "mgaussian": lambda options: MultiGaussian(options.standardize_response),
}


def find_family(family: object, options: Options | None = None) -> Family:
    """Check a name, a family object, or a function that makes one, and return its `Family`."""
    if isinstance(family, str):
        if family not in FAMILIES:
            raise ValueError(
                f"family must be one of {', '.join(map(repr, FAMILIES))}, not {family!r}; "
                "glmalo.families has the others, such as Gamma() and tweedie()"
            )
        return FAMILIES[family](options or Options())
    if callable(family) and is_maker(family) and not isinstance(family, type):
        family = family()  # As in R, `poisson` means `poisson()`.
    if isinstance(family, FamilyObject):
        return family._as_family()
    if isinstance(family, type) or not _has_protocol_methods(family):
        raise TypeError(
            f"family must be one of {', '.join(map(repr, FAMILIES))}, one of glmalo.families, "
            f"or an object with the methods {', '.join(PROTOCOL)}; not {family!r}"
        )
    return family_of(family)


def _has_protocol_methods(family: object) -> bool:
    return all(callable(getattr(family, method, None)) for method in PROTOCOL)
