"""The arguments of a call that has a formula in place of x."""

from collections.abc import Mapping
from typing import Any

from .columns import is_frame
from .features import Predictors, with_two_axes
from .formula.formula import Formula
from .formula.parsing import Parser
from .formula.table import Table
from .rows import require_same_index

_BY_ROW = ("weights", "offset", "strata", "clusters", "foldid")


def read_formula(
    x: Any, y: Any, family: Any, keywords: Mapping[str, Any], name: str = "data"
) -> tuple[Any, Any, dict[str, Any]]:
    """x, y and the keywords but for `data`, as a call without a formula would have them.

    "clusters" and "foldid" are only set if `keywords` has them. `name` is the data's, in errors.
    """
    keywords = dict(keywords)
    data = keywords.pop("data", None)
    if not isinstance(x, str):
        if data is not None:
            raise TypeError(f'data needs a formula, such as "y ~ a + b", not {type(x).__name__}')
        if y is None:
            raise TypeError("y is required, unless x is a formula with y on its left")
        return x, y, keywords
    if data is None:
        if not is_frame(y):
            raise TypeError("x is text, so it is read as a formula, which needs a frame as data")
        data, y = y, None
    by_row = {key: keywords.get(key) for key in _BY_ROW}
    require_same_index(**{name: data, "y": y}, **by_row)
    table = Table(data, name)
    parsed = Parser(table).parse(x, {k: v for k, v in by_row.items() if isinstance(v, str)})
    if parsed.response and y is not None:
        raise TypeError("y is given both on the left of the formula and as an argument")
    if not parsed.response and y is None:
        raise TypeError("y must be on the left of the formula, or be given as an argument")
    if parsed.is_survival and family != "cox":
        raise ValueError(f'Surv on the left of a formula needs family="cox", not {family!r}')
    formula, matrix = Formula.learn(x, parsed, table)
    found = formula.given(table, ["y", *_BY_ROW[:3], *keywords.keys() & _BY_ROW])
    if not parsed.has_intercept and family != "cox":
        keywords["intercept"] = False
    return Predictors(matrix, formula.names, formula), found.pop("y", y), keywords | found


def completed(encoding: Any, frame: Any, name: str, **arguments: Any) -> dict[str, Any]:
    """Of `arguments`, take those that are None from the frame, if a fit's formula names them."""
    if not isinstance(encoding, Formula) or not is_frame(frame := with_two_axes(frame, (name,))):
        return arguments
    wanted = [key for key, value in arguments.items() if value is None]
    return arguments | encoding.given(Table(frame, name), wanted) if wanted else arguments
