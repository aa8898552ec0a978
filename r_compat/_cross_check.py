"""`cross_check`."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

import glmalo

from ._checks import Floats
from ._curves import compare_curves
from ._data import excluded_columns, read_data
from ._objective import Objective
from ._paths import BIG, Judge, as_refits, opening_at, our_path, r_path
from ._r_call import run_in_r
from ._r_family import describe_family
from ._report import CrossCheck
from ._session import r_version

_LOSS_OPTIONS = ("weights", "offset", "strata", "cox_ties", "intercept")
_NOT_IN_R = {"penalty": "lasso", "group": None, "l1_share": 0, "concavity": None, "clusters": None}


def cross_check(
    x: Any, y: Any, family: Any = "gaussian", *, cv: bool = False, **options: Any
) -> CrossCheck:
    """Make one call in glmalo and in your R, and report how the results differ.

    Both sets of coefficients are put into one objective, written in plain NumPy, to show which
    is nearer the optimum. R's ``glmnet.control`` and random state are left as they were.
    glmalo mirrors the release of glmnet that R has, unless ``control`` names a mirror.

    Parameters
    ----------
    x, y, family, **options
        As for `glmalo.glmnet`, or with ``cv=True`` for `glmalo.cv_glmnet`. Indices are 0-based.
        A family object must be one of the stock ones, other than Huber's.
    cv : bool
        Cross-validate. Both sides get the same folds.

    Returns
    -------
    CrossCheck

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
        if (value := options.pop(name, None)) is not None and (default is None or value != default):
            raise ValueError(f"R's glmnet has no {name} to check against")
    description = describe_family(family)
    version = r_version()
    if isinstance(x, str):
        raise TypeError("x must be a matrix, since R is sent the numbers and not a formula")
    tuned = None
    folds = None
    control = options.get("control")
    if isinstance(control, Mapping | None):
        is_recent = int(version.split()[-1].split(".")[0]) >= 5
        options["control"] = {"mirror": "5.0" if is_recent else "4.1", **(control or {})}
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
    rule = options.get("exclude")
    excluded = [excluded_columns(data, y, rule)]
    if folds is not None and callable(rule):
        excluded += [excluded_columns(data, y, rule, folds != k) for k in np.unique(folds)]
    r = run_in_r(data, description, options, excluded, None if folds is None else folds + 1)

    objective = Objective(data, family, options, excluded[0])
    judge = Judge(objective, _null_model(x, y, family, options), fit)
    ours = our_path(fit)
    theirs = r_path(r["path"])
    if "lambda_" not in options and objective.alpha < 1e-3:
        big = options.get("control", {}).get("big", BIG)
        ours = opening_at(ours, big)
        theirs = opening_at(theirs, big)
    relaxed = curves = relaxed_curves = None
    if fit.relaxed is not None:
        refits = as_refits(our_path(fit.relaxed), ours), as_refits(r_path(r["relaxed"]), theirs)
        relaxed = judge.compare(*refits)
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


def _null_model(x: Any, y: Any, family: Any, options: Mapping[str, Any]) -> Floats:
    """The fit with only the intercept and the offset. It serves as a unit, and decides nothing."""
    model = {name: options[name] for name in _LOSS_OPTIONS if name in options}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", glmalo.GlmaloWarning)  # the fit itself has given them
        fit = glmalo.glmnet(x, y, family, lambda_=BIG, **model)
    return our_path(fit).coef[..., 0]
