"""The result of `infer_glmnet`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtr, stdtrit

from .._display import inference
from .._display.frames import tidy_frame
from .._display.report import Report
from .._display.tables import event
from .._inference.adjustment import adjust_p_values
from .._inference.double_selection import Findings
from .._inference.doubts import Doubt
from .._inference.targets import Request
from .._input.scalars import as_flag
from .._model.problem import Problem
from .._support import Array, DataFrame, Floats, Indices
from .base import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class JointTests:
    """Tests that all the effects of a target are 0, for the T targets that have several effects.

    Such a target is a factor or a spline, for example.

    Attributes
    ----------
    names : ndarray of shape (T,)
        The names of the targets.
    df : ndarray of shape (T,)
        The number of effects that each test covers.
    statistic : ndarray of shape (T,)
        Wald's statistic, divided by `df`.
    p_value : ndarray of shape (T,)
        The p-value of each test, or NaN if the test could not be made.
    p_adjusted : ndarray of shape (T,)
        The p-values adjusted for the number of targets. Each target counts once, whether it has
        one effect or several.
    """

    names: Array
    df: Indices
    statistic: Floats
    p_value: Floats
    p_adjusted: Floats


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class InferenceFit(Result):
    """Confidence intervals and p-values for E effects, from `infer_glmnet`.

    A factor has an effect for each level but its reference level.

    Attributes
    ----------
    names : ndarray of shape (E,)
        The names of the effects.
    reference : ndarray of shape (E,)
        The level with which each effect of a factor is compared, and "" for other effects.
    estimate, std_error : ndarray of shape (E,)
        Each effect and its standard error, on the scale of the linear predictor and for one unit
        of the column.
    lower, upper, p_value : ndarray of shape (E,)
        The ends of the confidence interval and the two-sided p-value, from a t distribution with
        `df` degrees of freedom.
    df : ndarray of shape (E,)
        The degrees of freedom, which are about the number of rows or clusters that inform each
        effect.
    p_adjusted : ndarray of shape (E,)
        The p-values adjusted for the number of effects, by the method `adjust`.
    doubt : ndarray of shape (E,)
        The reason that an effect is not to be trusted or has no estimate, or "" if there is none.
    n_controls : ndarray of shape (E,)
        The number of other columns that each effect was fitted with. `controls` names them.
    joint : JointTests
        The tests of the targets that have several effects.
    level, adjust, family
        These are the arguments of `infer_glmnet` of the same names.
    call : str
        The call that made this result, as text.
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
    _notes: list[str] = field(repr=False)  # paragraphs that are printed below the table
    _columns: Array = field(repr=False)  # the names of all the model's columns
    _controls: Indices = field(repr=False)  # the control columns of one target after another
    _control_spans: Indices = field(repr=False)  # each effect's start and stop in `_controls`

    @classmethod
    def _of(
        cls,
        request: Request,
        findings: Findings,
        problem: Problem,
        *,
        level: float,
        adjust: str,
        call: str,
    ) -> InferenceFit:
        """Pick the effects that were asked for from the findings for all effects of all targets."""
        targets, positions_in_target = np.array(request.entries).T
        effect_starts = np.cumsum([0, *(len(target.effects) for target in request.targets)])
        reported = effect_starts[targets] + positions_in_target
        estimate, std_error, df, doubts = (values[reported] for values in findings.effects)
        names = np.array([name for target in request.targets for name in target.effects])
        control_starts = np.cumsum([0, *map(len, findings.controls)])
        return cls(
            names=names[reported],
            reference=np.array([target.reference for target in request.targets])[targets],
            estimate=estimate,
            std_error=std_error,
            df=df,
            doubt=np.array([doubt.label for doubt in Doubt])[doubts],
            joint=_joint_tests(request, findings, effect_starts, adjust),
            level=level,
            adjust=adjust,
            family=problem.family.name,
            call=call,
            _notes=event(problem.family, problem.response.names),
            _columns=np.array(request.coding.names),
            _controls=np.concatenate(findings.controls),
            _control_spans=np.column_stack([control_starts[targets], control_starts[targets + 1]]),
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
        return adjust_p_values(self.p_value, self.adjust)

    @property
    def n_controls(self) -> Indices:
        return np.diff(self._control_spans)[:, 0]

    def controls(self, name: str | int) -> list[str]:
        """Name the other columns that an effect was fitted with.

        Parameters
        ----------
        name : str or int
            The effect, as one of `names`. The columns of a matrix are named by their positions.

        Returns
        -------
        list of str
            The names of the control columns.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((100, 4))
        >>> glmalo.infer_glmnet(x[:, :3], x[:, 1] + x[:, 3]).controls(0)
        ['1']
        """
        matches = np.flatnonzero(self.names == str(name))
        if not matches.size:
            raise ValueError(f"name must be one of the result's names, not {name!r}")
        start, stop = self._control_spans[matches[0]]
        return self._columns[self._controls[start:stop]].tolist()

    def effect_frame(self, exponentiate: bool = False, backend: str | None = None) -> DataFrame:
        """Give the effects as a tidy data frame.

        Parameters
        ----------
        exponentiate : bool, default False
            Whether to give odds, rate or hazard ratios and their intervals. ``std_error`` stays on
            the log scale.
        backend : {"pandas", "polars", "pyarrow"}, optional
            The library of the frame. The default is the first of these that is installed.

        Returns
        -------
        data frame
            The columns are ``term``, ``reference``, ``estimate``, ``std_error``, ``lower``,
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

    def joint_frame(self, backend: str | None = None) -> DataFrame:
        """Give the joint tests of factors and splines as a tidy data frame.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            The library of the frame. The default is the first of these that is installed.

        Returns
        -------
        data frame
            The columns are ``term``, ``df``, ``statistic``, ``p_value`` and ``p_adjusted``.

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

    def plot(self, exponentiate: bool = False, ax: Axes | None = None) -> Axes:
        """Draw a forest plot of the effects. This needs matplotlib.

        If there are more than 30 effects, the 30 with the smallest p-values are drawn.

        Parameters
        ----------
        exponentiate : bool, default False
            Whether to show ratios, on a log scale.
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib Axes
            The axes of the plot.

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
    """Give the two-sided p-values of t tests that the effects are 0."""
    return 2 * stdtr(df, -abs(estimate) / std_error)


def _joint_tests(
    request: Request, findings: Findings, effect_starts: Indices, adjust: str
) -> JointTests:
    """Collect the tests of the targets that were asked for in full, and have several effects.

    `effect_starts` has the position of each target's first effect, and then the number of effects.
    """
    whole_targets = np.array(request.whole, dtype=np.intp)
    effect_counts = np.diff(effect_starts)[whole_targets]
    is_joint = effect_counts > 1
    joint_targets = whole_targets[is_joint]
    no_test = (0, np.nan, np.nan)
    tests = [findings.tests[target] or no_test for target in joint_targets]
    df, statistic, p_value = np.reshape(tests, (-1, 3)).T
    # The adjustment counts every target once: by its joint test, or by its one effect's t test.
    estimate, std_error, effect_df, _ = findings.effects
    target_p_values = _p_values(estimate, std_error, effect_df)[effect_starts[whole_targets]]
    target_p_values[is_joint] = p_value
    return JointTests(
        names=np.array([request.targets[target].name for target in joint_targets], dtype=str),
        df=np.where(df > 0, df, effect_counts[is_joint]).astype(np.intp),
        statistic=statistic,
        p_value=p_value,
        p_adjusted=adjust_p_values(target_p_values, adjust)[is_joint],
    )
