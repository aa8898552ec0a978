"""The printed tables of paths and of tuned fits, which follow those of R's glmnet."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._model.coefficients import Coefficients
from .._support import Array, Floats, Indices, Mask
from .report import Columns, Report, Table

if TYPE_CHECKING:
    from .._model.families.base import Family
    from .._model.predictor import Predictor
    from .._results.alo import AloFit
    from .._results.criteria import IcFit
    from .._results.glmnet import GlmnetFit
    from .._results.scorer import Scorer
    from .._results.tuned import ChosenCurve, JudgedCurve, TunedFit
    from .._tuning.relaxed import RelaxedCv

# These attributes of a leave-one-out curve say how far each of its points can be trusted.
TRUST = ("method", "error", "reliable")

_MOST_SHOWN = 200
_MOST_FIXED_WIDTH = 12  # Wider numbers are printed in scientific notation.
_STOP_REASONS = {
    "risk_turned": "the risk had turned",
    "nothing_left": "nothing was left to gain",
    "deepest": "it reached its bound: y has next to no noise",
}
_CHOICES = ("lambda_min", "lambda_1se")


def format_like_r(values: Floats, digits: int = 4) -> list[str]:
    """Format a column to 4 significant figures with a common number of decimals, as R does.

    Like R, first round to about `digits` digits of the largest value. Unlike R, skip that rounding
    if a nonzero value is smaller than the last digit kept.
    """
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    if sizes.size:
        decimals = max(round(digits - np.log10(sizes.max())), 0)
        if sizes.min() >= 10.0**-decimals:
            values = np.array([round(value, decimals) for value in values.tolist()])
    scientific = [f"{value:.3e}" for value in values]
    decimals = max(map(_decimals_needed, scientific), default=0)
    fixed = [f"{value:.{decimals}f}" for value in values]
    return fixed if max(map(len, fixed), default=0) <= _MOST_FIXED_WIDTH else scientific


def _decimals_needed(scientific: str) -> int:
    """Count the decimals that a number such as "1.250e-02" has in fixed notation."""
    if "e" not in scientific:  # The number is infinite or NaN.
        return 0
    mantissa, exponent = scientific.lstrip("-").split("e")
    mantissa_decimals = len(mantissa.rstrip("0")) - len("1.")
    return max(mantissa_decimals - int(exponent), 0)


def _percentages(shares: Iterable[float]) -> list[str]:
    # Adding 0 turns -0 into 0.
    return [f"{round(100 * share, 2) + 0:.2f}" for share in shares]


def path_table(fit: GlmnetFit) -> Report:
    """Report the size, the deviance explained and lambda at each point of a path."""
    columns: Columns = {"Df": fit.df}
    if fit.group_df is not None:
        columns["Groups"] = fit.group_df
    columns["%Dev"] = _percentages(fit.dev_ratio)
    report: Report = [f"Call: {fit.call}"]
    if fit.relaxed is not None:
        refits = dict(zip(fit.relaxed.lambda_, _percentages(fit.relaxed.dev_ratio), strict=True))
        columns["%Dev R"] = [refits.get(value, "") for value in fit.lambda_]
        report.append("Relaxed")
    four_figures = np.array([float(f"{value:.3e}") for value in fit.lambda_])
    columns["Lambda"] = format_like_r(four_figures, digits=5)
    report.append(Table(range(len(fit.lambda_)), columns))
    return [*report, *event(fit._family, fit.classnames), *_convexity_note(fit)]


def event(family: Family, classes: Array | None) -> list[str]:
    """Say which of two classes the coefficients are for. Other families get no note."""
    if not family.has_classes or family.has_output_axis or classes is None:
        return []
    other, chosen = classes.tolist()
    return [f"The event is {chosen!r}, against {other!r}."]


def scorer_table(scorer: Scorer, predictor: Predictor) -> Report:
    """Report a scorer's lambda and the columns that it reads."""
    shown = scorer.columns[:_MOST_SHOWN]
    truncation = f"; the first {_MOST_SHOWN}" if len(scorer.columns) > _MOST_SHOWN else ""
    return [
        f"Scorer at lambda = {scorer.lambda_:.4g}, for {predictor.family.name}. "
        f"Columns that it reads: {len(scorer.columns)}{truncation}",
        Table(range(len(shown)), {"Column": shown}),
        *event(predictor.family, predictor.classes),
    ]


def _size_columns(fit: GlmnetFit, points: Indices) -> Columns:
    """Give the size that `max_size` counts, where that differs from R's count of nonzeros.

    For several ungrouped classes, R's count is the median over the classes.
    """
    if fit.group_df is not None:
        return {"Groups": fit.group_df[points]}
    if fit.dfmat is not None and not fit.grouped and "max_size" in fit._call.options:
        return {"Variables": fit.df[points]}
    return {}


def _ending_note(fit: GlmnetFit) -> list[str]:
    """Say whether tuning ended the path earlier or later than glmnet would, and why."""
    if fit.stop_reason not in _STOP_REASONS and fit._usual_length is None:
        return []
    reason = _STOP_REASONS.get(fit.stop_reason, f"it ended as {fit.stop_reason!r}")
    if fit._usual_length is None:
        return [f"The path stopped early, once {reason}."]
    extra_points = len(fit.lambda_) - fit._usual_length
    if not extra_points:
        return [f"The folds went past glmnet's ends, until {reason}."]
    return [f"The path went {extra_points} points past glmnet's end, until {reason}."]


def _convexity_note(fit: GlmnetFit) -> list[str]:
    """Say how far the objective is locally convex, if the penalty is concave."""
    count = fit._convex_points
    if count is None:
        return []
    if count == len(fit.lambda_):
        return ["The objective is locally convex along the whole path."]
    return [
        f"The objective is not locally convex from index {count} (lambda = "
        f"{fit.lambda_[count]:.4g}) on, so the fit there may be one of several local minima."
    ]


def coef_columns(
    fit: GlmnetFit, path: Coefficients, lambdas: Floats, zeros: bool
) -> dict[str, Array]:
    """Give the columns of `coef_frame`: a row for each coefficient, by lambda, output and term."""
    positions = np.arange(fit.dim[0]) if zeros else path.support
    # The axes are terms, outputs and lambdas. Term 0 is the intercept.
    values = np.zeros((len(positions) + 1, *path.intercept.shape))
    values[0] = path.intercept
    values[1 + np.searchsorted(positions, path.support)] = path.values
    is_listed = (values != 0) | zeros
    if fit.a0 is None:
        is_listed[0] = False
    point, output, term = np.nonzero(is_listed.T)

    columns = {"lambda": lambdas[point]}
    if fit.dfmat is not None and fit.classnames is not None:
        columns["output"] = fit.classnames[output]
    term_names = np.array(["(Intercept)", *variable_labels(fit, positions)], dtype=object)
    columns["term"] = term_names[term]
    columns["estimate"] = values.T[is_listed.T]

    variants = fit._preprocessor.of_x.variants
    if variants is not None:
        # The intercept and the covariates come before the variants, and have no alleles.
        blanks = [None] * (1 + fit.dim[0] - len(variants.means))
        places = np.append(0, 1 + positions)[term]
        columns["effect_allele"] = np.array([*blanks, *variants.effect_alleles], object)[places]
        columns["other_allele"] = np.array([*blanks, *variants.other_alleles], object)[places]

    groups = fit._groups
    if groups is not None:
        codes = groups.codes[positions]
        columns["group"] = np.array([None, *map(str, groups.names[codes].tolist())])[term]
        norms = groups.norms(path)[np.append(0, codes)[term], point]
        columns["group_norm"] = np.where(term > 0, norms, np.nan)
    return columns


def variable_labels(fit: GlmnetFit, positions: Indices) -> list[str]:
    """Give the names of these columns of x, or their numbers if x had no names."""
    names = fit.variable_names
    return [str(j) if names is None else names[j] for j in positions]


def chosen_coefficients(tuned: TunedFit, names: Sequence[str] = _CHOICES) -> Report:
    """Report the nonzero coefficients at the named choices of lambda, side by side."""
    fit = tuned.glmnet_fit
    support = fit._path.support
    has_intercept = fit.a0 is not None
    labels = variable_labels(fit, support)
    rows = support  # in the result of `coef`
    if has_intercept:
        labels.insert(0, "(Intercept)")
        rows = np.append(0, support + 1)
    values = np.stack([tuned.coef(name)[rows] for name in names], axis=-1)
    values = values.reshape(len(rows), len(fit._path.intercept), len(names))
    terms, outputs = np.nonzero(values.any(axis=2))
    heading = f"{len(terms)} nonzero coefficients"
    if len(terms) > _MOST_SHOWN:
        heading += f"; the first {_MOST_SHOWN}"
    terms = terms[:_MOST_SHOWN]
    outputs = outputs[:_MOST_SHOWN]

    columns: Columns = {}
    if fit.dfmat is not None and fit.classnames is not None:
        columns["output"] = fit.classnames[outputs]
    if fit.group is not None:
        group_names = [str(group) for group in fit.group[support]]
        if has_intercept:
            group_names.insert(0, "")
        columns["group"] = [group_names[term] for term in terms]
    for name, estimates in zip(names, values[terms, outputs].T, strict=True):
        columns[name] = [f"{value:.4g}" if value else "." for value in estimates]
    return [f"{heading}:", Table(np.array(labels)[terms].tolist(), columns)]


def tuning_table(tuned: TunedFit) -> Report:
    """Report the two choices of a cross-validated fit."""
    points = np.array(tuned.index)
    columns = choice_columns(tuned, points, tuned.cvm[points], tuned.cvsd[points])
    columns |= _size_columns(tuned.glmnet_fit, points)
    return _tuning_report(tuned, points, choice_table(columns))


def alo_table(alo: AloFit) -> Report:
    """Report the two choices of leave-one-out, and how far they can be trusted."""
    points = np.array(alo.index)
    columns = choice_columns(alo, points, alo.cvm[points], alo.cvsd[points])
    columns |= _size_columns(alo.glmnet_fit, points)
    columns |= trust_columns(alo)
    return [*_tuning_report(alo, points, choice_table(columns)), reliability_note(alo)]


def relaxed_table(tuned: TunedFit, relaxed: RelaxedCv) -> Report:
    """Report the two chosen pairs (lambda, gamma) of a relaxed fit."""
    points, gamma_positions = relaxed.index.T

    def at_choices(attribute: str) -> Array:
        curves = [getattr(relaxed.statlist[k], attribute) for k in gamma_positions]
        return np.array([curve[point] for curve, point in zip(curves, points, strict=True)])

    # R has two columns named Index. A leading space keeps their titles distinct.
    columns: Columns = {
        "Gamma": format_like_r(relaxed.gamma[gamma_positions]),
        " Index": gamma_positions,
    }
    columns |= choice_columns(tuned, points, at_choices("cvm"), at_choices("cvsd"))
    columns |= _size_columns(tuned.glmnet_fit, points)
    if hasattr(tuned, "reliable"):
        columns |= _format_trust(at_choices("method"), at_choices("error"), at_choices("reliable"))
    return _tuning_report(tuned, points, choice_table(columns))


def criteria_table(tuned: IcFit, names: Mapping[str, str]) -> Report:
    """Report the choice of each information criterion. `names` maps their keys to row labels."""
    points = np.array([tuned.criteria[key].argmin() for key in names])
    columns: Columns = {
        "Lambda": format_like_r(tuned.lambda_[points]),
        "Index": points,
        "Value": [f"{tuned.criteria[key].min():.1f}" for key in names],
        "Df": [f"{df:.1f}" for df in tuned.df[points]],
        "Nonzero": tuned.nzero[points],
        **_size_columns(tuned.glmnet_fit, points),
    }
    return _tuning_report(tuned, np.array(tuned.index[:1]), Table(list(names.values()), columns))


def choice_columns(tuned: ChosenCurve, points: Indices, cvm: Floats, cvsd: Floats) -> Columns:
    """Give the columns that describe the chosen `points`, whose risks are `cvm`."""
    return {
        "Lambda": format_like_r(tuned.lambda_[points]),
        "Index": points,
        "Measure": format_like_r(cvm),
        "SE": format_like_r(cvsd),
        "Nonzero": tuned.nzero[points],
    }


def choice_table(columns: Columns) -> Table:
    """Make a table whose two rows are `lambda_min` and `lambda_1se`."""
    return Table(["min", "1se"], columns)


def trust_columns(curve: JudgedCurve) -> Columns:
    """Give the method, the approximation error and the reliability of the two choices."""
    points = list(curve.index)
    return _format_trust(curve.method[points], curve.error[points], curve.reliable[points])


def _format_trust(methods: Array, errors: Floats, reliable: Mask) -> Columns:
    return {
        "Method": methods,
        "Error": [f"{error:.1%}" for error in errors],
        "Reliable": np.where(reliable, "yes", "NO"),
    }


def reliability_note(curve: JudgedCurve) -> str:
    return f"{curve.reliable.sum()} of {len(curve.cvm)} points are reliable."


def _tuning_report(tuned: TunedFit, points: Indices, choices: Table) -> Report:
    """Surround the table of `choices` with the call, any other alphas, and notes on the fit."""
    fit = tuned.glmnet_fit
    report: Report = [f"Call: {tuned.call}", f"Measure: {tuned.name}", choices]
    if tuned.by_alpha:
        report.append(_alpha_table(tuned.by_alpha, tuned.alpha))
    empty = [name for name, df in zip(_CHOICES, fit.df[points], strict=False) if df == 0]
    if empty:
        remainder = "the intercept" if fit.a0 is not None else "the baseline hazard"
        report.append(
            f"At {' and '.join(empty)} the model is empty: it predicts by {remainder} only."
        )
    if "lambda_1se" in empty:
        report += _paired_choice_note(tuned)
    if tuned._choice is not None:
        report.append(f"By default it predicts at {tuned._choice}, as its estimator does.")
    return [*report, *event(fit._family, fit.classnames), *_ending_note(fit), *_convexity_note(fit)]


def _alpha_table(by_alpha: Mapping[float, TunedFit], best_alpha: float) -> Table:
    """Tabulate the best value of the measure for each alpha that was tried."""
    measures = [
        -tuned._best_risk() if tuned._higher_is_better else tuned._best_risk()
        for tuned in by_alpha.values()
    ]
    labels = ["best" if alpha == best_alpha else "" for alpha in by_alpha]
    alphas = np.array(list(by_alpha), dtype=float)
    return Table(
        labels, {"Alpha": format_like_r(alphas), "Measure": format_like_r(np.array(measures))}
    )


def _paired_choice_note(tuned: TunedFit) -> list[str]:
    """Point to `lambda_paired`, for a result whose model at `lambda_1se` is empty."""
    if tuned._paired is None:
        return []
    count = int(tuned.glmnet_fit.df[tuned._paired[0]])
    if not count:
        return ['The model at s="lambda_paired" is empty too: no model is clearly better.']
    noun = "coefficients" if count > 1 else "coefficient"
    return [f'The milder choice s="lambda_paired" has {count} nonzero {noun}.']
