"""The function `glmnet`, whose docstring describes the options that every way of tuning shares."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.options import Options
from .._input.row_arguments import read_data
from .._model.problem import read_problem
from .._results.glmnet import GlmnetFit
from .._support import DaskCollection, Features, NamedColumns, RowValues
from ..families._protocol import FamilyLike
from .argument_types import ColumnNumbers, ExcludeArgument


def glmnet(
    x: Features,
    y: RowValues | None = None,
    family: FamilyLike = "gaussian",
    *,
    data: NamedColumns | DaskCollection | None = None,
    weights: RowValues | None = None,
    offset: RowValues | None = None,
    covariates: Features | None = None,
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
    exclude: ExcludeArgument | None = None,
    penalty: str = "lasso",
    concavity: float | None = None,
    group: ArrayLike | Mapping[Any, Hashable] | None = None,
    l1_share: float = 0.0,
    penalty_factor: ColumnNumbers | None = None,
    lower_limits: ColumnNumbers = -np.inf,
    upper_limits: ColumnNumbers = np.inf,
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
    strata: RowValues | None = None,
    cox_ties: str = "breslow",
    missing: str = "error",
    control: Mapping[str, float | str | None] | None = None,
    n_jobs: int | None = None,
) -> GlmnetFit:
    """Fit an elastic-net path, as R's ``glmnet`` does.

    At each lambda the fit minimises the weighted mean of half the deviance, plus
    ``lambda * sum(v * (alpha * |b| + (1 - alpha) * b**2 / 2))``. Here ``b`` are the coefficients
    of the standardised columns and ``v`` the penalty factors, scaled to a mean of 1. As in R,
    ``"gaussian"`` divides the ridge term by the standard deviation of y. The method is that of
    Friedman, Hastie and Tibshirani (2010).

    In the shapes below, n counts the rows, p the columns of x, and K the classes or responses.

    Parameters
    ----------
    x : array, sparse matrix, data frame, Genotypes, memory map or Dask collection; or str
        The predictors, of shape (n, p). They are never changed, and a sparse x is never made
        dense. A frame's categorical and text columns get a 0/1 column for each level, and a
        boolean column gets a single one. A memory map or a Dask collection is read in blocks.
        A string is a formula on `data`, such as ``"log(price) ~ area * town + bs(age, 5)"``.
    y : array_like of shape (n,) or (n, K), optional
        The response, which is required unless a formula has it on its left. It is a vector of
        numbers, or a matrix for ``"mgaussian"``. For ``"binomial"`` and ``"multinomial"`` it holds
        labels of any type, or one column of counts or proportions per class. Classes are sorted,
        or in a categorical's order, and the second class is the binomial's event. In a formula,
        counts are written ``cbind(successes, failures)``, as in R's ``glm``. For ``"cox"`` it has
        the columns (time, status) or (start, stop, status). A frame or a record array may have
        them in any order, since their names and types then tell them apart.
    family : str or family object, default "gaussian"
        The model for y: ``"gaussian"``, ``"binomial"``, ``"poisson"``, ``"multinomial"``,
        ``"cox"``, ``"mgaussian"``, or an object from `glmalo.families`.
    data : data frame, optional
        The table that a formula reads, which may also be given in place of `y`. `weights`,
        `offset` and `strata` may then name its columns, and `group`, `penalty_factor`, `exclude`
        and the limits may name the formula's terms.
    weights : array_like of shape (n,), optional
        The non-negative weight of each row. By default every row has the weight 1.
    offset : array_like of shape (n,) or (n, K), optional
        Known values that are added to the linear predictor. `GlmnetFit.predict` then needs
        ``newoffset``.
    covariates : array or data frame of shape (n, q), optional
        Further columns that are not penalised, and whose coefficients come before those of x.
        `GlmnetFit.predict` then needs them too. The options that have a value for each column,
        such as `exclude`, cover x alone.
    alpha : float, default 1
        The share of the L1 term in the penalty, from 0 for ridge to 1 for the lasso.
    nlambda : int, default 100
        The number of lambdas in the computed grid. The path may stop before the grid's end.
    lambda_min_ratio : float, optional
        The computed grid's last lambda divided by its first. The default is 0.01 if n < p, and
        otherwise 1e-4. For ``penalty="adaptive"`` the default is 100 times smaller.
    lambda_ : float or array_like, optional
        Your own values of lambda, in place of the computed grid. They are sorted in descending
        order and solved in full. A lambda of 0 gives the unpenalised fit.
    standardize : bool, default True
        Whether the penalty applies to the coefficients of columns scaled to unit variance. The
        coefficients that are returned are always on the scale of x.
    intercept : bool, default True
        Whether to fit an intercept, which is not penalised. The Cox model never has one.
    thresh : float, default 1e-7
        The threshold for convergence. At the default, each point meets the KKT conditions to 1e-5
        of the null model's largest gradient. That bound scales with the square root of `thresh`.
    dfmax : int, optional
        The path stops after the first point that has more variables than this. By default there
        is no limit.
    pmax : int, optional
        The path stops, with a warning, before more variables than this have ever been nonzero.
        The default is ``2 * dfmax + 20``, or no limit without `dfmax`.
    max_size : int, optional
        The most variables that any point may have. The last point has exactly so many, unless
        several enter at once. A column counts once over all the outputs, and so does a group. Any
        smaller ``s`` gives that last model, and each fold of a tuning obeys the same limit.
    exclude : array_like or callable, optional
        The columns to leave out: names, 0-based indices, a boolean mask of shape (p,), or a
        function of ``(x, y, weights)`` that gives indices or a mask. Cross-validation calls the
        function again in each fold.
    penalty : {"lasso", "mcp", "scad", "adaptive"}, default "lasso"
        The shape of the term that `alpha` multiplies. MCP and SCAD level off, and so leave large
        coefficients unshrunk; the path follows their local minimum from the first lambda down.
        ``"adaptive"`` divides the penalty factors by the sizes of a tuned ridge fit's coefficients.
    concavity : float, optional
        The size of coefficient at which MCP or SCAD becomes flat, in multiples of lambda. For MCP
        it must be above 1, and the default is 3. For SCAD it must be above 2, and the default is
        3.7. Large values approach the lasso.
    group : array_like of shape (p,), dict or "terms", optional
        A label for each column. Columns with the same label enter together, under a penalty on
        their 2-norm that is weighted by the 2-norm of their penalty factors. ``"terms"`` groups
        the levels of each categorical column, or the columns of each term of a formula. A dict
        maps names to labels, and the columns that it omits are grouped as by ``"terms"``.
    l1_share : float, default 0
        The share of the groups' penalty, from 0 to 1, that applies to single columns instead. A
        group can then be partly in the model, as in the sparse group lasso.
    penalty_factor : array_like of shape (p,), or dict, optional
        The multiplier of each column's penalty, which is 1 by default. 0 leaves a column
        unpenalised, and infinity excludes it. A dict maps names to values; a name covers all of
        its column's levels and transforms, and the other columns get 1.
    lower_limits, upper_limits : float, array_like of shape (p,), or dict
        The bounds on the coefficients, which must allow 0. By default there are none. A dict maps
        names to bounds.
    monotone : dict, optional
        The direction, ``"increasing"`` or ``"decreasing"``, of some columns, by name or position.
        The predicted mean, or Cox's hazard, then moves only that way with the column. A formula
        may use such a column as it is, by its log or root, in ``steps`` or in ``bs``; any other
        use is refused.
    maxit : int, default 100000
        The most passes over the working set that the whole path may take.
    type_gaussian, type_logistic, path
        These are accepted as in R, but have no effect, since the solver picks its own algorithm.
    standardize_response : bool, default False
        Whether ``"mgaussian"`` scales each response to unit variance while it fits.
    type_multinomial : {"ungrouped", "grouped"}, default "ungrouped"
        Whether a column enters for each class separately, or for all classes at once.
    relax : bool, default False
        Whether to refit each active set without a penalty as well. ``gamma`` in `GlmnetFit.coef`
        and `GlmnetFit.predict` then blends the two fits.
    maxp : int, optional
        The most variables that a relaxed refit may have. The default is n - 3.
    trace_it : bool, default False
        Whether to show the progress bar at once, and wherever standard error goes. Otherwise the
        bar appears after two seconds, and only on a terminal or in a notebook.
    strata : array_like of shape (n,), optional
        For ``"cox"``, a label for each row. Each stratum has its own baseline hazard.
    cox_ties : {"breslow", "efron"}, default "breslow"
        The approximation that Cox's partial likelihood uses for events at the same time.
    missing : {"error", "impute", "indicate"}, default "error"
        What to do about missing values in x. ``"impute"`` replaces a missing number by its
        column's weighted mean in the training rows, and gives a factor the level ``(missing)``;
        new rows are filled in the same way. ``"indicate"`` also adds a 0/1 column, such as
        ``age(missing)``, after all the others for each numeric column that has a missing value.
        y, weights and offsets are never imputed.
    control : dict, optional
        R's ``glmnet.control`` for this call: ``fdev``, ``devmax``, ``mnlam``, ``eps``, ``big``, and
        any of the other keys of glmnet 5.0. ``{"mirror": "4.1"}`` or ``"5.0"`` is for comparing
        with that release: tuning keeps its grid, and an ``s`` beyond the path gets the nearest
        end. 5.0 also changes the scale of Cox's cross-validated deviance, and the plots' axes.
    n_jobs : int, optional
        The number of threads, where -1 means all cores. The default is all cores, or one thread
        inside a joblib worker.

    Returns
    -------
    GlmnetFit
        The path, with the coefficients at each lambda.

    Warns
    -----
    ConvergenceWarning
        If `maxit`, `pmax` or a failure to converge cuts the path short. The earlier points are
        returned, and the result's ``stop_reason`` gives the cause.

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
    row_arguments = {
        "weights": weights,
        "offset": offset,
        "strata": strata,
        "covariates": covariates,
    }
    formula_arguments = {"data": data, "missing": missing, "monotone": monotone}
    x, y, keywords = read_data(x, y, family, {**row_arguments, **formula_arguments})
    options = Options(
        alpha=alpha,
        nlambda=nlambda,
        lambda_min_ratio=lambda_min_ratio,
        lambda_=lambda_,
        standardize=standardize,
        intercept=keywords.get("intercept", intercept),  # A formula may remove the intercept.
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
    return GlmnetFit._fitted(read_problem(x, y, family, options, keywords, rows_stay=True))
