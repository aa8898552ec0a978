"""What differs between families, outside the kernels: reading y, links, and measures of error."""

from collections.abc import Mapping
from typing import Any

from .._input.scalars import as_choice, as_flag
from .base import Family, Measure, Response
from .classes import Binomial, Multinomial
from .cox import Cox
from .custom import PROTOCOL, Custom
from .gaussian import Gaussian, MultiGaussian
from .poisson import Poisson

__all__ = ["Family", "Measure", "Response", "find_family"]


def find_family(family: Any, options: Mapping[str, Any]) -> Family:
    grouping = options.get("type_multinomial", "ungrouped")
    as_choice(grouping, "type_multinomial", ["ungrouped", "grouped"])
    families = {
        "gaussian": Gaussian(),
        "binomial": Binomial(),
        "poisson": Poisson(),
        "multinomial": Multinomial(grouped=grouping == "grouped"),
        "cox": Cox(options.get("cox_ties", "breslow")),
        "mgaussian": MultiGaussian(
            as_flag(options.get("standardize_response", False), "standardize_response")
        ),
    }
    if isinstance(family, str):
        return families[as_choice(family, "family", families)]
    if callable(family) and getattr(family, "__module__", "").startswith("glmalo.families"):
        family = family()  # R takes `poisson` for `poisson()`
    if isinstance(family, type) or not all(callable(getattr(family, m, None)) for m in PROTOCOL):
        raise TypeError(
            f"family must be one of {', '.join(map(repr, families))}, or an object with the "
            f"methods {', '.join(PROTOCOL)}; not {family!r}"
        )
    return Custom(family)
