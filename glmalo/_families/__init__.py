"""What differs between families, outside the kernels: reading y, links, and measures of error."""

from collections.abc import Mapping
from typing import Any

from .._input.scalars import as_choice
from .base import Family, Measure, Response
from .classes import Binomial, Multinomial
from .gaussian import Gaussian

__all__ = ["Family", "Measure", "Response", "find_family"]


def find_family(family: Any, options: Mapping[str, Any]) -> Family:
    grouping = as_choice(options["type_multinomial"], "type_multinomial", ["ungrouped", "grouped"])
    families = {
        "gaussian": Gaussian(),
        "binomial": Binomial(),
        "multinomial": Multinomial(grouped=grouping == "grouped"),
    }
    return families[as_choice(family, "family", families)]
