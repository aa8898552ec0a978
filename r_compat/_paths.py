"""Comparing glmalo's path with R's, and judging which is nearer the optimum."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glmalo import GlmnetFit
from glmalo._support import Floats, Indices, Mask, Matrix

from ._objective import Objective
from ._report import PathComparison, PathSide

BIG = 9.9e35  # glmnet's infinite lambda
_SAME_OBJECTIVE = 1e-10  # a negligible difference, as a share of the null model's objective
_SAME_LAMBDA = 1e-6  # a negligible relative difference
_CONVERGED = 1e-5  # a KKT violation that glmalo allows itself by default


@dataclass(frozen=True)
class Path:
    """The path of glmalo or of R, with the problem that each of its L points should solve."""

    lambda_: Floats
    coef: Floats  # (p + 1, K, L), with the intercept first
    deviance: Floats
    solved_at: Floats  # the lambda in each point's objective
    free: Mask  # (L, p), the columns that may be nonzero at each point
    positions: Indices  # each point's position on the penalised path


def our_path(fit: GlmnetFit) -> Path:
    return _build_path(fit.lambda_, fit.a0, fit.beta, fit.deviance())


def r_path(fit: Mapping[str, Any]) -> Path:
    return _build_path(fit["lambda"], fit["a0"], fit["beta"], fit["deviance"])


def _build_path(
    lambda_: Floats, a0: Floats | None, beta: Matrix | list[Matrix], deviance: Floats
) -> Path:
    outputs = beta if isinstance(beta, list) else [beta]
    slopes = np.stack([b if isinstance(b, np.ndarray) else b.toarray() for b in outputs], axis=1)
    p, *shape = slopes.shape
    intercepts = np.zeros((1, *shape)) if a0 is None else a0.reshape(1, *shape)
    coef = np.concatenate([intercepts, slopes])
    free = np.ones((len(lambda_), p), dtype=bool)
    return Path(lambda_, coef, deviance, np.minimum(lambda_, BIG), free, np.arange(len(lambda_)))


def with_first_solved_at(path: Path, big: float) -> Path:
    """Note that a computed ridge path's first point is solved at `big`, whatever its label."""
    return replace(path, solved_at=np.r_[big, path.solved_at[1:]])


def as_refits(refits: Path, penalised: Path) -> Path:
    """Mark each point of `refits` as an unpenalised fit on its `penalised` point's active set."""
    positions = np.flatnonzero(np.isin(penalised.lambda_, refits.lambda_))
    free = np.count_nonzero(penalised.coef[1:], axis=1).T[positions] > 0
    return replace(refits, solved_at=np.zeros(len(positions)), free=free, positions=positions)


@dataclass(frozen=True)
class Judge:
    """A judge of two paths, which puts both into the same objective."""

    objective: Objective
    null: Floats  # the null model's coefficients, which set the scales
    fit: GlmnetFit  # glmalo's fit, for its null deviance and the shape of its coefficients

    def compare(self, ours: Path, theirs: Path) -> PathComparison:
        """Measure how glmalo's path and R's differ, and say which is nearer the optimum."""
        # The shared points are at the positions i on our path, and j on R's.
        _, i, j = np.intersect1d(ours.positions, theirs.positions, return_indices=True)
        our_side = self._side(ours)
        r_side = self._side(theirs)
        our_coef = self.objective.standardised(ours.coef[..., i])
        r_coef = self.objective.standardised(theirs.coef[..., j])
        largest_slope = abs(np.r_[our_coef[1:], r_coef[1:]]).max(initial=0)
        coef_scale = largest_slope or max(abs(our_coef).max(initial=0), 1)
        lambdas = np.minimum([ours.lambda_[i], theirs.lambda_[j]], BIG)
        larger = lambdas.max(axis=0)
        lambda_gap = np.ptp(lambdas, axis=0)[larger > 0] / larger[larger > 0]
        deviance_gap = abs(ours.deviance[i] - theirs.deviance[j]) / self.fit.nulldev
        nearer, verdict = _verdict(
            self._shortfall(ours, our_side, i, theirs.coef[..., j]),
            self._shortfall(theirs, r_side, j, ours.coef[..., i]),
            our_side.kkt[i].max(initial=0),
            r_side.kkt[j].max(initial=0),
        )
        if not len(i):
            verdict = "There are no points to compare."
        if lambda_gap.max(initial=0) > _SAME_LAMBDA:
            verdict += " The lambdas differ, so each side was judged at its own."
        if len(ours.lambda_) != len(theirs.lambda_):
            verdict += f" The paths differ in length; the {len(i)} shared points were compared."
        return PathComparison(
            ours=our_side,
            r=r_side,
            lambda_difference=float(lambda_gap.max(initial=0)),
            coef_difference=float(abs(our_coef - r_coef).max(initial=0) / coef_scale),
            deviance_difference=float(deviance_gap.max(initial=0)),
            nearer=nearer,
            verdict=verdict,
        )

    def _side(self, path: Path) -> PathSide:
        """Evaluate the objective and the KKT violation at each point of a path."""
        points = list(zip(path.coef.transpose(2, 0, 1), path.solved_at, path.free, strict=True))
        violations = np.array([self.objective.violation(*point) for point in points])
        coef = path.coef if isinstance(self.fit.beta, list) else path.coef[:, 0]
        return PathSide(
            lambda_=path.lambda_,
            coef=coef[1:] if self.fit.a0 is None else coef,
            deviance=path.deviance,
            objective=np.array([self.objective.value(*point) for point in points]),
            kkt=violations / (self.objective.largest_gradient(self.null) or 1),
        )

    def _shortfall(self, path: Path, side: PathSide, points: Indices, rival: Floats) -> float:
        """Give the most by which the rival's coefficients do better on this path's own problems.

        The result is a share of the null model's objective. Each side is judged at its own
        lambdas, so a shifted grid favours neither.
        """
        worst = 0.0
        for k, coef in zip(points, rival.transpose(2, 0, 1), strict=True):
            value = self.objective.value(coef, path.solved_at[k], path.free[k])
            if value < side.objective[k]:
                worst = max(worst, side.objective[k] - value)
        return worst / (self.objective.value(self.null, 0) or 1)


def _verdict(
    our_shortfall: float, r_shortfall: float, our_kkt: float, r_kkt: float
) -> tuple[str, str]:
    """Name the side that is nearer the optimum, and give the reason as a sentence.

    The shortfalls in the objective decide. If they are negligible, the KKT violations do.
    """
    if max(our_shortfall, r_shortfall) > _SAME_OBJECTIVE and our_shortfall != r_shortfall:
        nearer, other = ("glmalo", "R") if our_shortfall < r_shortfall else ("R", "glmalo")
        least, most = sorted([our_shortfall, r_shortfall])
        if np.isinf(most):
            reason = f"{other} has coefficients that the problem does not allow"
        else:
            reason = (
                f"its objective is lower than {other}'s by up to {most:.1e} of the null model's"
            )
        if least > _SAME_OBJECTIVE:
            reason += f", though elsewhere {other}'s is lower by up to {least:.1e}"
    elif max(our_kkt, r_kkt) > max(_CONVERGED, 10 * min(our_kkt, r_kkt)):
        nearer, other = ("glmalo", "R") if our_kkt < r_kkt else ("R", "glmalo")
        least, most = sorted([our_kkt, r_kkt])
        reason = f"it meets the KKT conditions to {least:.1e}, and {other} to {most:.1e}"
    else:
        return "neither", (
            "Neither side is nearer the optimum: neither improves on the other's objective, and "
            f"both meet the KKT conditions to {max(our_kkt, r_kkt):.1e}."
        )
    return nearer, f"{nearer} is nearer the optimum: {reason}."
