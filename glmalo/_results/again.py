"""A fit holds none of its data, so a refit or a survival curve needs them again."""

from math import isclose
from typing import Any

from .._input.lazy import together
from .._input.row_arguments import completed
from .._model.problem import ROW_ARGUMENTS, Problem, read_call


def data_again(fit: Any, given: dict[str, Any], purpose: str) -> dict[str, Any]:
    """`given`, with x, y and the row arguments. A formula takes those from its frame."""
    given = dict(given)
    if fit._call.formula is not None:
        frame = given.pop("data", None)
        given["x"] = frame = given.get("x") if frame is None else frame
        if frame is None:
            raise TypeError(f"{purpose} needs the fit's data again")
        rows = {name: given.get(name) for name in ("y", *ROW_ARGUMENTS)}
        given |= completed(fit._preprocessor, frame, "data", **rows)
    if missing := [n for n in ("x", "y", *fit._call.row_arguments) if given.get(n) is None]:
        raise TypeError(f"{purpose} needs the fit's {', '.join(missing)} again")
    return together(**given)


def require_same_response(fit: Any, nulldev: float, purpose: str) -> None:
    """Other values of y, the weights or the offset would give another null deviance."""
    if not isclose(nulldev, fit.nulldev, rel_tol=1e-6):
        raise ValueError(f"{purpose} needs the fit's own y, weights and offset, but these differ")


def same_call(fit: Any, given: dict[str, Any], purpose: str) -> Problem:
    """The fit's call again, on the data that the user gives anew."""
    options = {**fit._call.options, **data_again(fit, given, purpose)}
    x = options.pop("x")
    y = options.pop("y")
    how = {"least_columns": 1, "earlier": fit._preprocessor, "rows_stay": True}
    problem = read_call(x, y, fit.family, options, "glmnet", **how)
    if problem.x.shape[0] != fit.nobs:
        raise ValueError(f"x must have shape {(fit.nobs, fit.dim[0])}, as in the first fit")
    return problem
