"""Reading a fit's training data again, for a refit or a survival curve. A fit holds no rows.

In each function, `purpose` names the user's request in errors, as "exact=True" or "survfit" does.
"""

from __future__ import annotations

from collections.abc import Mapping
from math import isclose
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input.lazy import persist_together
from .._input.row_arguments import complete_from_frame
from .._model.problem import ROW_ARGUMENTS, Problem, read_call
from .._support import Floats

if TYPE_CHECKING:
    from .glmnet import GlmnetFit


def require_training_data(fit: GlmnetFit, given: Mapping[str, Any], purpose: str) -> dict[str, Any]:
    """Check that `given` has x, y and every row argument that the fit had, and give them all.

    A fit of a formula takes those that are absent from the frame, which is "data" or else "x".
    """
    given = dict(given)
    if fit._call.formula is not None:
        frame = given.pop("data", None)
        if frame is None:
            frame = given.get("x")
        if frame is None:
            raise TypeError(f"{purpose} needs the fit's data again")
        given["x"] = frame
        rows = {name: given.get(name) for name in ("y", *ROW_ARGUMENTS)}
        given |= complete_from_frame(fit._preprocessor, frame, "data", **rows)
    required = ("x", "y", *fit._call.row_arguments)
    if missing := [name for name in required if given.get(name) is None]:
        raise TypeError(f"{purpose} needs the fit's {', '.join(missing)} again")
    return persist_together(**given)


def require_same_response(fit: GlmnetFit, nulldev: float, purpose: str) -> None:
    """Refuse data whose null deviance is not the fit's, since y, weights or offset must differ."""
    if not isclose(nulldev, fit.nulldev, rel_tol=1e-6):
        raise ValueError(f"{purpose} needs the fit's own y, weights and offset, but these differ")


def rebuild_problem(fit: GlmnetFit, given: Mapping[str, object], purpose: str) -> Problem:
    """Make the fit's problem again from `given`, which has its data and any changed options."""
    options = {**fit._call.options, **require_training_data(fit, given, purpose)}
    x = options.pop("x")
    y = options.pop("y")
    problem = read_call(
        x,
        y,
        fit.family,
        options,
        "glmnet",
        least_columns=1,
        earlier=fit._preprocessor,
        rows_stay=True,
    )
    if problem.x.shape[0] != fit.nobs:
        raise ValueError(f"x must have shape {(fit.nobs, fit.dim[0])}, as in the first fit")
    return problem


def refit_exactly(fit: GlmnetFit, s: Floats, data: Mapping[str, object]) -> GlmnetFit:
    """Fit the path again with the values `s` in its grid, as far as the smallest of them."""
    lambdas = np.union1d(fit.lambda_, s)
    lambdas = lambdas[(lambdas >= min(s.min(), fit.lambda_[0])) & np.isfinite(lambdas)]
    refit = fit._fitted(rebuild_problem(fit, {**data, "lambda_": lambdas}, "exact=True"))
    require_same_response(fit, refit.nulldev, "exact=True")
    if refit.lambda_[-1] > s.min():
        raise ValueError(
            f"exact=True found no solution at s={s.min():g}: the path ended as "
            f"{refit.stop_reason!r} before it"
        )
    return refit
