"""`infer_glmnet`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._assessment.effects import Term, model_terms, reference_levels
from .._inference.adjustment import ADJUSTMENTS
from .._inference.double_selection import METHODS, Capacity, DoubleSelection
from .._inference.doubts import warn_of_doubts, warn_of_missing_tests
from .._inference.targets import Coding, Request
from .._inference.units import Units
from .._input.column_rules import ColumnFinder
from .._input.labels import encode
from .._input.row_arguments import read_data
from .._input.rows import require_same_index
from .._input.scalars import as_choice, as_number
from .._model.design import standardised_design
from .._model.objective import Prepared
from .._model.problem import Problem, read_call
from .._results.inference import InferenceFit
from .._support import Features, Indices, Mask, require_memory, thread_budget

_FAMILIES = ("gaussian", "binomial", "poisson", "cox")
_OPTIONS = ("intercept", "penalty_factor", "exclude", "missing", "cox_ties", "n_jobs", "trace_it")
_ARRAYS_PER_EFFECT = 6  # each with a value for every row
Key = str | int


class Asked(NamedTuple):
    """The arguments that `glmnet` lacks."""

    targets: Key | Sequence[Key] | None = None
    clusters: ArrayLike | None = None
    reference: Mapping[str, object] | None = None
    method: str = METHODS[0]
    level: float = 0.95
    adjust: str = ADJUSTMENTS[0]


def infer_glmnet(
    x: Features,
    y: Any = None,
    family: str = "gaussian",
    *,
    targets: Key | Sequence[Key] | None = None,
    clusters: ArrayLike | None = None,
    reference: Mapping[str, object] | None = None,
    method: str = "undersmoothed",
    level: float = 0.95,
    adjust: str = "fdr",
    **options: Any,
) -> InferenceFit:
    """Give confidence intervals and p-values for coefficients of the model with all columns.

    For each target, one lasso chooses the columns that predict y, and another those that predict
    the target. It is then fitted with both sets as controls, and without a penalty. The intervals
    hold if few columns matter for y, or for the target. They are robust to uneven noise.

    Parameters
    ----------
    x, y
        As for `glmnet`, in memory.
    family : {"gaussian", "binomial", "poisson", "cox"}
    targets : str, int, or a list of them, optional
        Columns or terms, by name or by position in the model's matrix. By default, all.
    clusters : array_like, shape (n,), optional
        A label for each row. Rows with the same label may then depend on each other.
    reference : dict, optional
        For some factors, the level that the others stand against. By default it is the first.
    method : {"undersmoothed", "double_selection"}
        The first gives the target's own lasso half the plug-in penalty, and so also catches weak
        confounders. The second is Belloni, Chernozhukov and Hansen's, as published.
    level : float
        Of the intervals.
    adjust : {"fdr", "holm"}
        What `p_adjusted` controls: the share of false discoveries, or the chance of any.
    **options
        Of `glmnet`'s: ``weights``, ``offset``, ``strata``, ``data``, ``intercept``, ``exclude``,
        ``missing``, ``cox_ties``, ``n_jobs`` and ``trace_it``. A ``penalty_factor`` of 0 makes a
        column a control for every target.

    Returns
    -------
    InferenceFit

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
    asked = Asked(targets, options.pop("clusters"), reference, method, level, adjust)
    return inferred(x, y, family, options, asked)


def inferred(
    x: Features,
    y: Any,
    family: str,
    options: Mapping[str, Any],
    asked: Asked,
    terms: Sequence[Term] | None = None,
) -> InferenceFit:
    """`terms` describe the columns of a matrix that the caller has made from a formula."""
    if not isinstance(family, str) or family not in _FAMILIES:
        raise ValueError(
            f"infer_glmnet covers only the families {', '.join(map(repr, _FAMILIES))}, each given "
            f"by its name, and not {family!r}"
        )
    method = as_choice(asked.method, "method", METHODS)
    adjust = as_choice(asked.adjust, "adjust", ADJUSTMENTS)
    level = as_number(asked.level, "level", above=0, below=1)
    require_same_index(x=x, y=y, clusters=asked.clusters)
    problem = read_call(x, y, family, options, "infer_glmnet", least_columns=1, rows_stay=True)
    _refuse_options(problem)
    units = _read_units(problem, asked.clusters)
    terms = model_terms(problem.preprocessor) if terms is None else terms
    has_level = problem.options.intercept or not problem.family.has_intercept
    coding = Coding(terms, reference_levels(terms, asked.reference), has_level, problem.excluded)
    request = Request.of(coding, _wanted_columns(problem, asked.targets))
    widest = max(len(target.effects) for target in request.targets)
    advice = "name the targets, and leave out factors with many levels"
    require_memory((problem.nobs, widest), "a target's scores", advice, _ARRAYS_PER_EFFECT)

    with thread_budget(problem.options.n_jobs, problem.options.trace_it) as runtime:
        design, scaling = standardised_design(problem, runtime)
        if asked.targets is not None:
            request.require_varying(scaling.usable)
        data = Prepared(problem.x, design, scaling, problem.loss(), runtime, None)
        forced, candidates = _controls(problem, scaling.usable & ~coding.aliased)
        capacity = Capacity.of(problem, units)
        undersmooths = method == "undersmoothed"
        selection = DoubleSelection(data, units, forced, candidates, capacity, undersmooths)
        found = selection.run(request.targets)
    shown = {"clusters": asked.clusters, "method": None if undersmooths else method}
    call = problem.call.text("infer_glmnet", **shown)
    result = InferenceFit._of(request, found, problem, level=level, adjust=adjust, call=call)
    warn_of_doubts(result.names, result.doubt, capacity.cause)
    warn_of_missing_tests(result.joint.names[np.isnan(result.joint.p_value)])
    return result


def _refuse_options(problem: Problem) -> None:
    if not problem.x.in_memory:
        raise TypeError("infer_glmnet needs x in memory, since it reads x many times per target")
    for name in sorted(problem.call.options.keys() - set(_OPTIONS)):
        raise ValueError(f"{name} does not apply to infer_glmnet, which sets its own penalties")
    if callable(problem.options.exclude):
        raise TypeError(
            "exclude cannot be a function here, since the intervals would not allow for its "
            "choice; give the columns themselves"
        )
    if not np.isin(problem.columns.penalty_factor, [0, 1, np.inf]).all():
        raise ValueError("penalty_factor may hold only 0, for a column that is forced in, and 1")


def _read_units(problem: Problem, clusters: ArrayLike | None) -> Units:
    if clusters is None:
        return Units(None)
    units = Units(encode(clusters, "clusters", problem.nobs)[1])
    if np.count_nonzero(units.sums(problem.unit_weights)) < 2:
        raise ValueError("clusters must have two or more labels among the rows with weight")
    return units


def _wanted_columns(problem: Problem, targets: Key | Sequence[Key] | None) -> list[int] | None:
    if targets is None:
        return None
    keys = np.ravel(np.asarray(targets, dtype=object)).tolist()
    if not keys:
        raise ValueError("targets is empty; leave it out for all columns")
    finder = ColumnFinder(problem.preprocessor)
    return [column for key in keys for column in finder.find(key, "targets")]


def _controls(problem: Problem, usable: Mask) -> tuple[Indices, Indices]:
    """The columns that are forced in, and those among which the lassos choose."""
    usable = usable & ~problem.excluded
    is_free = problem.columns.penalty_factor == 0
    return np.flatnonzero(usable & is_free), np.flatnonzero(usable & ~is_free)
