"""The result of `glmnet`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
from .._support import Array, DataFrame, Features, Floats, Names, RowValues, thread_budget
from .._tuning.adaptive import adapted
from .._tuning.huber import with_huber_threshold
from ..families._protocol import FamilyLike
from .again import refit_exactly
from .base import Result
from .baselines import baseline_at, estimate_baseline
from .one_model import NumberOrName, OneModel
from .penalties import FittedGroups, PenaltyReport

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# R's error code is this base, less the number of the lambda at which the path failed.
_ERROR_BASES = {"maxit": 0, "stalled": 0, "separated": 0, "pmax": -10000, "crowded": -10000}


@dataclass(frozen=True, repr=False, eq=False)
class GlmnetFit(Result, PenaltyReport, OneModel):
    """A fitted path of L points, for p columns and K classes or responses, from `glmnet`.

    It holds none of the training rows. A Cox fit does hold its baseline hazard, and so the times
    of the events.

    Attributes
    ----------
    lambda_ : ndarray of shape (L,)
        The values of lambda, in descending order.
    a0 : ndarray of shape (L,) or (K, L), or None
        The intercepts, or None for Cox.
    beta : scipy.sparse.csc_array of shape (p, L), or a list of K of them
        The coefficients, on the scale of x.
    df : ndarray of shape (L,)
        The number of variables with a nonzero coefficient.
    dfmat : ndarray of shape (K, L), or None
        For multinomial and mgaussian, the number of nonzero coefficients of each output.
    dev_ratio : ndarray of shape (L,)
        The share of the null deviance that is explained.
    nulldev : float
        The null deviance, which is that of the model without any columns.
    kkt : ndarray of shape (L,)
        The largest violation of the KKT conditions, divided by the null model's largest gradient.
    stop_reason : str
        Why the path ended. ``"complete"`` means the end of the grid. ``"small_gain"``,
        ``"saturated"`` and ``"dfmax"`` are R's rules, and ``"max_size"`` is that limit. Tuning
        gives ``"risk_turned"``, ``"nothing_left"`` (to gain) or ``"deepest"`` (the least lambda
        allowed). These come with a warning: ``"pmax"``, ``"maxit"``, ``"stalled"``, ``"separated"``
        (lambda = 0 has no solution) and, on Dask, ``"crowded"`` (too many coefficients).
    jerr : int
        R's error code, which is 0 unless the path ended with such a warning.
    npasses, nobs : int
        The number of the solver's passes over the working set, and the number of training rows.
    dim : tuple of int
        The shape (p, L).
    offset : bool
        Whether the fit had an offset.
    family : str or family object
        The family, as it was given.
    classnames : ndarray or None
        The classes or responses, in the order of the outputs.
    relaxed : GlmnetFit or None
        With ``relax=True``, the unpenalised refits of the points with at most ``maxp`` variables.
    grouped : bool
        Whether a column enters for all K outputs at once.
    variable_names : tuple of str, or None
        The names of the p columns, if x had names. A factor has a column for each level.
    group, group_names : ndarray of shape (p,) and (G,), or None
        With groups, each column's label, and the G labels in the order in which x has them.
    group_df : ndarray of shape (L,), or None
        The number of groups with a nonzero coefficient.
    group_norms : ndarray of shape (G, L), or None
        The 2-norm of each group's coefficients, standardised as they are in the penalty.
    locally_convex : ndarray of bool, shape (L,)
        This is False from the first lambda at which MCP or SCAD may have several minima nearby.
    adaptive_weights : ndarray of shape (p,), or None
        The numbers by which ``penalty="adaptive"`` multiplied the penalty factors.
    call : str
        The call that made this fit, as text.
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
    relaxed: GlmnetFit | None = None
    adaptive_weights: Floats | None = None
    _groups: FittedGroups | None = field(default=None, repr=False)
    _convex_points: int | None = field(default=None, repr=False)
    # Whether the last point may be used for any smaller lambda
    _is_final: bool = field(default=False, repr=False)
    # The number of points that R's path would have, if tuning went past them
    _usual_length: int | None = field(default=None, repr=False)
    _summary: TrainingSummary | None = field(default=None, repr=False)  # Older files have none.
    _baseline: Baseline | str | None = field(default=None, repr=False)  # or why Cox has none

    @classmethod
    def _fitted(cls, problem: Problem) -> GlmnetFit:
        """Fit the path of a checked call."""
        problem = with_huber_threshold(problem)
        with thread_budget(problem.options.n_jobs, problem.options.trace_it) as runtime:
            objective = adapted(problem, Objective.of(problem, runtime))
            return cls._of(fit_path(objective), problem, objective)

    @classmethod
    def _of(cls, solution: Solution, problem: Problem, objective: Objective) -> GlmnetFit:
        """Build the result from a solved path, with any relaxed refits and baseline hazard."""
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
        return replace(fit, _baseline=estimate_baseline(fit, problem))

    @property
    def variable_names(self) -> Names:
        return self._preprocessor.names

    @property
    def a0(self) -> Floats | None:
        if not self._family.has_intercept:
            return None
        return self._path.intercept if self._family.has_output_axis else self._path.intercept[0]

    @cached_property
    def beta(self) -> sp.csc_array | list[sp.csc_array]:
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
    def family(self) -> FamilyLike:
        return self._call.family

    @property
    def grouped(self) -> bool:
        return self._family.grouped

    @property
    def call(self) -> str:
        return self._call.text("glmnet")

    @property
    def jerr(self) -> int:
        if self.stop_reason not in _ERROR_BASES:
            return 0
        failed_at = int(np.isfinite(self.lambda_).sum()) + 1
        return _ERROR_BASES[self.stop_reason] - failed_at

    def deviance(self) -> Floats:
        """Give the deviance of the training rows at each lambda, as an array of shape (L,).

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
        """Give the coefficients, with the intercept first.

        Parameters
        ----------
        s : float or array_like, optional
            The values of lambda; the default is the whole path. Coefficients are interpolated
            linearly between the path's points. A value below the path is an error, unless the last
            point is known to serve for any smaller lambda. A value above the path gets the first
            point, but is an error if your own ``lambda_`` began with nonzero coefficients.
        gamma : float or array_like, default 1
            For a relaxed fit, the share of the penalised coefficients in a blend with the
            unpenalised refit's. Several values give a list of results.
        exact : bool, default False
            Whether to fit again at `s`, instead of interpolating.
        **data
            For ``exact=True``, the training data again: ``x`` and ``y``, with any ``weights``,
            ``offset``, ``strata`` or ``covariates``. A fit of a formula finds what it named in
            ``data``.

        Returns
        -------
        ndarray of shape (p + 1, len(s)) or (p + 1, K, len(s))
            The coefficients. A scalar `s` drops the last axis. Cox has no intercept, and so p rows.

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
    ) -> DataFrame:
        """Give the coefficients as a tidy data frame.

        Parameters
        ----------
        s, gamma
            These are as for `coef`, but `gamma` must be one number.
        zeros : bool, default False
            Whether to list the coefficients that are 0 as well.
        backend : {"pandas", "polars", "pyarrow"}, optional
            The library of the frame. The default is the first of these that is installed.

        Returns
        -------
        data frame
            The columns are ``lambda``, ``output`` if there are several, ``term`` and ``estimate``.
            A fit with groups adds ``group`` and ``group_norm``, and a fit of genotypes adds
            ``effect_allele`` and ``other_allele``.

        Examples
        --------
        >>> import glmalo
        >>> fit = glmalo.glmnet({"dose": [1, 2, 3, 4], "age": [0, 1, 0, 1]}, [2, 4, 6, 8])
        >>> fit.coef_frame(s=0.5)["term"].tolist()
        ['(Intercept)', 'dose']
        """
        (path,) = self._coefficients_at(s, read_gammas(as_number(gamma, "gamma")))
        lambdas = self.lambda_ if s is None else read_lambdas(s)
        columns = tables.coef_columns(self, path, lambdas, as_flag(zeros, "zeros"))
        return tidy_frame(columns, backend)

    def predict(
        self,
        newx: Features | None = None,
        s: ArrayLike | None = None,
        type: str = "link",
        newoffset: RowValues | None = None,
        *,
        gamma: ArrayLike = 1,
        exact: bool = False,
        lazy: bool = False,
        covariates: Features | None = None,
        **data: Any,
    ) -> Any:
        """Predict new rows.

        Parameters
        ----------
        newx : array, sparse matrix, data frame, Genotypes or Dask collection of shape (m, p)
            The new rows. A fit of a formula needs a frame with the columns of its right side.
        s, gamma, exact, **data
            These choose the coefficients, as for `coef`. The default is the whole path.
        type : {"link", "response", "class", "coefficients", "nonzero"}, default "link"
            What to give: the linear predictor; the mean or the probabilities; the predicted label;
            the result of `coef`; or the indices of the nonzero coefficients. The last two need no
            `newx`.
        newoffset : array_like of shape (m,) or (m, K), optional
            The new rows' offset, which is required if the fit had one. An offset that the fit took
            from a column of its data is found in `newx`, unless this argument replaces it.
        lazy : bool, default False
            Whether to give a Dask array and compute nothing yet, for a `newx` on Dask.
        covariates : array or data frame of shape (m, q), optional
            The new rows' covariates, which are required if the fit had any. With ``exact=True``
            they are the training rows' covariates, and `newx` cannot be given.

        Returns
        -------
        ndarray of shape (m, len(s)) or (m, K, len(s))
            The predictions. A scalar `s` drops the last axis. ``"nonzero"`` gives a list with an
            array for each `s`, and an ungrouped multinomial fit has one such list for each class.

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
        paths = self._coefficients_at(s, read_gammas(gamma), exact, data)
        rows = with_covariates(newx, covariates)
        lazy = as_flag(lazy, "lazy")
        predictors = (self._predictor(path, is_scalar(s)) for path in paths)
        results = [predictor.predict(rows, type, newoffset, lazy) for predictor in predictors]
        return results[0] if is_scalar(gamma) else results

    def plot(
        self,
        xvar: str | None = None,
        label: bool = False,
        type_coef: str = "coef",
        sign_lambda: int | None = None,
        ax: Axes | Sequence[Axes] | Array | None = None,
        *,
        gamma: float = 1,
        standardize: bool = False,
    ) -> Axes | Array | None:
        """Plot each coefficient along the path. This needs matplotlib.

        Parameters
        ----------
        xvar : {"norm", "lambda", "dev"}, optional
            The horizontal axis: the L1 norm, log lambda, or the share of deviance explained. The
            default is the norm, or log lambda if the norm falls anywhere along the path, as it may
            with unpenalised columns. A fit that mirrors glmnet 5.0 defaults to log lambda.
        label : bool, default False
            Whether to put the names or indices of the ten largest coefficients beside their lines.
        type_coef : {"coef", "2norm"}, default "coef"
            ``"coef"`` draws every coefficient, with a panel for each output and a colour for each
            group. ``"2norm"`` draws the 2-norm of each group, or of each column's outputs.
        sign_lambda : {1, -1}, optional
            The sign of log lambda. The default is 1, or -1 for a fit that mirrors glmnet 5.0.
        ax : matplotlib Axes, or one for each panel, optional
            The axes to draw on. By default a new figure is made.
        gamma : float, default 1
            The blend of a relaxed fit, as for `coef`.
        standardize : bool, default False
            Whether to multiply each coefficient by its column's standard deviation.

        Returns
        -------
        matplotlib Axes, an array of them, or None
            The panels. If all coefficients are 0, the result is None, with a warning.

        Examples
        --------
        >>> import glmalo
        >>> fit = glmalo.glmnet([[1, 0], [2, 1], [3, 0], [4, 1]], [1, 3, 2, 6])
        >>> fit.plot(xvar="lambda").get_xlabel()
        'log λ'
        """
        (path,) = self._coefficients_at(None, read_gammas(as_number(gamma, "gamma")))
        if sign_lambda is None:
            sign_lambda = plots.default_sign(self._call.mirror)
        style = plots.PathStyle(xvar, label, type_coef, sign_lambda, standardize)
        return plots.plot_path(replace(self, _path=path), style, ax)

    def _report(self) -> Report:
        return tables.path_table(self)

    def _predictor(self, path: Coefficients, is_scalar: bool) -> Predictor:
        return Predictor(
            self._preprocessor, path, self._family, self.classnames, self.offset, is_scalar
        )

    def _single(self, s: NumberOrName, gamma: NumberOrName) -> SingleModel:
        if s is None and len(self.lambda_) > 1:
            raise TypeError("s is required, since a path has a model for each lambda")
        if not (s is None or is_scalar(s)):
            raise TypeError(f"s must be one value of lambda, not {s!r}")
        (lambda_,) = self.lambda_ if s is None else read_lambdas(s)
        gammas = read_gammas(1 if gamma is None else as_number(gamma, "gamma"))
        (path,) = self._coefficients_at(lambda_, gammas)
        return SingleModel(
            predictor=self._predictor(path, is_scalar=True),
            given_family=self.family,
            lambda_=float(lambda_),
            has_strata="strata" in self._call.row_arguments,
            summary=self._summary,
            baseline=baseline_at(self, lambda_, gammas[0]),
        )

    def _coefficients_at(
        self,
        s: ArrayLike | None,
        gammas: Floats,
        exact: bool = False,
        data: Mapping[str, object] | None = None,
    ) -> list[Coefficients]:
        """Give the coefficients at `s` for each gamma. `exact` and `data` are as for `coef`."""
        if not as_flag(exact, "exact") and data:
            raise TypeError(f"unexpected keyword argument {next(iter(data))!r} without exact=True")
        if self.relaxed is None and (gammas != 1).any():
            raise ValueError("gamma needs a fit made with relax=True")
        fit = self
        lambdas = self.lambda_ if s is None else read_lambdas(s)
        if exact and not np.isin(lambdas, self.lambda_).all():
            fit = refit_exactly(self, lambdas, data or {})
        elif s is not None:
            self._require_on_path(lambdas)
        refits = fit.relaxed or fit
        paths = [
            blended(fit._path, fit.lambda_, refits._path, refits.lambda_, gamma) for gamma in gammas
        ]
        return paths if s is None else [interpolate(path, fit.lambda_, lambdas) for path in paths]

    def _require_on_path(self, s: Floats) -> None:
        """Refuse values of lambda beyond an end of the path, unless that end holds there too."""
        if self._call.mirror is not None:  # R gives the nearest end.
            return
        smallest = 0 if self._is_final else self.lambda_[-1]
        starts_below_lambda_max = "lambda_" in self._call.options and self.df[0] > 0
        largest = self.lambda_[0] if starts_below_lambda_max else np.inf
        advice = "set exact=True and give the data, or fit again with that value in lambda_"
        require_on_path("s", s, smallest, largest, advice)
