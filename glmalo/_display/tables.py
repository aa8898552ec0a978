"""R's printed tables."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array, Floats

if TYPE_CHECKING:
    from .._fit.result import GlmnetFit
    from .._kernel.tuned import TunedKernelFit
    from .._selection.alo_result import AloFit
    from .._selection.relaxed import RelaxedCv
    from .._selection.result import ChosenCurve, TunedFit


def significant(values: Floats, span: int = 4) -> list[str]:
    """Show 4 significant figures with common decimals, as R does.

    Like R, drop what lies over `span` digits below the largest value; but never all of a value.
    """
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    if sizes.size:
        decimals = max(round(span - np.log10(sizes.max())), 0)
        if sizes.min() >= 10.0**-decimals:
            values = np.array([round(value, decimals) for value in values.tolist()])
    texts = [f"{value:.3e}" for value in values]
    parts = [text.lstrip("-").split("e") for text in texts if "e" in text]
    decimals = max([0] + [len(digits.rstrip("0")) - 2 - int(power) for digits, power in parts])
    fixed = [f"{value:.{decimals}f}" for value in values]
    return fixed if max(map(len, fixed), default=0) <= 12 else texts


def table(labels: Sequence[Any], columns: dict[str, Any]) -> str:
    cells = [[title, *map(str, column)] for title, column in columns.items()]
    aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    names = ["", *map(str, labels)]
    first = [name.ljust(max(map(len, names))) for name in names]
    return "\n".join(" ".join(row) for row in zip(first, *aligned, strict=True))


def percentages(shares: Iterable[float]) -> list[str]:
    return [f"{round(100 * share, 2) + 0:.2f}" for share in shares]


def path_table(fit: "GlmnetFit") -> str:
    columns: dict[str, Any] = {"Df": fit.df, "%Dev": percentages(fit.dev_ratio)}
    title = ""
    if fit.relaxed is not None:
        refits = dict(zip(fit.relaxed.lambda_, percentages(fit.relaxed.dev_ratio), strict=True))
        columns["%Dev R"], title = [refits.get(value, "") for value in fit.lambda_], "Relaxed\n\n"
    columns["Lambda"] = significant(np.array([float(f"{v:.3e}") for v in fit.lambda_]), span=5)
    return f"Call: {fit.call}\n\n{title}{table(range(len(fit.lambda_)), columns)}"


def tuning_table(tuned: "TunedFit") -> str:
    rows = np.array(tuned.index)
    return _with_call(
        tuned, rows, choice_table(tuned, rows, tuned.cvm[rows], tuned.cvsd[rows], {}, {})
    )


def trust_columns(alo: "AloFit | TunedKernelFit") -> dict[str, Any]:
    rows = np.array(alo.index)
    return {
        "Method": alo.method[rows],
        "Error": [f"{error:.1%}" for error in alo.error[rows]],
        "Reliable": np.where(alo.reliable[rows], "yes", "NO"),
    }


def reliable_count(alo: "AloFit | TunedKernelFit") -> str:
    return f"{alo.reliable.sum()} of {len(alo.cvm)} points are reliable."


def alo_table(alo: "AloFit") -> str:
    rows = np.array(alo.index)
    choices = choice_table(alo, rows, alo.cvm[rows], alo.cvsd[rows], {}, trust_columns(alo))
    return f"{_with_call(alo, rows, choices)}\n\n{reliable_count(alo)}"


def relaxed_table(tuned: "TunedFit", relaxed: "RelaxedCv") -> str:
    rows, blends = relaxed.index.T
    cvm, cvsd = np.array(
        [(relaxed.statlist[g].cvm[k], relaxed.statlist[g].cvsd[k]) for k, g in relaxed.index]
    ).T
    first = {"Gamma": significant(relaxed.gamma[blends]), " Index": blends}
    return _with_call(tuned, rows, choice_table(tuned, rows, cvm, cvsd, first, {}))


def choice_table(
    tuned: "ChosenCurve",
    rows: Array,
    cvm: Floats,
    cvsd: Floats,
    first: dict[str, Any],
    last: dict[str, Any],
) -> str:
    columns = {
        **first,
        "Lambda": significant(tuned.lambda_[rows]),
        "Index": rows,
        "Measure": significant(cvm),
        "SE": significant(cvsd),
        "Nonzero": tuned.nzero[rows],
        **last,
    }
    return table(["min", "1se"], columns)


def _with_call(tuned: "TunedFit", rows: Array, choices: str) -> str:
    parts = [f"Call: {tuned.call}", f"Measure: {tuned.name}", choices]
    if tuned.by_alpha:
        alphas, risks = np.array(
            [(a, abs(fit._best_risk())) for a, fit in tuned.by_alpha.items()]
        ).T
        marks = np.where(alphas == tuned.alpha, "best", "")
        parts.append(
            table(marks.tolist(), {"Alpha": significant(alphas), "Measure": significant(risks)})
        )
    names = np.array(["lambda_min", "lambda_1se"])
    if empty := names[tuned.glmnet_fit.df[rows] == 0].tolist():
        left = "the intercept" if tuned.glmnet_fit.a0 is not None else "the baseline hazard"
        parts.append(f"At {' and '.join(empty)} the model is empty: it predicts by {left} only.")
    return "\n\n".join(parts)
