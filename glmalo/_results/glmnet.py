"""`GlmnetFit`."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._display import plots, tables
from .._display.frames import tidy_frame
from .._display.report import Report
from .._input.call import Call
from .._input.covariates import with_covariates
from .._input.options import read_gammas, read_lambdas
from .._input.preprocessor import Preprocessor
from .._input.scalars import as_choice, as_flag, as_number, is_scalar
from .._model.baseline import Baseline
from .._model.coefficients import Coefficients, blended, interpolate, require_on_path
from .._model.families.base import Family
from .._model.objective import Objective
from .._model.predictor import TYPES, Predictor
from .._model.problem import Problem
from .._model.single import SingleModel
from .._model.summary import TrainingSummary
from .._path.fit import fit_path
from .._path.solve import Solution
from .._support import Array, Features, Floats, Names, thread_budget
from .._tuning.adaptive import adapted
from .._tuning.huber import with_huber_threshold
from .again import require_same_response, same_call
from .base import Result
from .baselines import baseline_at, baseline_of
from .one_model import OneModel, Point
from .penalties import FittedGroups, PenaltyReport

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class GlmnetFit(Result, PenaltyReport, OneModel):
    """A fitted path of L points, from `glmnet`. It holds none of the training rows.

    A Cox fit holds its baseline hazard, and so the times of the events.

    Attributes
    ----------
    lambda_ : ndarray, shape (L,)
        In descending order.
    a0 : ndarray, shape (L,) or (K, L)
        The intercepts; None for Cox.
    beta : scipy.sparse.csc_array, shape (p, L)
        The coefficients; a list of K such arrays with K outputs.
    df : ndarray, shape (L,)
        The number of variables with a nonzero coefficient.
    dfmat : ndarray, shape (K, L), or None
        The same for each of K outputs.
    dev_ratio : ndarray, shape (L,)
        The share of the null deviance explained.
    nulldev : float
    kkt : ndarray, shape (L,)
        The largest violation of the KKT conditions, over the null model's largest gradient.
    stop_reason : str
        Why the path ended: ``"complete"``; by one of R's rules, ``"small_gain"``,
        ``"saturated"`` or ``"dfmax"``; by ``"max_size"``; by tuning, ``"risk_turned"``,
        ``"nothing_left"`` (to gain) or ``"deepest"``; or, with a warning, ``"pmax"``, ``"maxit"``,
        ``"stalled"``, ``"separated"`` (lambda = 0 has no solution) or, on Dask, ``"crowded"``.
    jerr : int
        R's error code, 0 unless there was such a warning.
    npasses, nobs : int
    dim : tuple
        (p, L).
    offset : bool
        Whether the fit had an offset.
    family : str or family object
    classnames : ndarray or None
        The classes or responses, in the order of the outputs.
    relaxed : GlmnetFit or None
        With ``relax=True``, the unpenalised refits of the points that have at most `maxp`
        variables.
    grouped : bool
    variable_names : tuple of str or None
        The column names, if x had any; those of the encoded matrix, if it had levels.
    group, group_names : ndarray, shape (p,) and (G,), or None
        With `group`, each column's label, and the labels in the order in which x has them.
    group_df : ndarray, shape (L,), or None
        The number of groups with a nonzero coefficient.
    group_norms : ndarray, shape (G, L), or None
        The 2-norm of each group's coefficients, standardised as the penalty has them.
    locally_convex : ndarray of bool, shape (L,)
        False from where MCP or SCAD may give the objective several minima nearby.
    adaptive_weights : ndarray, shape (p,), or None
        What ``penalty="adaptive"`` multiplied the penalty factors by.
    call : str
    """

    lambda_: Floats
    dev_ratio: Floats
    nulldev: float
    kkt: Floats
    stop_reason: str
    npasses: int
    nobs: int
    dim: tuple[int, int]
    offset: bool
    classnames: Array | None
    _path: Coefficients = field(repr=False)
    _family: Family = field(repr=False)
    _call: Call = field(repr=False)
    _preprocessor: Preprocessor = field(repr=False)
    relaxed: "GlmnetFit | None" = None
    adaptive_weights: Floats | None = None
    _groups: FittedGroups | None = field(default=None, repr=False)
    _convex_points: int | None = field(default=None, repr=False)
    _is_final: bool = field(default=False, repr=False)  # Its end may stand for any smaller s.
    _usual_length: int | None = field(default=None, repr=False)  # if tuning went past R's end
    _summary: TrainingSummary | None = field(default=None, repr=False)  # Older files have none.
    _baseline: Baseline | str | None = field(default=None, repr=False)

    @classmethod
    def _fitted(cls, problem: Problem) -> "GlmnetFit":
        problem = with_huber_threshold(problem)
        with thread_budget(problem.options.n_jobs, problem.options.trace_it) as runtime:
            objective = adapted(problem, Objective.of(problem, runtime))
            return cls._of(fit_path(objective), problem, objective)

    @classmethod
    def _of(cls, solution: Solution, problem: Problem, objective: Objective) -> "GlmnetFit":
        fit = cls(
            lambda_=solution.lambdas,
            dev_ratio=solution.dev_ratio,
            nulldev=solution.nulldev,
            kkt=solution.kkt,
            stop_reason=solution.ending,
            npasses=solution.passes,
            nobs=problem.nobs,
            dim=(problem.x.shape[1], len(solution.lambdas)),
            offset=problem.offset is not None,
            classnames=problem.response.names if problem.response.strata is None else None,
            _path=solution.coefficients,
            _family=problem.family,
            _call=problem.call,
            _preprocessor=problem.preprocessor,
            adaptive_weights=objective.penalty.adaptive_weights,
            _groups=FittedGroups.of(problem, objective, solution.coefficients),
            _convex_points=solution.convex_points,
            _is_final=solution.is_final,
            _usual_length=solution.usual_length,
            relaxed=cls._of(solution.relaxed, problem, objective) if solution.relaxed else None,
            _summary=TrainingSummary.of(problem, objective, solution.coefficients.support),
        )
        return replace(fit, _baseline=baseline_of(fit, problem))

    @property
    def variable_names(self) -> Names:
        return self._preprocessor.names

    @property
    def a0(self) -> Floats | None:
        if not self._family.has_intercept:
            return None
        return self._path.intercept if self._family.has_output_axis else self._path.intercept[0]

    @cached_property
    def beta(self) -> Any:
        matrices = []
        for values in self._path.values.transpose(1, 0, 2):
            compact = sp.csc_array(values)
            rows = self._path.support[compact.indices]
            matrices.append(sp.csc_array((compact.data, rows, compact.indptr), shape=self.dim))
        return matrices if self._family.has_output_axis else matrices[0]

    @cached_property
    def df(self) -> Array:
        return self._path.values.any(axis=1).sum(axis=0)

    @property
    def dfmat(self) -> Array | None:
        return np.count_nonzero(self._path.values, axis=0) if self._family.has_output_axis else None

    @property
    def family(self) -> Any:
        return self._call.family

    @property
    def grouped(self) -> bool:
        return self._family.grouped

    @property
    def call(self) -> str:
        return self._call.text("glmnet")

    @property
    def jerr(self) -> int:
        failed_at = int(np.isfinite(self.lambda_).sum()) + 1
        bases = {"maxit": 0, "stalled": 0, "separated": 0, "pmax": -10000, "crowded": -10000}
        return bases[self.stop_reason] - failed_at if self.stop_reason in bases else 0

    def deviance(self) -> Floats:
        """Give the deviance at each lambda.

        Examples
        --------
        >>> import glmalo
        >>> fit = glmalo.glmnet([[1, 0], [2, 1], [3, 0], [4, 1]], [1, 3, 2, 6], lambda_=[9, 0])
        >>> fit.deviance().round(6).tolist()
        [14.0, 1.0]
        """
        return (1 - self.dev_ratio) * self.nulldev

    def coef(
        self, s: ArrayLike | None = None, *, gamma: ArrayLike = 1, exact: bool = False, **data: Any
    ) -> Any:
        """Give the coefficients, intercept first.

        Parameters
        ----------
        s : float or array_like, optional
            Values of lambda; by default the whole path. Coefficients are interpolated linearly
            between the path's points, and stay constant beyond its ends. That warns if the
            path was given as ``lambda_``.
        gamma : float or array_like
            For a relaxed fit, the share of the penalised coefficients; the rest are the refit's.
            Several values give a list of results.
        exact : bool
            Refit at `s` instead of interpolating.
        **data
            For ``exact=True``: ``x`` and ``y`` again, with any ``weights``, ``offset`` or
            ``strata`` that the fit had. A fit of a formula needs only ``data``.

        Returns
        -------
        ndarray, shape (p + 1, len(s)) or (p + 1, K, len(s))
            A scalar `s` drops the last axis. Cox has no intercept, so p rows.

        Examples
        --------
        >>> import glmalo
        >>> x, y = [[1, 0], [2, 1], [3, 0], [4, 1]], [1, 3, 2, 6]
        >>> glmalo.glmnet(x, y).coef(s=0, exact=True, x=x, y=y).round(6).tolist()
        [-0.5, 1.0, 2.0]
        """
        return self.predict(s=s, type="coefficients", gamma=gamma, exact=exact, **data)

    def coef_frame(
        self,
        s: ArrayLike | None = None,
        *,
        gamma: float = 1,
        zeros: bool = False,
        backend: str | None = None,
    ) -> Any:
        """Give the coefficients as a tidy data frame.

        Parameters
        ----------
        s, gamma
            As for `coef`.
        zeros : bool
            Also list the coefficients that are 0.
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first of them that is installed.

        Returns
        -------
        data frame
            With the columns ``lambda``, ``output`` if there are several, ``term`` and ``estimate``.
            A fit with groups adds ``group`` and ``group_norm``, and one of genotypes adds
            ``effect_allele`` and ``other_allele``.

        Examples
        --------
        >>> import glmalo
        >>> fit = glmalo.glmnet({"dose": [1, 2, 3, 4], "age": [0, 1, 0, 1]}, [2, 4, 6, 8])
        >>> fit.coef_frame(s=0.5)["term"].tolist()
        ['(Intercept)', 'dose']
        """
        (path,) = self._at(s, read_gammas(as_number(gamma, "gamma")), False, {})
        lambdas = self.lambda_ if s is None else read_lambdas(s)
        return tidy_frame(
            tables.coef_columns(self, path, lambdas, as_flag(zeros, "zeros")), backend
        )

    def predict(
        self,
        newx: Features = None,
        s: ArrayLike | None = None,
        type: str = "link",
        newoffset: ArrayLike | None = None,
        *,
        gamma: ArrayLike = 1,
        exact: bool = False,
        lazy: bool = False,
        covariates: Features = None,
        **data: Any,
    ) -> Any:
        """Predict new rows.

        Parameters
        ----------
        newx : array, SciPy sparse matrix or data frame, shape (m, p)
            For a fit of a formula, a frame with the columns that its right side uses.
        s, gamma, exact, **data
            As for `coef`.
        type : {"link", "response", "class", "coefficients", "nonzero"}
            The linear predictor; the mean or probabilities; the label; `coef`; or the indices
            of the nonzero coefficients. The last two need no `newx`.
        newoffset : array_like, optional
            Required if the fit had an offset. If a column of the data named that, it is found in
            `newx`, and this takes its place.
        covariates : array or data frame, optional
            Those of the new rows, if the fit had any. For `coef`, those of the training rows.
        lazy : bool
            For `newx` on Dask, give a Dask array, and compute nothing yet.

        Returns
        -------
        ndarray, shape (m, len(s)) or (m, K, len(s))
            A scalar `s` drops the last axis. ``"nonzero"`` gives a list with an array for each
            `s`, and ungrouped multinomial one such list for each class.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((100, 3))
        >>> fit = glmalo.glmnet(x, np.where(x[:, 0] > 0, "yes", "no"), "binomial")
        >>> fit.predict([[2, 0, 0], [-2, 0, 0]], s=0.05, type="class").tolist()
        ['yes', 'no']
        """
        as_choice(type, "type", TYPES)
        if exact and covariates is not None:
            if newx is not None:
                raise TypeError("exact=True cannot predict with covariates; put s in lambda_")
            data["covariates"] = covariates
        paths = self._at(s, read_gammas(gamma), exact, data)
        newx = with_covariates(newx, covariates)
        lazy = as_flag(lazy, "lazy")
        predictors = (self._predictor(path, is_scalar(s)) for path in paths)
        results = [predictor.predict(newx, type, newoffset, lazy) for predictor in predictors]
        return results[0] if is_scalar(gamma) else results

    def plot(
        self,
        xvar: str | None = None,
        label: bool = False,
        type_coef: str = "coef",
        sign_lambda: int | None = None,
        ax: Any = None,
        *,
        gamma: float = 1,
        standardize: bool = False,
    ) -> "Axes | Array | None":
        """Plot each coefficient along the path. Needs matplotlib.

        Parameters
        ----------
        xvar : {"norm", "lambda", "dev"}, optional
            Plot against the L1 norm, log lambda, or the share of deviance explained. The default
            is the norm, or log lambda where the norm would double back, as it may with
            unpenalised columns.
        label : bool
            Put the names or indices of the ten largest at the ends of their lines.
        type_coef : {"coef", "2norm"}
            With K outputs: a panel for each, or one of 2-norms. With groups: a colour for each, or
            each one's 2-norm.
        sign_lambda : {1, -1}
            The sign of log lambda. A fit that mirrors glmnet 5.0 is by default plotted against
            minus log lambda.
        ax : matplotlib Axes, or one for each panel, optional
        gamma : float
            As for `coef`.
        standardize : bool
            Draw each coefficient times its column's standard deviation, so that effects compare.

        Returns
        -------
        matplotlib Axes, or an array of them; None, with a warning, if all coefficients are 0

        Examples
        --------
        >>> import glmalo
        >>> fit = glmalo.glmnet([[1, 0], [2, 1], [3, 0], [4, 1]], [1, 3, 2, 6])
        >>> fit.plot(xvar="lambda").get_xlabel()
        'log λ'
        """
        (path,) = self._at(None, read_gammas(as_number(gamma, "gamma")), False, {})
        if sign_lambda is None:
            sign_lambda = plots.default_sign(self._call.mirror)
        style = plots.PathStyle(xvar, label, type_coef, sign_lambda, standardize)
        return plots.plot_path(replace(self, _path=path), style, ax)

    def _report(self) -> Report:
        return tables.path_table(self)

    def _predictor(self, path: Coefficients, is_scalar: bool) -> Predictor:
        link = self._family, self.classnames, self.offset, is_scalar
        return Predictor(self._preprocessor, path, *link)

    def _single(self, s: Point, gamma: Point) -> SingleModel:
        if s is None and len(self.lambda_) > 1:
            raise TypeError("s is required, since a path has a model for each lambda")
        if not (s is None or is_scalar(s)):
            raise TypeError(f"s must be one value of lambda, not {s!r}")
        (lambda_,) = self.lambda_ if s is None else read_lambdas(s)
        (blend,) = gammas = read_gammas(1 if gamma is None else as_number(gamma, "gamma"))
        (path,) = self._at(lambda_, gammas, False, {})
        has_strata = "strata" in self._call.row_arguments
        facts = float(lambda_), has_strata, self._summary, baseline_at(self, lambda_, blend)
        return SingleModel(self._predictor(path, True), self.family, *facts)

    def _at(self, s: Any, gammas: Floats, exact: bool, data: dict[str, Any]) -> list[Coefficients]:
        """The coefficients at `s`, for each gamma."""
        if not as_flag(exact, "exact") and data:
            raise TypeError(f"unexpected keyword argument {next(iter(data))!r} without exact=True")
        if self.relaxed is None and (gammas != 1).any():
            raise ValueError("gamma needs a fit made with relax=True")
        fit = self
        points = self.lambda_ if s is None else read_lambdas(s)
        if exact and not np.isin(points, self.lambda_).all():
            fit = self._refit(points, data)
        elif s is not None:
            self._require_on_path(points)
        refits = fit.relaxed or fit
        paths = [blended(fit._path, fit.lambda_, refits._path, refits.lambda_, g) for g in gammas]
        return paths if s is None else [interpolate(path, fit.lambda_, points) for path in paths]

    def _require_on_path(self, s: Floats) -> None:
        if self._call.mirror is not None:  # R gives the nearest end.
            return
        least = 0 if self._is_final else self.lambda_[-1]
        is_bounded = "lambda_" in self._call.options and self.df[0] > 0
        cure = "set exact=True and give the data, or fit again with that value in lambda_"
        require_on_path("s", s, least, self.lambda_[0] if is_bounded else np.inf, cure)

    def _refit(self, s: Floats, data: dict[str, Any]) -> "GlmnetFit":
        lambdas = np.union1d(self.lambda_, s)
        lambdas = lambdas[(lambdas >= min(s.min(), self.lambda_[0])) & np.isfinite(lambdas)]
        refit = self._fitted(same_call(self, {**data, "lambda_": lambdas}, "exact=True"))
        require_same_response(self, refit.nulldev, "exact=True")
        if refit.lambda_[-1] > s.min():
            raise ValueError(
                f"exact=True found no solution at s={s.min():g}: the path ended as "
                f"{refit.stop_reason!r} before it"
            )
        return refit
