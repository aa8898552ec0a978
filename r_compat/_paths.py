"""Comparing two paths, and judging which is nearer the optimum."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glmalo import GlmnetFit

from ._checks import Floats
from ._objective import Objective
from ._report import PathComparison, PathSide

BIG = 9.9e35  # glmnet's infinite lambda
_SAME_OBJECTIVE = 1e-10  # of the null model's objective
_SAME_LAMBDA = 1e-6
_CONVERGED = 1e-5  # a KKT violation that glmalo allows itself by default


@dataclass(frozen=True)
class Path:
    """Either side's path. Point k minimises the objective at solved_at[k] over free[k]."""

    lambda_: Floats
    coef: Floats  # (p + 1, K, L)
    deviance: Floats
    solved_at: Floats
    free: Any  # (L, p)
    positions: Any  # on the penalised path


def our_path(fit: GlmnetFit) -> Path:
    return _path(fit.lambda_, fit.a0, fit.beta, fit.deviance())


def r_path(fit: Mapping[str, Any]) -> Path:
    return _path(fit["lambda"], fit["a0"], fit["beta"], fit["deviance"])


def _path(lambda_: Floats, a0: Floats | None, beta: Any, deviance: Floats) -> Path:
    outputs = beta if isinstance(beta, list) else [beta]
    slopes = np.stack([b if isinstance(b, np.ndarray) else b.toarray() for b in outputs], axis=1)
    p, *shape = slopes.shape
    coef = np.concatenate([np.zeros((1, *shape)) if a0 is None else a0.reshape(1, *shape), slopes])
    free = np.ones((len(lambda_), p), dtype=bool)
    return Path(lambda_, coef, deviance, np.minimum(lambda_, BIG), free, np.arange(len(lambda_)))


def opening_at(path: Path, big: float) -> Path:
    """A computed ridge path, whose first point is labelled lambda_max but solved at `big`."""
    return replace(path, solved_at=np.r_[big, path.solved_at[1:]])


def as_refits(refits: Path, penalised: Path) -> Path:
    """Each refit is unpenalised, on the columns of its penalised point."""
    positions = np.flatnonzero(np.isin(penalised.lambda_, refits.lambda_))
    free = np.count_nonzero(penalised.coef[1:], axis=1).T[positions] > 0
    return replace(refits, solved_at=np.zeros(len(positions)), free=free, positions=positions)


@dataclass(frozen=True)
class Judge:
    objective: Objective
    null: Floats  # the null model's coefficients, which set the scales
    fit: GlmnetFit

    def compare(self, ours: Path, theirs: Path) -> PathComparison:
        _, i, j = np.intersect1d(ours.positions, theirs.positions, return_indices=True)
        our_side = self._side(ours)
        r_side = self._side(theirs)
        a, b = (self.objective.standardised(c) for c in (ours.coef[..., i], theirs.coef[..., j]))
        size = abs(np.r_[a[1:], b[1:]]).max(initial=0) or max(abs(a).max(initial=0), 1)
        larger = np.maximum(*(lambdas := np.minimum([ours.lambda_[i], theirs.lambda_[j]], BIG)))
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
            coef_difference=float(abs(a - b).max(initial=0) / size),
            deviance_difference=float(deviance_gap.max(initial=0)),
            nearer=nearer,
            verdict=verdict,
        )

    def _side(self, path: Path) -> PathSide:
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

    def _shortfall(self, path: Path, side: PathSide, points: Any, rival: Floats) -> float:
        """The most by which the rival's coefficients do better on this side's own problems.

        Each side is judged at its own lambdas, so a shifted grid favours neither.
        """
        worst = 0.0
        for k, coef in zip(points, rival.transpose(2, 0, 1), strict=True):
            value = self.objective.value(coef, path.solved_at[k], path.free[k])
            if value < side.objective[k]:
                worst = max(worst, side.objective[k] - value)
        return worst / (self.objective.value(self.null, 0) or 1)


def _verdict(our_gap: float, r_gap: float, our_kkt: float, r_kkt: float) -> tuple[str, str]:
    if max(our_gap, r_gap) > _SAME_OBJECTIVE and our_gap != r_gap:
        nearer, other = ("glmalo", "R") if our_gap < r_gap else ("R", "glmalo")
        least, most = sorted([our_gap, r_gap])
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
