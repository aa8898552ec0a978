"""`glmnet`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.options import Options
from .._input.row_arguments import read_data
from .._model.problem import read_problem
from .._results.glmnet import GlmnetFit
from .._support import Features


def glmnet(
    x: Features,
    y: Any = None,
    family: Any = "gaussian",
    *,
    data: Any = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    covariates: Features = None,
    alpha: float = 1.0,
    nlambda: int = 100,
    lambda_min_ratio: float | None = None,
    lambda_: ArrayLike | None = None,
    standardize: bool = True,
    intercept: bool = True,
    thresh: float = 1e-7,
    dfmax: int | None = None,
    pmax: int | None = None,
    max_size: int | None = None,
    exclude: Any = None,
    penalty: str = "lasso",
    concavity: float | None = None,
    group: Any = None,
    l1_share: float = 0.0,
    penalty_factor: ArrayLike | Mapping[Any, float] | None = None,
    lower_limits: ArrayLike | Mapping[Any, float] = -np.inf,
    upper_limits: ArrayLike | Mapping[Any, float] = np.inf,
    monotone: Mapping[Any, str] | None = None,
    maxit: int = 100_000,
    type_gaussian: str | None = None,
    type_logistic: str = "Newton",
    standardize_response: bool = False,
    type_multinomial: str = "ungrouped",
    relax: bool = False,
    maxp: int | None = None,
    path: bool = False,
    trace_it: bool = False,
    strata: ArrayLike | None = None,
    cox_ties: str = "breslow",
    missing: str = "error",
    control: Mapping[str, Any] | None = None,
    n_jobs: int | None = None,
) -> GlmnetFit:
    """Fit an elastic-net path, as R's ``glmnet`` does.

    At each lambda it minimises the weighted mean of half the deviance, plus
    ``lambda * sum(v * (alpha * |b| + (1 - alpha) * b**2 / 2))``. Here ``b`` are the coefficients
    of the standardised columns and ``v`` the penalty factors, scaled to a mean of 1. As in R,
    ``"gaussian"`` divides the ridge term by the standard deviation of y.

    Parameters
    ----------
    x : array, sparse matrix, data frame, Genotypes, memory map or Dask collection; or str
        Never changed, and never made dense. A frame's categorical and text columns get a 0/1
        column for each level, and a boolean gets one. A memory map or Dask is read in blocks.
        Text is a formula on `data`, such as ``"log(price) ~ area * town + bs(age, 5)"``.
    y : array_like
        A vector of numbers, or an (n, K) matrix for ``"mgaussian"``. For ``"binomial"`` and
        ``"multinomial"``, labels of any type, or one column of counts or proportions per class;
        classes are sorted, or in a categorical's order, and the second is binomial's event.
        In a formula, counts are ``cbind(successes, failures)``, as in R's ``glm``.
        For ``"cox"``, columns (time, status) or (start, stop, status); in any order if they are
        a frame's or a record array's, whose names and types then tell them apart.
    family : str or family object
        ``"gaussian"``, ``"binomial"``, ``"poisson"``, ``"multinomial"``, ``"cox"``,
        ``"mgaussian"``, or an object from `glmalo.families`.
    data : data frame, optional
        For a formula; it may also stand in place of y. `weights`, `offset` and `strata` may then
        name its columns, and `group`, `penalty_factor`, `exclude` and the limits its terms.
    weights : array_like, shape (n,), optional
        Non-negative weights of the rows.
    offset : array_like, shape (n,) or (n, K), optional
        Added to the linear predictor. `predict` then needs ``newoffset``.
    covariates : array or data frame, shape (n, q), optional
        Unpenalised columns, whose coefficients come before those of x. `predict` then needs them
        too. The options that have a value for each column, such as `exclude`, cover x alone.
    alpha : float
        1 for the lasso, 0 for ridge.
    nlambda : int
        The length of the computed grid. The path may stop before its end.
    lambda_min_ratio : float, optional
        The grid's last lambda over its first: by default 0.01 if n < p, and else 1e-4. For
        ``penalty="adaptive"`` it is a hundredth of that.
    lambda_ : float or array_like, optional
        Your own grid, which is sorted and solved in full. 0 gives the unpenalised fit.
    standardize : bool
        Penalise the coefficients of columns with unit variance. Results are on the scale of x.
    intercept : bool
    thresh : float
        At the default, each point meets the KKT conditions to 1e-5 of the null model's largest
        gradient. That bound scales with the square root of `thresh`.
    dfmax : int, optional
        Stop after the first point with more variables than this.
    pmax : int, optional
        Stop, with a warning, before more variables than this have ever been nonzero.
        The default is ``2 * dfmax + 20``.
    max_size : int, optional
        No point has more variables than this, and the last has exactly so many unless several
        enter at once. A column counts once over the outputs, and so does a group. Any smaller
        ``s`` gives that last model, and each fold of a tuning obeys the same limit.
    exclude : array_like or callable, optional
        Columns to leave out: names, 0-based indices, a boolean mask, or a function of ``(x, y,
        weights)`` that gives indices or a mask. Cross-validation calls it again in each fold.
    penalty : {"lasso", "mcp", "scad", "adaptive"}
        The shape of the term that `alpha` weighs. MCP and SCAD level off, and so leave large
        coefficients unshrunk; the path follows their local minimum from the first lambda down.
        ``"adaptive"`` divides the penalty factors by the sizes of a tuned ridge fit's coefficients.
    concavity : float, optional
        Where MCP and SCAD become flat, in multiples of lambda: by default 3 and 3.7. It must be
        above 1 and 2. Large values give the lasso.
    group : array_like of shape (p,), dict or "terms", optional
        A label for each column. Those with one label enter together, under a penalty on their
        2-norm that is weighted by the 2-norm of their penalty factors. ``"terms"`` groups the
        levels of each categorical column, or the columns of each term of a formula; a dict
        of names and labels adds to that.
    l1_share : float
        In [0, 1], the share of that penalty that goes to single columns instead, so that a group
        can be partly in: the sparse group lasso.
    penalty_factor : array_like of shape (p,), or dict, optional
        0 leaves a column unpenalised, and infinity excludes it. A dict maps names to values; a
        name covers all of its column's levels and transforms, and the other columns get 1.
    lower_limits, upper_limits : float, array_like of shape (p,), or dict
        Bounds on the coefficients, which must allow 0.
    monotone : dict, optional
        ``"increasing"`` or ``"decreasing"`` for some columns, by name or position. The predicted
        mean, or Cox's hazard, then moves only that way with the column. A formula may use it
        plainly, by its log or root, in ``steps`` or in ``bs``; anything else is refused.
    maxit : int
        The most passes over the working set, for the whole path.
    type_gaussian, type_logistic, path
        Accepted as in R, without effect: the solver picks its own algorithm.
    standardize_response : bool
        For ``"mgaussian"``, give each response unit variance while fitting.
    type_multinomial : {"ungrouped", "grouped"}
        ``"grouped"`` makes a column enter for all classes at once.
    relax : bool
        Also refit each active set without a penalty; see ``gamma`` in `GlmnetFit.predict`.
    maxp : int, optional
        The most variables in a relaxed refit; by default n - 3.
    trace_it : bool
        Show the progress bar at once, and wherever standard error goes. Otherwise it appears after
        two seconds, on a terminal or in a notebook.
    strata : array_like, shape (n,), optional
        For ``"cox"``, labels of groups that each have their own baseline hazard.
    cox_ties : {"breslow", "efron"}
    missing : {"error", "impute", "indicate"}
        What to do about missing values in x. ``"impute"`` gives a number its column's weighted
        mean in the training rows, and a factor the level ``(missing)``; new rows get the same.
        ``"indicate"`` also adds a 0/1 column, such as ``age(missing)``, after all the others for
        each column of numbers that has a gap. y, weights and offsets are never imputed.
    control : dict, optional
        R's ``glmnet.control`` for this call: ``fdev``, ``devmax``, ``mnlam``, ``eps``, ``big``, and
        any of the other keys of glmnet 5.0. ``{"mirror": "4.1"}`` or ``"5.0"`` is for comparing
        with that release: tuning keeps its grid, and an `s` beyond the path gets the nearest end.
        5.0 also changes the scale of Cox's cross-validated deviance, and the plots' axes.
    n_jobs : int, optional
        Threads; -1 means all cores. The default is all, or one inside a joblib worker.

    Returns
    -------
    GlmnetFit

    Warns
    -----
    ConvergenceWarning
        If `maxit` or `pmax` cuts the path short. The points before that are returned.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 5))
    >>> y = 2 * x[:, 0] - x[:, 1] + rng.standard_normal(100)
    >>> fit = glmalo.glmnet(x, y)
    >>> fit.predict(type="nonzero", s=0.5)
    array([0, 1])
    >>> fit.predict(x[:3], s=[0.5, 0.1]).shape
    (3, 2)
    """
    rows: dict[str, Any] = {
        "weights": weights,
        "offset": offset,
        "strata": strata,
        "covariates": covariates,
    }
    of_formula = {"missing": missing, "monotone": monotone}
    x, y, rows = read_data(x, y, family, rows | {"data": data} | of_formula)
    options = Options(
        alpha=alpha,
        nlambda=nlambda,
        lambda_min_ratio=lambda_min_ratio,
        lambda_=lambda_,
        standardize=standardize,
        intercept=rows.get("intercept", intercept),
        thresh=thresh,
        dfmax=dfmax,
        pmax=pmax,
        max_size=max_size,
        exclude=exclude,
        penalty=penalty,
        concavity=concavity,
        group=group,
        l1_share=l1_share,
        penalty_factor=penalty_factor,
        lower_limits=lower_limits,
        upper_limits=upper_limits,
        monotone=monotone,
        maxit=maxit,
        type_gaussian=type_gaussian,
        type_logistic=type_logistic,
        standardize_response=standardize_response,
        type_multinomial=type_multinomial,
        relax=relax,
        maxp=maxp,
        path=path,
        trace_it=trace_it,
        cox_ties=cox_ties,
        missing=missing,
        control=control,
        n_jobs=n_jobs,
    )
    return GlmnetFit._fitted(read_problem(x, y, family, options, rows, rows_stay=True))
