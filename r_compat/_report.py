"""The report that `cross_check` returns, and how it prints."""

import textwrap
from dataclasses import dataclass

from glmalo import CvFit, GlmnetFit
from glmalo._support import Floats


@dataclass(frozen=True, eq=False)
class PathSide:
    """The path of L points from one side, glmalo or R.

    Attributes
    ----------
    lambda_, deviance : ndarray of shape (L,)
        The lambdas and the deviances, as that side reports them.
    coef : ndarray
        The coefficients, in the shape that `glmalo.GlmnetFit.coef` gives.
    objective : ndarray of shape (L,)
        The weighted mean of half the deviance, plus the penalty. It is infinite if a coefficient
        breaks a limit, belongs to an excluded or constant column, or leaves the link's domain.
    kkt : ndarray of shape (L,)
        The largest violation of the KKT conditions, divided by the largest gradient of the
        intercept-only model. Both are for standardised columns.
    """

    lambda_: Floats
    coef: Floats
    deviance: Floats
    objective: Floats
    kkt: Floats


@dataclass(frozen=True, eq=False, repr=False)
class PathComparison:
    """A comparison of two paths. Each difference is the largest over the points that both have.

    Attributes
    ----------
    ours, r : PathSide
        glmalo's path and R's.
    lambda_difference : float
        The difference in lambda, divided by the larger of the two lambdas.
    coef_difference : float
        The difference in the coefficients of standardised columns, with the intercept, divided by
        the largest slope.
    deviance_difference : float
        The difference in deviance, divided by the null deviance.
    nearer : {"glmalo", "R", "neither"}
        The side that is nearer the optimum.
    verdict : str
        The same as a sentence, with the evidence.
    """

    ours: PathSide
    r: PathSide
    lambda_difference: float
    coef_difference: float
    deviance_difference: float
    nearer: str
    verdict: str

    def __repr__(self) -> str:
        sides = self.ours, self.r
        last = min(len(side.lambda_) for side in sides) - 1
        rows = [
            _row("", "glmalo", "R"),
            _row("points", *(len(side.lambda_) for side in sides)),
            _row("worst KKT violation", *(f"{side.kkt.max(initial=0):.1e}" for side in sides)),
        ]
        if last >= 0:
            values = (f"{side.objective[last]:.10g}" for side in sides)
            rows.append(_row(f"objective at point {last}", *values))
        differences = _differences(
            ("lambda", self.lambda_difference),
            ("coefficients", self.coef_difference),
            ("deviance", self.deviance_difference),
        )
        return "\n".join([*rows, differences, textwrap.fill(self.verdict, 88)])


@dataclass(frozen=True, eq=False)
class CurveSide:
    """The cross-validation from one side, glmalo or R.

    Attributes
    ----------
    lambda_ : ndarray of shape (L,)
        The lambdas of that side's full fit.
    cvm, cvsd : ndarray of shape (L,), or (len(gamma), L) if relaxed
        The mean held-out error and its standard error. They are NaN where R dropped a point.
    lambda_min, lambda_1se : float
        The chosen lambdas.
    gamma_min, gamma_1se : float
        The chosen gammas, which are 1 unless the fit is relaxed.
    """

    lambda_: Floats
    cvm: Floats
    cvsd: Floats
    lambda_min: float
    lambda_1se: float
    gamma_min: float = 1.0
    gamma_1se: float = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class CurveComparison:
    """A comparison of two cross-validations on the same folds.

    Attributes
    ----------
    ours, r : CurveSide
        glmalo's cross-validation and R's.
    gamma : ndarray or None
        The blends that were tried, if the fit is relaxed.
    cvm_difference, cvsd_difference : float
        The largest difference over the points that both sides have, divided by the largest value
        of either side's curve.
    same_choice : bool
        Whether both sides choose the same points, as minimum and by the one-standard-error rule.
    """

    ours: CurveSide
    r: CurveSide
    gamma: Floats | None
    cvm_difference: float
    cvsd_difference: float
    same_choice: bool

    def __repr__(self) -> str:
        names = ["lambda_min", "lambda_1se"]
        if self.gamma is not None:
            names += ["gamma_min", "gamma_1se"]
        rows = [
            _row(name, f"{getattr(self.ours, name):.6g}", f"{getattr(self.r, name):.6g}")
            for name in names
        ]
        differences = _differences(("cvm", self.cvm_difference), ("cvsd", self.cvsd_difference))
        choice = f"The two sides choose {'the same' if self.same_choice else 'different'} points."
        return "\n".join([_row("", "glmalo", "R"), *rows, differences, choice])


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """The report of `cross_check`.

    Attributes
    ----------
    path : PathComparison
        The comparison of the fits to all rows.
    relaxed : PathComparison or None
        With ``relax=True``, the comparison of their unpenalised refits.
    cv, relaxed_cv : CurveComparison or None
        With ``cv=True``, the comparisons of the risk curves. The second needs ``relax=True`` too.
    fit : glmalo.GlmnetFit or glmalo.CvFit
        glmalo's result.
    r_version : str
        The versions of R and of its glmnet.
    r_warnings : tuple of str
        The warnings that R gave.
    """

    path: PathComparison
    relaxed: PathComparison | None
    cv: CurveComparison | None
    relaxed_cv: CurveComparison | None
    fit: GlmnetFit | CvFit
    r_version: str
    r_warnings: tuple[str, ...]

    def __repr__(self) -> str:
        sections = {
            "Path": self.path,
            "Relaxed refits": self.relaxed,
            "Cross-validation": self.cv,
            "Relaxed cross-validation": self.relaxed_cv,
            "R warned": "\n".join(self.r_warnings),
        }
        blocks = [
            f"{title}\n{textwrap.indent(str(body), '  ')}"
            for title, body in sections.items()
            if body
        ]
        return "\n\n".join([f"glmalo against {self.r_version}", *blocks])


def _row(label: str, *cells: object) -> str:
    return f"{label:<24}" + "".join(f"{cell:>18}" for cell in cells)


def _differences(*pairs: tuple[str, float]) -> str:
    return "Relative differences: " + ", ".join(f"{name} {value:.1e}" for name, value in pairs)
