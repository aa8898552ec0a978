"""R's printed tables."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._model.coefficients import Coefficients
from .._support import Array, Floats
from .report import Report, Table

_MOST_SHOWN = 200
_ENDINGS = {
    "risk_turned": "the risk had turned",
    "nothing_left": "nothing was left to gain",
    "deepest": "it reached its bound: y has next to no noise",
}
_CHOICES = ("lambda_min", "lambda_1se")

TRUST = "method", "error", "reliable"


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


def percentages(shares: Iterable[float]) -> list[str]:
    return [f"{round(100 * share, 2) + 0:.2f}" for share in shares]


def path_table(fit: Any) -> Report:
    columns: dict[str, Any] = {"Df": fit.df, **group_counts(fit, slice(None))}
    columns["%Dev"] = percentages(fit.dev_ratio)
    if fit.relaxed is not None:
        refits = dict(zip(fit.relaxed.lambda_, percentages(fit.relaxed.dev_ratio), strict=True))
        columns["%Dev R"] = [refits.get(value, "") for value in fit.lambda_]
    columns["Lambda"] = significant(np.array([float(f"{v:.3e}") for v in fit.lambda_]), span=5)
    title = ["Relaxed"] * (fit.relaxed is not None)
    notes = event(fit._family, fit.classnames) + convexity(fit)
    return [f"Call: {fit.call}", *title, Table(range(len(fit.lambda_)), columns), *notes]


def event(family: Any, classes: Array | None) -> list[str]:
    """Which of two classes the coefficients are for."""
    if not family.has_classes or family.has_output_axis or classes is None:
        return []
    other, chosen = classes.tolist()
    return [f"The event is {chosen!r}, against {other!r}."]


def scorer_table(scorer: Any, predictor: Any) -> Report:
    shown = scorer.columns[:_MOST_SHOWN]
    first = f"; the first {_MOST_SHOWN}" * (len(scorer.columns) > _MOST_SHOWN)
    return [
        f"Scorer at lambda = {scorer.lambda_:.4g}, for {predictor.family.name}. "
        f"Columns that it reads: {len(scorer.columns)}{first}",
        Table(range(len(shown)), {"Column": shown}),
        *event(predictor.family, predictor.classes),
    ]


def group_counts(fit: Any, rows: Array | slice) -> dict[str, Array]:
    return {} if fit.group_df is None else {"Groups": fit.group_df[rows]}


def _other_counts(fit: Any, rows: Array) -> dict[str, Array]:
    """What `max_size` counts. R's own count for several classes is their median."""
    is_other = fit.dfmat is not None and not fit.grouped and "max_size" in fit._call.options
    return group_counts(fit, rows) or ({"Variables": fit.df[rows]} if is_other else {})


def ending(fit: Any) -> list[str]:
    """What tuning did to the end of the path, if anything."""
    if fit.stop_reason not in _ENDINGS and fit._usual_length is None:
        return []
    reason = _ENDINGS.get(fit.stop_reason, f"it ended as {fit.stop_reason!r}")
    if fit._usual_length is None:
        return [f"The path stopped early, once {reason}."]
    more = len(fit.lambda_) - fit._usual_length
    if not more:
        return [f"The folds went past glmnet's ends, until {reason}."]
    return [f"The path went {more} points past glmnet's end, until {reason}."]


def convexity(fit: Any) -> list[str]:
    if (count := fit._convex_points) is None:
        return []
    if count == len(fit.lambda_):
        return ["The objective is locally convex along the whole path."]
    return [
        f"The objective is not locally convex from index {count} (lambda = "
        f"{fit.lambda_[count]:.4g}) on, so the fit there may be one of several local minima."
    ]


def coef_columns(fit: Any, path: Coefficients, lambdas: Floats, zeros: bool) -> dict[str, Array]:
    """One entry for each coefficient, ordered by lambda, output and column."""
    positions = np.arange(fit.dim[0]) if zeros else path.support
    values = np.zeros((len(positions) + 1, *path.intercept.shape))
    values[0] = path.intercept
    values[1 + np.searchsorted(positions, path.support)] = path.values
    listed = (values != 0) | zeros
    listed[0] = fit.a0 is not None and (zeros or values[0] != 0)
    point, output, row = np.nonzero(listed.T)
    terms = np.array(["(Intercept)", *variable_labels(fit, positions)], dtype=object)
    columns = {"lambda": lambdas[point]}
    if fit.dfmat is not None and fit.classnames is not None:
        columns["output"] = fit.classnames[output]
    columns |= {"term": terms[row], "estimate": values.T[listed.T]}
    if (variants := fit._preprocessor.of_x.variants) is not None:
        others = [None] * (1 + fit.dim[0] - len(variants.means))  # the intercept and covariates
        places = np.append(0, 1 + positions)[row]
        columns["effect_allele"] = np.array([*others, *variants.effect_alleles], object)[places]
        columns["other_allele"] = np.array([*others, *variants.other_alleles], object)[places]
    if (groups := fit._groups) is None:
        return columns
    codes = np.append(0, groups.codes[positions])[row]
    labels = np.array([None, *map(str, groups.names[groups.codes[positions]].tolist())])[row]
    norms = np.where(row > 0, groups.norms(path)[codes, point], np.nan)
    return columns | {"group": labels, "group_norm": norms}


def variable_labels(fit: Any, positions: Array) -> list[str]:
    return [str(j) if fit.variable_names is None else fit.variable_names[j] for j in positions]


def chosen_coefficients(tuned: Any, names: Sequence[str] = _CHOICES) -> Report:
    """The nonzero coefficients at the named choices, side by side."""
    fit = tuned.glmnet_fit
    terms = np.array(
        ["(Intercept)"] * (fit.a0 is not None) + variable_labels(fit, fit._path.support)
    )
    rows = np.append(0, fit._path.support + 1) if fit.a0 is not None else fit._path.support
    values = np.stack([tuned.coef(name)[rows] for name in names], axis=-1)
    values = values.reshape(len(rows), len(fit._path.intercept), len(names))
    term, output = np.nonzero(values.any(axis=2))
    note = f"{len(term)} nonzero coefficients"
    term = term[:_MOST_SHOWN]
    output = output[:_MOST_SHOWN]
    columns: dict[str, Any] = {}
    if fit.dfmat is not None and fit.classnames is not None:
        columns["output"] = fit.classnames[output]
    if fit.group is not None:
        labels = [""] * (fit.a0 is not None) + list(map(str, fit.group[fit._path.support]))
        columns["group"] = [labels[k] for k in term]
    for name, column in zip(names, values[term, output].T, strict=True):
        columns[name] = [f"{value:.4g}" if value else "." for value in column]
    first = f"; the first {_MOST_SHOWN}" * (len(term) == _MOST_SHOWN)
    return [f"{note}{first}:", Table(terms[term].tolist(), columns)]


def tuning_table(tuned: Any) -> Report:
    rows = np.array(tuned.index)
    return _with_call(
        tuned, rows, choice_table(tuned, rows, tuned.cvm[rows], tuned.cvsd[rows], {}, {})
    )


def criteria_table(tuned: Any, names: dict[str, str]) -> Report:
    """Each criterion's own choice."""
    rows = np.array([tuned.criteria[key].argmin() for key in names])
    columns = {
        "Lambda": significant(tuned.lambda_[rows]),
        "Index": rows,
        "Value": [f"{tuned.criteria[key].min():.1f}" for key in names],
        "Df": [f"{df:.1f}" for df in tuned.df[rows]],
        "Nonzero": tuned.nzero[rows],
        **_other_counts(tuned.glmnet_fit, rows),
    }
    return _with_call(tuned, np.array(tuned.index[:1]), Table(list(names.values()), columns))


def trust_columns(alo: Any) -> dict[str, Any]:
    return _trust(*(getattr(alo, name)[list(alo.index)] for name in TRUST))


def _trust(methods: Array, errors: Floats, reliable: Array) -> dict[str, Any]:
    return {
        "Method": methods,
        "Error": [f"{error:.1%}" for error in errors],
        "Reliable": np.where(reliable, "yes", "NO"),
    }


def reliable_count(alo: Any) -> str:
    return f"{alo.reliable.sum()} of {len(alo.cvm)} points are reliable."


def alo_table(alo: Any) -> Report:
    rows = np.array(alo.index)
    choices = choice_table(alo, rows, alo.cvm[rows], alo.cvsd[rows], {}, trust_columns(alo))
    return [*_with_call(alo, rows, choices), reliable_count(alo)]


def relaxed_table(tuned: Any, relaxed: Any) -> Report:
    def chosen(name: str) -> Array:
        return np.array([getattr(relaxed.statlist[g], name)[k] for k, g in relaxed.index])

    rows, blends = relaxed.index.T
    trust = _trust(*map(chosen, TRUST)) if hasattr(tuned, "reliable") else {}
    first = {"Gamma": significant(relaxed.gamma[blends]), " Index": blends}
    return _with_call(
        tuned, rows, choice_table(tuned, rows, chosen("cvm"), chosen("cvsd"), first, trust)
    )


def choice_table(
    tuned: Any,
    rows: Array,
    cvm: Floats,
    cvsd: Floats,
    first: dict[str, Any],
    last: dict[str, Any],
) -> Table:
    columns = {
        **first,
        "Lambda": significant(tuned.lambda_[rows]),
        "Index": rows,
        "Measure": significant(cvm),
        "SE": significant(cvsd),
        "Nonzero": tuned.nzero[rows],
        **(_other_counts(tuned.glmnet_fit, rows) if hasattr(tuned, "glmnet_fit") else {}),
        **last,
    }
    return Table(["min", "1se"], columns)


def _with_call(tuned: Any, rows: Array, choices: Table) -> Report:
    parts: Report = [f"Call: {tuned.call}", f"Measure: {tuned.name}", choices]
    if tuned.by_alpha:
        alphas, risks = np.array(
            [
                (a, fit._best_risk() * (-1) ** fit._higher_is_better)
                for a, fit in tuned.by_alpha.items()
            ]
        ).T
        marks = np.where(alphas == tuned.alpha, "best", "")
        parts.append(
            Table(marks.tolist(), {"Alpha": significant(alphas), "Measure": significant(risks)})
        )
    names = np.array(_CHOICES[: len(rows)])
    if empty := names[tuned.glmnet_fit.df[rows] == 0].tolist():
        left = "the intercept" if tuned.glmnet_fit.a0 is not None else "the baseline hazard"
        parts.append(f"At {' and '.join(empty)} the model is empty: it predicts by {left} only.")
        parts += _milder_choice(tuned) if "lambda_1se" in empty else []
    if tuned._choice is not None:
        parts.append(f"By default it predicts at {tuned._choice}, as its estimator does.")
    fit = tuned.glmnet_fit
    return parts + event(fit._family, fit.classnames) + ending(fit) + convexity(fit)


def _milder_choice(tuned: Any) -> list[str]:
    if tuned._paired is None:
        return []
    count = int(tuned.glmnet_fit.df[tuned._paired[0]])
    if not count:
        return ['So is that at s="lambda_paired": no model is clearly better.']
    return [
        f'The milder choice s="lambda_paired" has {count} nonzero coefficient{"s" * (count > 1)}.'
    ]
