"""`InferenceFit`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtr, stdtrit

from .._display import inference
from .._display.frames import tidy_frame
from .._display.report import Report
from .._display.tables import event
from .._inference.adjustment import adjusted
from .._inference.double_selection import Findings
from .._inference.doubts import Doubt
from .._inference.targets import Request
from .._input.scalars import as_flag
from .._model.problem import Problem
from .._support import Array, Floats, Indices
from .base import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class JointTests:
    """For each target of several effects, such as a factor or a spline: whether all are 0.

    Attributes
    ----------
    names : ndarray
    df : ndarray
        The number of effects that are tested.
    statistic : ndarray
        Wald's, over `df`.
    p_value, p_adjusted : ndarray
        The adjustment counts each target once, whether it has one effect or several.
    """

    names: Array
    df: Indices
    statistic: Floats
    p_value: Floats
    p_adjusted: Floats


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class InferenceFit(Result):
    """Confidence intervals and p-values for E effects, from `infer_glmnet`.

    A factor has an effect for each level but its reference.

    Attributes
    ----------
    names : ndarray, shape (E,)
    reference : ndarray, shape (E,)
        The level that each stands against, or "".
    estimate, std_error : ndarray, shape (E,)
        On the scale of the linear predictor, for one unit of the column.
    lower, upper, p_value : ndarray, shape (E,)
        From a t distribution with `df` degrees of freedom.
    df : ndarray, shape (E,)
        About the number of rows or clusters that inform each effect.
    p_adjusted : ndarray, shape (E,)
        For the number of effects, as `adjust` says.
    doubt : ndarray, shape (E,)
        Why an effect is not to be trusted, or has no estimate; "" for most.
    n_controls : ndarray, shape (E,)
        How many other columns each was fitted with; `controls` names them.
    joint : JointTests
    level : float
    adjust : str
    family : str
    call : str
    """

    names: Array
    reference: Array
    estimate: Floats
    std_error: Floats
    df: Floats
    doubt: Array
    joint: JointTests
    level: float
    adjust: str
    family: str
    call: str
    _notes: list[str] = field(repr=False)
    _columns: Array = field(repr=False)  # the names of all
    _controls: Indices = field(repr=False)  # of one target after another
    _control_spans: Indices = field(repr=False)  # each effect's start and stop in those

    @classmethod
    def _of(
        cls, request: Request, found: Findings, problem: Problem, **shown: Any
    ) -> "InferenceFit":
        owners, places = np.array(request.entries).T
        firsts = np.cumsum([0, *(len(target.effects) for target in request.targets)])
        entries = firsts[owners] + places
        estimate, std_error, df, doubts = (values[entries] for values in found.effects)
        ends = np.cumsum([0, *map(len, found.controls)])
        return cls(
            names=np.array([name for each in request.targets for name in each.effects])[entries],
            reference=np.array([target.reference for target in request.targets])[owners],
            estimate=estimate,
            std_error=std_error,
            df=df,
            doubt=np.array([doubt.label for doubt in Doubt])[doubts],
            joint=_joint_tests(request, found, firsts, shown["adjust"]),
            family=problem.family.name,
            _notes=event(problem.family, problem.response.names),
            _columns=np.array(request.coding.names),
            _controls=np.concatenate(found.controls),
            _control_spans=np.column_stack([ends[owners], ends[owners + 1]]),
            **shown,
        )

    @property
    def lower(self) -> Floats:
        return self.estimate - self._half_width

    @property
    def upper(self) -> Floats:
        return self.estimate + self._half_width

    @property
    def _half_width(self) -> Floats:
        return stdtrit(self.df, (1 + self.level) / 2) * self.std_error

    @property
    def p_value(self) -> Floats:
        return _p_values(self.estimate, self.std_error, self.df)

    @property
    def p_adjusted(self) -> Floats:
        return adjusted(self.p_value, self.adjust)

    @property
    def n_controls(self) -> Indices:
        return np.diff(self._control_spans)[:, 0]

    def controls(self, name: str | int) -> list[str]:
        """Name the other columns that an effect was fitted with.

        Parameters
        ----------
        name : str or int
            One of `names`. The columns of a matrix are named by their positions.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((100, 4))
        >>> glmalo.infer_glmnet(x[:, :3], x[:, 1] + x[:, 3]).controls(0)
        ['1']
        """
        places = np.flatnonzero(self.names == str(name))
        if not places.size:
            raise ValueError(f"name must be one of the result's names, not {name!r}")
        start, stop = self._control_spans[places[0]]
        return self._columns[self._controls[start:stop]].tolist()

    def effect_frame(self, exponentiate: bool = False, backend: str | None = None) -> Any:
        """Give the effects as a tidy data frame.

        Parameters
        ----------
        exponentiate : bool
            Give odds, rate or hazard ratios and their intervals. ``std_error`` is still the log's.
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first of them that is installed.

        Returns
        -------
        data frame
            With the columns ``term``, ``reference``, ``estimate``, ``std_error``, ``lower``,
            ``upper``, ``df``, ``p_value``, ``p_adjusted``, ``n_controls`` and ``doubt``.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> rng = np.random.default_rng(0)
        >>> x = rng.standard_normal((5000, 20))
        >>> fit = glmalo.infer_glmnet(x, rng.poisson(2 ** x[:, 0]), "poisson", targets=0)
        >>> round(float(fit.effect_frame(exponentiate=True)["estimate"][0]), 1)
        2.0
        """
        columns = inference.effect_columns(self, as_flag(exponentiate, "exponentiate"))
        return tidy_frame(columns, backend)

    def joint_frame(self, backend: str | None = None) -> Any:
        """Give the joint tests of factors and splines as a tidy data frame.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional

        Returns
        -------
        data frame
            With the columns ``term``, ``df``, ``statistic``, ``p_value`` and ``p_adjusted``.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = {"dose": np.arange(60.0), "site": ["a", "b", "c"] * 20}
        >>> y = np.random.default_rng(0).standard_normal(60)
        >>> list(glmalo.infer_glmnet(x, y).joint_frame()["term"])
        ['site']
        """
        columns = dict(vars(self.joint))
        return tidy_frame({"term": columns.pop("names")} | columns, backend)

    def plot(self, exponentiate: bool = False, ax: "Axes | None" = None) -> "Axes":
        """Draw a forest plot: of all effects, or the 30 with the least p-values. Needs matplotlib.

        Parameters
        ----------
        exponentiate : bool
            Show ratios, on a log scale.
        ax : matplotlib Axes, optional

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 5))
        >>> glmalo.infer_glmnet(x[:, :4], x[:, 0] + x[:, 4]).plot().get_xlabel()
        'Coefficient, with 95% interval'
        """
        return inference.forest_plot(self, as_flag(exponentiate, "exponentiate"), ax)

    def _report(self) -> Report:
        return inference.effect_report(self) + self._notes


def _p_values(estimate: Floats, std_error: Floats, df: Floats) -> Floats:
    return 2 * stdtr(df, -abs(estimate) / std_error)


def _joint_tests(request: Request, found: Findings, firsts: Indices, adjust: str) -> JointTests:
    """`firsts` has where each target's effects begin."""
    whole = np.array(request.whole, dtype=np.intp)
    counts = np.diff(firsts)[whole]
    is_joint = counts > 1
    tests = [found.tests[place] or (0, np.nan, np.nan) for place in whole[is_joint]]
    df, statistic, p_value = np.reshape(tests, (-1, 3)).T
    of_targets = _p_values(*found.effects[:3])[firsts[whole]]
    of_targets[is_joint] = p_value
    return JointTests(
        names=np.array([request.targets[place].name for place in whole[is_joint]], dtype=str),
        df=np.where(df > 0, df, counts[is_joint]).astype(np.intp),
        statistic=statistic,
        p_value=p_value,
        p_adjusted=adjusted(of_targets, adjust)[is_joint],
    )
