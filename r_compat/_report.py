"""What `cross_check` returns, and how it prints."""

import textwrap
from dataclasses import dataclass

from glmalo import CvFit, GlmnetFit

from ._checks import Floats


@dataclass(frozen=True, eq=False)
class PathSide:
    """One side's path, of L points.

    Attributes
    ----------
    lambda_, deviance : ndarray, shape (L,)
        As that side reports them.
    coef : ndarray
        Shaped as by `glmalo.GlmnetFit.coef`.
    objective : ndarray, shape (L,)
        The weighted mean of half the deviance, plus the penalty. Infinite if a coefficient breaks
        a limit, belongs to an excluded or constant column, or leaves the link's domain.
    kkt : ndarray, shape (L,)
        The largest violation of the KKT conditions, over the largest gradient of the
        intercept-only model, both for standardised columns.
    """

    lambda_: Floats
    coef: Floats
    deviance: Floats
    objective: Floats
    kkt: Floats


@dataclass(frozen=True, eq=False, repr=False)
class PathComparison:
    """Two paths. Each difference is the largest over the points that both have.

    Attributes
    ----------
    ours, r : PathSide
    lambda_difference : float
        Relative.
    coef_difference : float
        For standardised columns, intercept included, over the largest slope.
    deviance_difference : float
        Over the null deviance.
    nearer : {"glmalo", "R", "neither"}
        The side nearer the optimum.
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
    """One side's cross-validation.

    Attributes
    ----------
    lambda_ : ndarray, shape (L,)
    cvm, cvsd : ndarray, shape (L,), or (len(gamma), L) if relaxed
        NaN where R dropped a point.
    lambda_min, lambda_1se : float
    gamma_min, gamma_1se : float
        1 unless relaxed.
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
    """Two cross-validations on the same folds.

    Attributes
    ----------
    ours, r : CurveSide
    gamma : ndarray or None
        The blends, if relaxed.
    cvm_difference, cvsd_difference : float
        The largest over the points that both have, over the largest value of that curve.
    same_choice : bool
        Whether both choose the same points, as minimum and by the one-standard-error rule.
    """

    ours: CurveSide
    r: CurveSide
    gamma: Floats | None
    cvm_difference: float
    cvsd_difference: float
    same_choice: bool

    def __repr__(self) -> str:
        names = ["lambda_min", "lambda_1se"]
        names += [] if self.gamma is None else ["gamma_min", "gamma_1se"]
        rows = [_row(n, *(f"{getattr(s, n):.6g}" for s in (self.ours, self.r))) for n in names]
        differences = _differences(("cvm", self.cvm_difference), ("cvsd", self.cvsd_difference))
        choice = f"The two sides choose {'the same' if self.same_choice else 'different'} points."
        return "\n".join([_row("", "glmalo", "R"), *rows, differences, choice])


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """The report of `cross_check`.

    Attributes
    ----------
    path : PathComparison
        The fits on all rows.
    relaxed : PathComparison or None
        With ``relax=True``, their unpenalised refits.
    cv, relaxed_cv : CurveComparison or None
        With ``cv=True``, the curves; the second needs ``relax=True`` too.
    fit : glmalo.GlmnetFit or glmalo.CvFit
        glmalo's result.
    r_version : str
    r_warnings : tuple of str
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
        blocks = [f"{k}\n{textwrap.indent(str(v), '  ')}" for k, v in sections.items() if v]
        return "\n\n".join([f"glmalo against {self.r_version}", *blocks])


def _row(label: str, *cells: object) -> str:
    return f"{label:<24}" + "".join(f"{cell:>18}" for cell in cells)


def _differences(*pairs: tuple[str, float]) -> str:
    return "Relative differences: " + ", ".join(f"{name} {value:.1e}" for name, value in pairs)
