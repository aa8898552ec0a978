"""The function `infer_glmnet`, which gives intervals and p-values by double selection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._assessment.effects import Term, model_terms, reference_levels
from .._inference.adjustment import ADJUSTMENTS
from .._inference.double_selection import METHODS, Capacity, DoubleSelection
from .._inference.doubts import warn_of_doubts, warn_of_missing_tests
from .._inference.targets import Coding, Request
from .._inference.units import Units
from .._input.column_rules import ColumnFinder
from .._input.features import Predictors
from .._input.labels import encode
from .._input.row_arguments import read_data
from .._input.rows import require_same_index
from .._input.scalars import as_choice, as_number
from .._model.design import standardised_design
from .._model.objective import Prepared
from .._model.problem import Problem, read_call
from .._results.inference import InferenceFit
from .._support import Features, Indices, Mask, RowValues, require_memory, thread_budget

_FAMILIES = ("gaussian", "binomial", "poisson", "cox")
_OPTIONS = ("intercept", "penalty_factor", "exclude", "missing", "cox_ties", "n_jobs", "trace_it")
_ARRAYS_PER_EFFECT = 6  # the arrays, with a value for every row, that each effect needs at once

ColumnKey = str | int  # the name of a column or term, or a column's position


class InferenceArguments(NamedTuple):
    """The arguments of `infer_glmnet` that `glmnet` does not have."""

    targets: ColumnKey | Sequence[ColumnKey] | None = None
    clusters: RowValues | None = None
    reference: Mapping[str, object] | None = None
    method: str = METHODS[0]
    level: float = 0.95
    adjust: str = ADJUSTMENTS[0]


def infer_glmnet(
    x: Features,
    y: RowValues | None = None,
    family: str = "gaussian",
    *,
    targets: ColumnKey | Sequence[ColumnKey] | None = None,
    clusters: RowValues | None = None,
    reference: Mapping[str, object] | None = None,
    method: str = "undersmoothed",
    level: float = 0.95,
    adjust: str = "fdr",
    **options: Any,
) -> InferenceFit:
    """Give confidence intervals and p-values for coefficients of the model with all columns.

    The method is double selection (Belloni, Chernozhukov and Hansen, 2014). For each target, one
    lasso chooses the columns that predict y, and another those that predict the target. The target
    is then fitted without a penalty, with both sets of columns as controls. The intervals hold if
    few columns matter for y, or for the target. They are robust to noise of unequal variance.

    Parameters
    ----------
    x, y
        These are as for `glmnet`, but x must be in memory.
    family : {"gaussian", "binomial", "poisson", "cox"}, default "gaussian"
        The model for y. Family objects are not supported.
    targets : str, int, or a list of them, optional
        The columns or terms whose effects are estimated, by name or by position in the model's
        matrix. The default is all the columns that are not excluded.
    clusters : array_like of shape (n,), or the name of a column of ``data``, optional
        A label for each row. Rows with the same label may then depend on each other. By default
        all rows are taken to be independent.
    reference : dict, optional
        The reference level of some factors, by the factor's name. A factor's other levels are
        compared with its reference, which by default is its first level.
    method : {"undersmoothed", "double_selection"}, default "undersmoothed"
        ``"undersmoothed"`` gives the lasso that predicts the target half the plug-in penalty, and
        so also selects weak confounders. ``"double_selection"`` is the method as published.
    level : float, default 0.95
        The confidence level of the intervals, between 0 and 1.
    adjust : {"fdr", "holm"}, default "fdr"
        What ``p_adjusted`` controls: the false discovery rate, or by Holm's method the chance of
        any false discovery.
    **options
        These arguments of `glmnet` apply: ``weights``, ``offset``, ``strata``, ``covariates``,
        ``data``, ``intercept``, ``exclude`` (but not as a function), ``missing``, ``cox_ties``,
        ``n_jobs`` and ``trace_it``. A ``penalty_factor`` of 0 makes a column a control for every
        target.

    Returns
    -------
    InferenceFit
        The estimate, interval and p-value of each effect.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 200))
    >>> x[:, 1] += x[:, 0]
    >>> y = x[:, 0] + rng.standard_normal(100)
    >>> glmalo.infer_glmnet(x, y, targets=[0, 1]).p_value < 0.05
    array([ True, False])
    """
    x, y, options = read_data(x, y, family, options | {"clusters": clusters})
    arguments = InferenceArguments(
        targets, options.pop("clusters"), reference, method, level, adjust
    )
    return run_inference(x, y, family, options, arguments)


def run_inference(
    x: Features | Predictors,
    y: RowValues | None,
    family: str,
    options: Mapping[str, object],
    arguments: InferenceArguments,
    terms: Sequence[Term] | None = None,
) -> InferenceFit:
    """Do the work of `infer_glmnet`, once any formula has been read.

    A caller that has made x from a formula of its own, as R does, describes its columns in `terms`.
    """
    if not isinstance(family, str) or family not in _FAMILIES:
        raise ValueError(
            f"infer_glmnet covers only the families {', '.join(map(repr, _FAMILIES))}, each given "
            f"by its name, and not {family!r}"
        )
    method = as_choice(arguments.method, "method", METHODS)
    adjust = as_choice(arguments.adjust, "adjust", ADJUSTMENTS)
    level = as_number(arguments.level, "level", above=0, below=1)
    require_same_index(x=x, y=y, clusters=arguments.clusters)
    problem = read_call(x, y, family, options, "infer_glmnet", least_columns=1, rows_stay=True)
    _require_supported(problem)
    units = _read_units(problem, arguments.clusters)
    terms = model_terms(problem.preprocessor) if terms is None else terms
    # Cox's baseline hazard absorbs a constant, as an intercept does.
    has_constant = problem.options.intercept or not problem.family.has_intercept
    references = reference_levels(terms, arguments.reference)
    coding = Coding(terms, references, has_constant, problem.excluded)
    request = Request.of(coding, _target_columns(problem, arguments.targets))
    most_effects = max(len(target.effects) for target in request.targets)
    advice = "name the targets, and leave out factors with many levels"
    require_memory((problem.nobs, most_effects), "a target's scores", advice, _ARRAYS_PER_EFFECT)

    with thread_budget(problem.options.n_jobs, problem.options.trace_it) as runtime:
        design, scaling = standardised_design(problem, runtime)
        if arguments.targets is not None:
            request.require_varying(scaling.usable)
        data = Prepared(problem.x, design, scaling, problem.loss(), runtime, None)
        forced, candidates = _split_controls(problem, scaling.usable & ~coding.aliased)
        capacity = Capacity.of(problem, units)
        undersmooths = method == "undersmoothed"
        selection = DoubleSelection(data, units, forced, candidates, capacity, undersmooths)
        findings = selection.run(request.targets)
    shown_method = None if undersmooths else method  # The printed call omits the default.
    call = problem.call.text("infer_glmnet", clusters=arguments.clusters, method=shown_method)
    result = InferenceFit._of(request, findings, problem, level=level, adjust=adjust, call=call)
    warn_of_doubts(result.names, result.doubt, capacity.cause)
    warn_of_missing_tests(result.joint.names[np.isnan(result.joint.p_value)])
    return result


def _require_supported(problem: Problem) -> None:
    """Refuse an x that is not in memory, and the options of `glmnet` that do not apply."""
    if not problem.x.in_memory:
        raise TypeError("infer_glmnet needs x in memory, since it reads x many times per target")
    if unsupported := problem.call.options.keys() - set(_OPTIONS):
        raise ValueError(
            f"{min(unsupported)} does not apply to infer_glmnet, which sets its own penalties"
        )
    if callable(problem.options.exclude):
        raise TypeError(
            "exclude cannot be a function here, since the intervals would not allow for its "
            "choice; give the columns themselves"
        )
    if not np.isin(problem.columns.penalty_factor, [0, 1, np.inf]).all():
        raise ValueError("penalty_factor may hold only 0, for a column that is forced in, and 1")


def _read_units(problem: Problem, clusters: RowValues | None) -> Units:
    """Give the independent units of the standard errors: the clusters, or else the rows."""
    if clusters is None:
        return Units(None)
    units = Units(encode(clusters, "clusters", problem.nobs)[1])
    if np.count_nonzero(units.sums(problem.unit_weights)) < 2:
        raise ValueError("clusters must have two or more labels among the rows with weight")
    return units


def _target_columns(
    problem: Problem, targets: ColumnKey | Sequence[ColumnKey] | None
) -> list[int] | None:
    """Give the positions of the columns that `targets` names, or None for all columns."""
    if targets is None:
        return None
    keys = np.ravel(np.asarray(targets, dtype=object)).tolist()
    if not keys:
        raise ValueError("targets is empty; leave it out for all columns")
    finder = ColumnFinder(problem.preprocessor)
    return [column for key in keys for column in finder.find(key, "targets")]


def _split_controls(problem: Problem, usable: Mask) -> tuple[Indices, Indices]:
    """Give the columns that are always controls, and those among which the lassos choose."""
    usable = usable & ~problem.excluded
    is_forced = problem.columns.penalty_factor == 0
    return np.flatnonzero(usable & is_forced), np.flatnonzero(usable & ~is_forced)
