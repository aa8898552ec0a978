"""`kernel_lasso`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from glmalo_cy.support.runtime import Runtime

from .._input.arrays import as_finite_vector
from .._input.options import MOST_POINTS
from .._input.scalars import as_integer, as_number, is_scalar
from .._path.fit import warn_if_cut_short
from .._path.solve import Solution
from .._path.solver import PathSolver
from .._support import Features, Floats, require_memory, thread_budget, warn
from .assembly import assemble_fit
from .budget import Budgets
from .data import read_data
from .functions import Kernel
from .model import DEEPEST, Model, lambda_grid
from .result import KernelFit, read_budgets
from .search import Search


def kernel_lasso(
    x: Features,
    y: ArrayLike,
    *,
    kernel: str | Callable[[Floats, Floats], ArrayLike] = "rbf",
    gamma: float | None = None,
    degree: int = 3,
    coef0: float = 1.0,
    length_scales: ArrayLike | None = None,
    centred: bool = True,
    c: float | None = None,
    lambda_: ArrayLike | None = None,
    t: ArrayLike | None = None,
    nlambda: int = 60,
    lambda_min_ratio: float = DEEPEST,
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
        By default 1 / p, for standardised columns.
    degree, coef0
        For the polynomial kernel.
    length_scales : array_like, shape (p,), optional
        Each column is divided by its own, after any standardisation. Infinity ignores a column.
    centred : bool
        If false, ``K`` keeps its row means. A prediction then costs one kernel value for each
        centre, and not for each candidate.
    c : float, optional
        The residual, in the units of y, at which the loss turns linear; infinity gives squared
        loss. The default is 1.345 robust scales of the left-out residuals of a tuned pilot fit.
    lambda_, t : float or array_like, optional
        The penalties, or the budgets on ``sum(|beta|)``, to solve at. A scalar gives one model.
    nlambda, lambda_min_ratio
        Without those two, the length of the grid and its last lambda over its first.
    dfmax : int, optional
        A computed grid ends after the first point with more centres than this. The default is
        two thirds of the rows, and at most 1,000.
    weights : array_like, shape (n,), optional
        They count in the standardisation and the centring too, so 2 is a repeated row and 0 an
        absent one. Outside the loss, none of n rows has more than 1 / sqrt(n) of the weight.
    standardize : bool
        Give each column of x mean 0 and variance 1 before the kernel sees it.
    max_centres : int, optional
        With more distinct rows than this, the candidate centres are a random sample of them.
        The default keeps the kernel matrix within half a gibibyte: all rows up to 8,192.
    seed : int
        For that sample. No global random state is used.
    keep : bool
        Let files and pickles hold `fitted`, `residuals` and `huber_weights`, which give y away.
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
    function = Kernel.read(kernel, gamma, degree, coef0)
    solving: dict[str, Any] = {"thresh": thresh, "maxit": maxit, "n_jobs": n_jobs}
    shaping = standardize, function, length_scales, centred
    data = read_data(x, y, weights, *shaping, c, dfmax, max_centres, seed, keep, **solving)
    indexing = Indexing(lambda_, t, nlambda, lambda_min_ratio)
    with thread_budget(data.options.n_jobs) as runtime:
        model = Model.of(data, data.kernel.gamma)
        threshold = Search(data, None, runtime).estimate_c(model)
        solution = indexing.solve(model, threshold, runtime)
        fit = assemble_fit(model, threshold, solution)
    return replace(fit, _single=indexing.is_scalar)


class Indexing:
    """The points of the path that a call asks for."""

    def __init__(self, lambdas: Any, budgets: Any, nlambda: Any, lambda_min_ratio: Any) -> None:
        if lambdas is not None and budgets is not None:
            raise TypeError("give either lambda_ or t, not both")
        self.is_computed = lambdas is None and budgets is None
        self.is_scalar = is_scalar(lambdas) or is_scalar(budgets)
        self.budgets = None if budgets is None else np.sort(read_budgets(budgets))
        self.lambdas = None if lambdas is None else -np.sort(-as_finite_vector(lambdas, "lambda_"))
        if self.lambdas is not None and not (self.lambdas.size and self.lambdas[-1] > 0):
            raise ValueError(f"lambda_ must hold one or more positive values, not {lambdas!r}")
        count = as_integer(nlambda, "nlambda", least=1, most=MOST_POINTS)
        require_memory((count,), "the values of lambda", "lower nlambda", copies=10)
        ratio = as_number(lambda_min_ratio, "lambda_min_ratio", above=0, below=1)
        self.fractions = np.geomspace(1, ratio, count)

    def solve(self, model: Model, c: float, runtime: Runtime) -> Solution:
        """With the weights as they were given."""
        model = model.untruncated()
        solver = model.solver(c, runtime, self.is_computed)
        if self.budgets is not None:
            return _solve_budgets(model, solver, self.budgets / model.beta_unit)
        if self.lambdas is None:
            return solve_lambdas(solver, lambda_grid(solver, self.fractions))
        return solve_lambdas(solver, self.lambdas / model.lambda_unit)


def solve_lambdas(solver: PathSolver, lambdas: Floats) -> Solution:
    path = solver.walk(lambdas)
    warn_if_cut_short(path.ending, len(path.losses), solver.objective)
    if not len(path.losses):
        lambdas = np.array([solver.lambda_max])
        path = PathSolver(solver.objective).walk(lambdas)._replace(ending=path.ending)
    return Solution.of(solver, lambdas, path)


def _solve_budgets(model: Model, solver: PathSolver, budgets: Floats) -> Solution:
    solution = Solution.of(solver, *Budgets(solver).follow(budgets))
    warn_if_cut_short(solution.ending, len(solution.lambdas), solver.objective)
    spent = abs(solution.coefficients.values[..., -1]).sum()
    if solution.ending == "complete" and spent < 0.999 * budgets[-1]:
        warn(
            f"t does not bind: the fit with almost no penalty spends {spent * model.beta_unit:.4g}"
        )
    return solution
