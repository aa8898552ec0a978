"""What cross-validation and leave-one-out both return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._display import plots, tables
from .._display.frames import tidy_frame
from .._display.report import Report
from .._input.scalars import as_choice
from .._model.single import SingleModel
from .._support import Array, Features, Floats, Mask
from .._tuning.alo.trust import MOST_RELIABLE_ERROR
from .._tuning.relaxed import RelaxedCv
from .._tuning.risk import Curve
from .base import Result
from .glmnet import GlmnetFit
from .one_model import OneModel, Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_RULES = ("min", "1se", "paired")


def named_choice(value: str, name: str = "s", rules: int = len(_RULES)) -> int:
    """0 for the best lambda or gamma, 1 for that within a standard error, and 2 for the paired."""
    stem = "lambda" if name == "s" else name
    choices = [f"{stem}{joint}{rule}" for joint in "_." for rule in _RULES[:rules]]
    return choices.index(as_choice(value, name, choices)) % rules


def curve_columns(curve: Curve, nzero: Array) -> dict[str, Any]:
    fields = {name: getattr(curve, name) for name in ("cvm", "cvsd", "cvlo", "cvup")}
    trust = {name: getattr(curve, name) for name in tables.TRUST if hasattr(curve, name)}
    return {"lambda": curve.lambda_, **fields, "nzero": nzero, **trust}


def typical_sizes(fit: GlmnetFit) -> Array:
    """R's `nzero`."""
    if fit.dfmat is None or fit.grouped:
        return fit.df
    return np.ceil(np.median(fit.dfmat, axis=0)).astype(int)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ChosenCurve(Curve, Result):
    """A curve with its best point, and the first within a standard error of that."""

    index: tuple[int, int]
    name: str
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

    def plot(self, sign_lambda: int | None = None, ax: "Axes | None" = None) -> "Axes":
        """Plot the error and its standard error against log lambda. Needs matplotlib.

        Parameters
        ----------
        sign_lambda : {1, -1}
            By default 1, or -1 for a fit that mirrors glmnet 5.0.
        ax : matplotlib Axes, optional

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

    def risk_frame(self, backend: str | None = None) -> Any:
        """Give the risk curve as a tidy data frame.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first of them that is installed.

        Returns
        -------
        data frame
            With the columns ``lambda``, ``cvm``, ``cvsd``, ``cvlo``, ``cvup`` and ``nzero``. A
            relaxed fit adds ``gamma``; leave-one-out adds ``method``, ``error`` and ``reliable``.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 3))
        >>> glmalo.cv_glmnet(x, x[:, 0] ** 3, nlambda=5, seed=1).risk_frame().shape
        (5, 6)
        """
        return tidy_frame(self._risk_columns(), backend)

    def _as_meant(self, s: Any) -> Any:
        is_default = isinstance(s, str) and s == "default"
        return (self._choice or self._default_choice) if is_default else s

    def _lambda(self, s: Any) -> Any:
        s = self._as_meant(s)
        return self.lambda_[self.index[named_choice(s, rules=2)]] if isinstance(s, str) else s

    def _draw(self, sign_lambda: int, ax: Any) -> "Axes":
        return plots.plot_risk(self, sign_lambda, ax)

    def _risk_columns(self) -> dict[str, Any]:
        return curve_columns(self, self.nzero)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class TunedFit(ChosenCurve, OneModel):
    """An elastic-net path with an estimate of its error at each lambda."""

    type_measure: str
    glmnet_fit: GlmnetFit
    call: str
    alpha: float
    relaxed: RelaxedCv | None = None
    by_alpha: "dict[float, Any] | None" = None
    _higher_is_better: bool = field(repr=False)
    # The positions of lambda_paired and of its gamma. Older files have none.
    _paired: tuple[int, int] | None = field(default=None, repr=False)

    @property
    def lambda_paired(self) -> float:
        return float(self.lambda_[self._place(2)[0]])

    @property
    def nzero(self) -> Array:
        return typical_sizes(self.glmnet_fit)

    def coef(self, s: ArrayLike | None = "default", **options: Any) -> Floats:
        """Give the coefficients of the full fit at `s`.

        Parameters
        ----------
        s : {"lambda_1se", "lambda_min", "lambda_paired"}, float or array_like
            The default is "lambda_1se", or the `s` of the estimator that made this result.
            R's spellings, with a dot, are accepted too.
        **options
            As for `GlmnetFit.coef`.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 3))
        >>> glmalo.cv_glmnet(x, 2 * x[:, 0], seed=1).coef("lambda_min").round().tolist()[1:]
        [2.0, 0.0, 0.0]
        """
        return self.predict(s=s, type="coefficients", **options)

    def coef_frame(self, s: ArrayLike | None = "default", **options: Any) -> Any:
        """Give the coefficients of the full fit at `s`, as a tidy data frame.

        Parameters
        ----------
        s : {"lambda_1se", "lambda_min", "lambda_paired"}, float or array_like
            The default is "lambda_1se", or the `s` of the estimator that made this result.
        **options
            As for `GlmnetFit.coef_frame`.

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
        newx: Features = None,
        s: ArrayLike | None = "default",
        type: str = "link",
        newoffset: ArrayLike | None = None,
        **options: Any,
    ) -> Any:
        """Predict from the full fit at `s`.

        Parameters
        ----------
        s : {"lambda_1se", "lambda_min", "lambda_paired"}, float or array_like
            The default is "lambda_1se", or the `s` of the estimator that made this result.
        newx, type, newoffset, **options
            As for `GlmnetFit.predict`.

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
        """The best value of the measure, negated if higher is better."""
        risk = self.cvm[self.index[0]]
        if self.relaxed is not None:
            point, blend = self.relaxed.index[0]
            risk = self.relaxed.statlist[blend].cvm[point]
        return float(risk) * (-1 if self._higher_is_better else 1)

    def _place(self, choice: int) -> tuple[int, int]:
        """The positions of a named lambda and of its gamma."""
        if choice < 2:
            return (self.index[choice], 0) if self.relaxed is None else self.relaxed.index[choice]
        if self._paired is None:
            raise ValueError("this result was saved without lambda_paired; tune it again")
        return self._paired

    def _lambda(self, s: Any) -> Any:
        return self.lambda_[self._place(named_choice(s))[0]] if isinstance(s, str) else s

    def _resolve(self, s: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Turn a named `s` into the arguments of the full fit."""
        s = self._as_meant(s)
        if self.relaxed is None:
            return self._lambda(s), options
        rule = _RULES[named_choice(s if isinstance(s, str) else self._as_meant("default"))]
        gamma = options.get("gamma", f"gamma_{rule}")
        if isinstance(gamma, str):
            gamma = self.relaxed.gamma[self._place(named_choice(gamma, "gamma"))[1]]
        return self._lambda(s), {**options, "gamma": gamma}

    def _single(self, s: Point, gamma: Point) -> SingleModel:
        given = {} if gamma is None else {"gamma": gamma}
        s, options = self._resolve("default" if s is None else s, given)
        return self.glmnet_fit._single(s, options.get("gamma"))

    def _risk_columns(self) -> dict[str, Any]:
        if self.relaxed is None:
            return super()._risk_columns()
        parts = [curve_columns(curve, curve.nzero) for curve in self.relaxed.statlist]
        stacked = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return {"gamma": self.relaxed.gamma.repeat(len(self.lambda_)), **stacked}

    def _draw(self, sign_lambda: int, ax: Any) -> "Axes":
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
    """A curve that says how each point was estimated, and how far it can be trusted."""

    method: Array
    error: Floats
    fit_preval: Any
    leverage: Floats | None

    @property
    def reliable(self) -> Mask:
        return self.error <= MOST_RELIABLE_ERROR

    def _draw(self, sign_lambda: int, ax: Any) -> "Axes":
        return plots.plot_risk(self, sign_lambda, ax, self.reliable)
