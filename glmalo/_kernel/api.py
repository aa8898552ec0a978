"""`kernel_lasso`, which fits a path or a single model without choosing lambda."""

from dataclasses import replace

from numpy.typing import ArrayLike

from .._support import Features, thread_budget
from .assembly import assemble_fit
from .data import read_kernel_data
from .functions import Kernel, KernelFunction
from .model import LAMBDA_MIN_RATIO, Model
from .path_request import PathRequest
from .result import KernelFit
from .search import Search


def kernel_lasso(
    x: Features,
    y: ArrayLike,
    *,
    kernel: str | KernelFunction = "rbf",
    gamma: float | None = None,
    degree: int = 3,
    coef0: float = 1.0,
    length_scales: ArrayLike | None = None,
    centred: bool = True,
    c: float | None = None,
    lambda_: ArrayLike | None = None,
    t: ArrayLike | None = None,
    nlambda: int = 60,
    lambda_min_ratio: float = LAMBDA_MIN_RATIO,
    dfmax: int | None = None,
    weights: ArrayLike | None = None,
    standardize: bool = True,
    max_centres: int | None = None,
    seed: int = 0,
    keep: bool = False,
    thresh: float = 1e-7,
    maxit: int = 1_000_000,
    n_jobs: int | None = None,
) -> KernelFit:
    """Fit the Huber lasso on a centred kernel: robust nonlinear regression on few basis functions.

    It minimises the weighted mean of Huber's loss of ``y - a0 - K @ beta``, plus
    ``lambda * sum(|beta|)``. ``K`` is the kernel matrix with its row and column means removed.

    Parameters
    ----------
    x : array, SciPy sparse matrix or data frame, shape (n, p)
    y : array_like, shape (n,)
    kernel : str or callable
        ``"rbf"``, exp(-gamma |u - v|^2); ``"laplacian"``, exp(-gamma |u - v|_1);
        ``"polynomial"``, (gamma u.v + coef0)^degree; ``"linear"``; ``"precomputed"``, for which x
        is the n x n kernel matrix; or a function of two arrays of rows that gives their matrix.
    gamma : float, optional
        The kernel's parameter. For standardised columns, the default is 1 / p.
    degree, coef0
        The parameters of the polynomial kernel.
    length_scales : array_like, shape (p,), optional
        Each column is divided by its length scale, after any standardisation. A column with an
        infinite length scale is ignored.
    centred : bool
        If false, ``K`` keeps its row means. A prediction then costs one kernel value for each
        centre, and not for each candidate.
    c : float, optional
        The residual, in the units of y, at which the loss turns linear; infinity gives squared
        loss. The default is 1.345 robust scales of the left-out residuals of a tuned pilot fit.
    lambda_, t : float or array_like, optional
        The penalties, or the budgets on ``sum(|beta|)``, to solve at. A scalar gives one model.
    nlambda, lambda_min_ratio
        The length of the grid, and the ratio of its last lambda to its first. They apply if
        neither `lambda_` nor `t` is given.
    dfmax : int, optional
        A computed grid ends after the first point with more centres than this. The default is
        two thirds of the rows, and at most 1,000.
    weights : array_like, shape (n,), optional
        The weights also count in the standardisation and the centring, so a weight of 2 repeats a
        row and 0 removes it. Outside the loss, none of n rows gets over 1 / sqrt(n) of the total.
    standardize : bool
        Give each column of x mean 0 and variance 1 before the kernel sees it.
    max_centres : int, optional
        With more distinct rows than this, the candidate centres are a random sample of them.
        The default keeps the kernel matrix within half a gibibyte: all rows up to 8,192.
    seed : int
        The seed for drawing candidates, and for sampling rows to choose `c`. No global random state
        is used.
    keep : bool
        Let files and pickles hold `fitted`, `residuals` and `huber_weights`, which reveal y.
    thresh, maxit, n_jobs
        As for `glmnet`.

    Returns
    -------
    KernelFit

    Warns
    -----
    GlmaloWarning
        If a budget is too large to bind, or the path is cut short.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(-3, 3, (100, 1))
    >>> y = np.sin(x[:, 0]) + 0.1 * rng.standard_normal(100) + 10 * (np.arange(100) == 7)
    >>> fit = glmalo.kernel_lasso(x, y, lambda_=1e-3)
    >>> int(fit.huber_weights.argmin()), len(fit.support) < 10
    (7, True)
    """
    data = read_kernel_data(
        x,
        y,
        Kernel.read(kernel, gamma, degree, coef0),
        weights=weights,
        standardize=standardize,
        length_scales=length_scales,
        centred=centred,
        c=c,
        dfmax=dfmax,
        max_centres=max_centres,
        seed=seed,
        keep=keep,
        thresh=thresh,
        maxit=maxit,
        n_jobs=n_jobs,
    )
    request = PathRequest(lambda_, t, nlambda, lambda_min_ratio)
    with thread_budget(data.options.n_jobs) as runtime:
        model = Model.of(data, data.kernel.gamma)
        threshold = Search(data, None, runtime).choose_c(model)
        solution = request.solve(model, threshold, runtime)
        fit = assemble_fit(model, threshold, solution)
    return replace(fit, _single=request.is_scalar)
