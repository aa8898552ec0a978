"""The base classes of tuned results, which hold a risk curve and the lambdas chosen on it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._display import plots, tables
from .._display.frames import tidy_frame
from .._display.report import Report
from .._input.scalars import as_choice
from .._model.single import SingleModel
from .._support import Array, DataFrame, Features, Floats, Mask, RowValues
from .._tuning.alo.trust import MOST_RELIABLE_ERROR
from .._tuning.relaxed import RelaxedCv
from .._tuning.risk import Curve
from .base import Result
from .glmnet import GlmnetFit
from .one_model import NumberOrName, OneModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_RULES = ("min", "1se", "paired")  # the ways to choose lambda, as their names end
_PAIRED = _RULES.index("paired")

# Values for each training row, or in a relaxed result a list of them with an array for each gamma
ByGamma = Floats | list[Floats]


def named_choice(value: str, name: str = "s", rules: int = len(_RULES)) -> int:
    """Check a name such as "lambda_min" or "gamma.1se", and give its rule's position in `_RULES`.

    `name` is the argument, "s" or "gamma". Only the first `rules` rules are allowed.
    """
    stem = "lambda" if name == "s" else name
    choices = [f"{stem}{separator}{rule}" for separator in "_." for rule in _RULES[:rules]]
    return choices.index(as_choice(value, name, choices)) % rules


def _curve_columns(curve: Curve, nzero: Array) -> dict[str, Array]:
    """Give the columns of `risk_frame` for one curve."""
    risks = {name: getattr(curve, name) for name in ("cvm", "cvsd", "cvlo", "cvup")}
    reliability = {name: getattr(curve, name) for name in tables.TRUST if hasattr(curve, name)}
    return {"lambda": curve.lambda_, **risks, "nzero": nzero, **reliability}


def nonzero_counts(fit: GlmnetFit) -> Array:
    """Give R's `nzero`: the variables at each lambda, or their median over ungrouped classes."""
    if fit.dfmat is None or fit.grouped:
        return fit.df
    return np.ceil(np.median(fit.dfmat, axis=0)).astype(int)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ChosenCurve(Curve, Result):
    """A risk curve, with its best lambda and the largest lambda within a standard error of that."""

    index: tuple[int, int]  # the positions of lambda_min and lambda_1se
    name: str  # the measure, in words
    _choice: str | None = field(default=None, repr=False)  # the `s` of the estimator that made it
    _default_choice: ClassVar[str] = "lambda_1se"  # what s="default" means without an estimator

    @property
    def nzero(self) -> Array:
        raise NotImplementedError

    @property
    def lambda_min(self) -> float:
        return float(self.lambda_[self.index[0]])

    @property
    def lambda_1se(self) -> float:
        return float(self.lambda_[self.index[1]])

    def plot(self, sign_lambda: int | None = None, ax: Axes | None = None) -> Axes:
        """Plot the risk and its standard error against log lambda. This needs matplotlib.

        Parameters
        ----------
        sign_lambda : {1, -1}, optional
            The sign of log lambda. The default is 1, or -1 for a fit that mirrors glmnet 5.0.
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib Axes
            The axes of the plot.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 3))
        >>> glmalo.cv_glmnet(x, 2 * x[:, 0], seed=1).plot().get_ylabel()
        'Mean-Squared Error'
        """
        if sign_lambda is None:
            mirror = self.glmnet_fit._call.mirror if isinstance(self, TunedFit) else None
            sign_lambda = plots.default_sign(mirror)
        return self._draw(sign_lambda, ax)

    def risk_frame(self, backend: str | None = None) -> DataFrame:
        """Give the risk curve as a tidy data frame.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            The library of the frame. The default is the first of these that is installed.

        Returns
        -------
        data frame
            The columns are ``lambda``, ``cvm``, ``cvsd``, ``cvlo``, ``cvup`` and ``nzero``. A
            relaxed fit adds ``gamma``, and leave-one-out adds ``method``, ``error`` and
            ``reliable``. An `IcFit` has other columns, which that class lists.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 3))
        >>> glmalo.cv_glmnet(x, x[:, 0] ** 3, nlambda=5, seed=1).risk_frame().shape
        (5, 6)
        """
        return tidy_frame(self._risk_columns(), backend)

    def _expand_default(self, s: ArrayLike) -> ArrayLike:
        """Replace "default" by the name of the choice that it means."""
        if isinstance(s, str) and s == "default":
            return self._choice or self._default_choice
        return s

    def _lambda(self, s: ArrayLike) -> ArrayLike:
        """Give the lambda that a name means. Numbers are given unchanged."""
        s = self._expand_default(s)
        if isinstance(s, str):
            return self.lambda_[self.index[named_choice(s, rules=2)]]
        return s

    def _draw(self, sign_lambda: int, ax: Axes | None) -> Axes:
        return plots.plot_risk(self, sign_lambda, ax)

    def _risk_columns(self) -> dict[str, Array]:
        return _curve_columns(self, self.nzero)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class TunedFit(ChosenCurve, OneModel):
    """An elastic-net path with an estimate of its risk at each lambda. `CvFit` lists the fields."""

    type_measure: str
    glmnet_fit: GlmnetFit
    call: str
    alpha: float
    relaxed: RelaxedCv | None = None
    by_alpha: dict[float, TunedFit] | None = None
    _higher_is_better: bool = field(repr=False)
    # The positions of lambda_paired and of its gamma. Older files have none.
    _paired: tuple[int, int] | None = field(default=None, repr=False)

    @property
    def lambda_paired(self) -> float:
        point, _ = self._chosen_positions(_PAIRED)
        return float(self.lambda_[point])

    @property
    def nzero(self) -> Array:
        return nonzero_counts(self.glmnet_fit)

    def coef(self, s: ArrayLike | None = "default", **options: Any) -> Floats:
        """Give the coefficients at `s` of the fit to all rows, with the intercept first.

        Parameters
        ----------
        s : {"lambda_1se", "lambda_min", "lambda_paired"}, float or array_like, default "default"
            The name of a chosen lambda, or values of lambda. ``"default"`` means ``"lambda_1se"``,
            or the ``s`` of the estimator that made this result. R's spellings, such as
            ``"lambda.min"``, are accepted too, and None gives the whole path.
        **options
            These are as for `GlmnetFit.coef`. In a relaxed result, ``gamma`` may also be
            ``"gamma_1se"``, ``"gamma_min"`` or ``"gamma_paired"``. By default it is the gamma that
            was chosen with `s`, or with the default `s` if `s` holds numbers.

        Returns
        -------
        ndarray of shape (p + 1,) or (p + 1, K)
            The coefficients. An array of `s` adds a last axis. Cox has no intercept, and so p rows.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 3))
        >>> glmalo.cv_glmnet(x, 2 * x[:, 0], seed=1).coef("lambda_min").round().tolist()[1:]
        [2.0, 0.0, 0.0]
        """
        return self.predict(s=s, type="coefficients", **options)

    def coef_frame(self, s: ArrayLike | None = "default", **options: Any) -> DataFrame:
        """Give the coefficients at `s` of the fit to all rows, as a tidy data frame.

        Parameters
        ----------
        s : {"lambda_1se", "lambda_min", "lambda_paired"}, float or array_like, default "default"
            The name of a chosen lambda, or values of lambda. ``"default"`` means ``"lambda_1se"``,
            or the ``s`` of the estimator that made this result.
        **options
            These are as for `GlmnetFit.coef_frame`, and ``gamma`` is as for `coef`.

        Returns
        -------
        data frame
            The columns are those of `GlmnetFit.coef_frame`.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 3))
        >>> glmalo.cv_glmnet(x, 2 * x[:, 0], seed=1).coef_frame()["term"].tolist()
        ['(Intercept)', '0']
        """
        s, options = self._resolve(s, options)
        return self.glmnet_fit.coef_frame(s, **options)

    def predict(
        self,
        newx: Features | None = None,
        s: ArrayLike | None = "default",
        type: str = "link",
        newoffset: RowValues | None = None,
        **options: Any,
    ) -> Any:
        """Predict new rows from the fit to all rows, at `s`.

        Parameters
        ----------
        s : {"lambda_1se", "lambda_min", "lambda_paired"}, float or array_like, default "default"
            The name of a chosen lambda, or values of lambda. ``"default"`` means ``"lambda_1se"``,
            or the ``s`` of the estimator that made this result.
        newx, type, newoffset, **options
            These are as for `GlmnetFit.predict`, and ``gamma`` is as for `coef`.

        Returns
        -------
        ndarray of shape (m,) or (m, K)
            The predictions for the m rows of `newx`. An array of `s` adds a last axis.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 3))
        >>> glmalo.cv_glmnet(x, 2 * x[:, 0], seed=1).predict([[1, 0, 0]]).round().tolist()
        [2.0]
        """
        s, options = self._resolve(s, options)
        return self.glmnet_fit.predict(newx, s, type, newoffset, **options)

    def _best_risk(self) -> float:
        """Give the best value of the measure, negated if higher is better."""
        risk = self.cvm[self.index[0]]
        if self.relaxed is not None:
            point, blend = self.relaxed.index[0]
            risk = self.relaxed.statlist[blend].cvm[point]
        return -float(risk) if self._higher_is_better else float(risk)

    def _chosen_positions(self, rule: int) -> tuple[int, int]:
        """Give the positions of the lambda and the gamma that one of the `_RULES` chooses."""
        if rule == _PAIRED:
            if self._paired is None:
                raise ValueError("this result was saved without lambda_paired; tune it again")
            return self._paired
        return (self.index[rule], 0) if self.relaxed is None else self.relaxed.index[rule]

    def _lambda(self, s: ArrayLike) -> ArrayLike:
        if isinstance(s, str):
            point, _ = self._chosen_positions(named_choice(s))
            return self.lambda_[point]
        return s

    def _resolve(self, s: ArrayLike | None, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Replace the names in `s` and in the option "gamma" by the numbers that they mean.

        A relaxed result's gamma defaults to the one that was chosen with the named lambda, or with
        the default lambda if `s` is not a name.
        """
        if s is not None:
            s = self._expand_default(s)
        if self.relaxed is not None:
            choice = s if isinstance(s, str) else self._choice or self._default_choice
            gamma = options.get("gamma", f"gamma_{_RULES[named_choice(choice)]}")
            if isinstance(gamma, str):
                _, blend = self._chosen_positions(named_choice(gamma, "gamma"))
                gamma = self.relaxed.gamma[blend]
            options = {**options, "gamma": gamma}
        return None if s is None else self._lambda(s), options

    def _single(self, s: NumberOrName, gamma: NumberOrName) -> SingleModel:
        given = {} if gamma is None else {"gamma": gamma}
        lambda_, options = self._resolve("default" if s is None else s, given)
        return self.glmnet_fit._single(lambda_, options.get("gamma"))

    def _risk_columns(self) -> dict[str, Array]:
        if self.relaxed is None:
            return super()._risk_columns()
        parts = [_curve_columns(curve, curve.nzero) for curve in self.relaxed.statlist]
        stacked = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return {"gamma": self.relaxed.gamma.repeat(len(self.lambda_)), **stacked}

    def _draw(self, sign_lambda: int, ax: Axes | None) -> Axes:
        if self.relaxed is None:
            return super()._draw(sign_lambda, ax)
        return plots.plot_relaxed_risk(self, self.relaxed, sign_lambda, ax)

    def _report(self) -> Report:
        if self.relaxed is None:
            return tables.tuning_table(self)
        return tables.relaxed_table(self, self.relaxed)

    def _details(self) -> Report:
        return tables.chosen_coefficients(self)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class JudgedCurve(ChosenCurve):
    """A risk curve that says how each point was estimated, and whether that is reliable.

    `AloFit` describes the fields.
    """

    method: Array
    error: Floats
    fit_preval: ByGamma | None
    leverage: Floats | None

    @property
    def reliable(self) -> Mask:
        return self.error <= MOST_RELIABLE_ERROR

    def _draw(self, sign_lambda: int, ax: Axes | None) -> Axes:
        return plots.plot_risk(self, sign_lambda, ax, self.reliable)
