"""The function `cross_check`, which makes one call in both glmalo and R."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

import glmalo
from glmalo._support import Features, Floats, RowValues
from glmalo.families._protocol import FamilyLike

from ._curves import compare_curves
from ._data import excluded_columns, read_data
from ._objective import Objective
from ._paths import BIG, Judge, as_refits, our_path, r_path, with_first_solved_at
from ._r_call import run_in_r
from ._r_family import describe_family
from ._report import CrossCheck
from ._session import r_version

# The options that the null model depends on
_LOSS_OPTIONS = ("weights", "offset", "strata", "cox_ties", "intercept")
# Options that R's glmnet lacks, with the values at which they have no effect
_NOT_IN_R = {
    "penalty": "lasso",
    "l1_share": 0,
    "missing": "error",
    "early_stop": False,
    **dict.fromkeys(["group", "concavity", "clusters", "max_size", "monotone", "covariates"]),
}


def cross_check(
    x: Features, y: RowValues, family: FamilyLike = "gaussian", *, cv: bool = False, **options: Any
) -> CrossCheck:
    """Make one call in glmalo and in your R, and report how the results differ.

    Both sets of coefficients are put into one objective, written in plain NumPy, to show which
    is nearer the optimum. R's ``glmnet.control`` and random state are left as they were.
    glmalo mirrors the release of glmnet that R has, unless ``control`` names a mirror.

    Parameters
    ----------
    x, y, family, **options
        These are as for `glmalo.glmnet`, or with ``cv=True`` for `glmalo.cv_glmnet`, as far as R's
        glmnet has them. x must hold numbers, and options give columns by their 0-based positions.
        A family object must be one of those in `glmalo.families`, other than Huber's.
    cv : bool, default False
        Whether to cross-validate. Both sides get the same folds.

    Returns
    -------
    CrossCheck
        The differences between the two results, and which is nearer the optimum.

    Raises
    ------
    RUnavailableError
        If R, glmnet or rpy2 is missing.
    RError
        If glmalo can fit the call but R cannot.

    Examples
    --------
    >>> import numpy as np, r_compat
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 5))
    >>> y = 2 * x[:, 0] - x[:, 1] + rng.standard_normal(100)
    >>> report = r_compat.cross_check(x, y, alpha=0.5, thresh=1e-14)  # doctest: +SKIP
    >>> report.path.coef_difference < 1e-6, report.path.nearer  # doctest: +SKIP
    (True, 'neither')
    """
    if not isinstance(cv, bool | np.bool_):
        raise TypeError(f"cv must be True or False, not {cv!r}; nfolds sets the number of folds")
    for name, default in _NOT_IN_R.items():
        value = options.pop(name, None)
        if value is not None and (default is None or value != default):
            raise ValueError(f"R's glmnet has no {name} to check against")
    for name in "penalty_factor", "lower_limits", "upper_limits":
        # A dict or a Series is matched to the columns by its keys, and R would ignore those.
        if hasattr(options.get(name), "keys"):
            raise TypeError(f"{name} must be an array in the order of the columns, as R takes it")
    description = describe_family(family)
    version = r_version()
    if isinstance(x, str):
        raise TypeError("x must be a matrix, since R is sent the numbers and not a formula")
    tuned = None
    folds = None
    control = options.get("control")
    if isinstance(control, Mapping | None):
        glmnet_version = version.split()[-1]
        mirror = "5.0" if int(glmnet_version.split(".")[0]) >= 5 else "4.1"
        options["control"] = {"mirror": mirror, **(control or {})}
    if cv:
        tuned = glmalo.cv_glmnet(x, y, family, **{**options, "keep": True})
        if tuned.foldid is None:
            raise ValueError("R takes only folds, so foldid must test each row exactly once")
        fit = tuned.glmnet_fit
        folds = np.unique(np.asarray(tuned.foldid), return_inverse=True)[1]
    else:
        fit = glmalo.glmnet(x, y, family, **options)

    options = {name: value for name, value in options.items() if value is not None}
    data = read_data(x, y, family, options, fit.classnames)
    exclude = options.get("exclude")
    excluded = [excluded_columns(data, y, exclude)]
    if folds is not None and callable(exclude):
        excluded += [excluded_columns(data, y, exclude, folds != k) for k in np.unique(folds)]
    r = run_in_r(data, description, options, excluded, None if folds is None else folds + 1)

    objective = Objective(data, family, options, excluded[0])
    judge = Judge(objective, _null_model(x, y, family, options), fit)
    ours = our_path(fit)
    theirs = r_path(r["path"])
    if "lambda_" not in options and objective.alpha < 1e-3:
        big = options.get("control", {}).get("big", BIG)
        ours = with_first_solved_at(ours, big)
        theirs = with_first_solved_at(theirs, big)
    relaxed = None
    curves = None
    relaxed_curves = None
    if fit.relaxed is not None:
        our_refits = as_refits(our_path(fit.relaxed), ours)
        r_refits = as_refits(r_path(r["relaxed"]), theirs)
        relaxed = judge.compare(our_refits, r_refits)
    if tuned is not None:
        curves = compare_curves(tuned, ours.lambda_, r["cv"], theirs.lambda_)
    if tuned is not None and tuned.relaxed is not None:
        relaxed_curves = compare_curves(
            tuned.relaxed, ours.lambda_, r["relaxed_cv"], theirs.lambda_
        )
    return CrossCheck(
        path=judge.compare(ours, theirs),
        relaxed=relaxed,
        cv=curves,
        relaxed_cv=relaxed_curves,
        fit=fit if tuned is None else tuned,
        r_version=version,
        r_warnings=tuple(r["warnings"]),
    )


def _null_model(
    x: Features, y: RowValues, family: FamilyLike, options: Mapping[str, Any]
) -> Floats:
    """Fit the model with only the intercept and the offset, which scales the reported figures."""
    model = {name: options[name] for name in _LOSS_OPTIONS if name in options}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", glmalo.GlmaloWarning)  # The main fit has given them.
        fit = glmalo.glmnet(x, y, family, lambda_=BIG, **model)
    return our_path(fit).coef[..., 0]
