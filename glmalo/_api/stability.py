"""The function `stability_selection`, which counts how often columns enter on halves of the rows.

The method is that of Meinshausen and Bühlmann (2010), with the complementary pairs of Shah and
Samworth (2013). The code calls whatever is counted, a column or a group, a *unit*.
`_tuning/stability.py` draws the halves and fits each of them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._input.groups import Groups
from .._input.labels import encode
from .._input.row_arguments import read_data
from .._input.rows import require_same_index
from .._input.scalars import as_integer, as_number
from .._model.objective import Objective
from .._model.problem import Problem, read_call
from .._path.levels import factors
from .._results.stability import StabilityFit
from .._support import (
    Array,
    ConvergenceWarning,
    Features,
    Floats,
    Indices,
    Mask,
    RowValues,
    require_memory,
    thread_budget,
    warn,
)
from .._tuning.driver import Folds
from .._tuning.folds import Splits, rarest_classes
from .._tuning.huber import with_huber_threshold
from .._tuning.stability import HalfFit, draw_halves, false_pick_bound
from ..families._protocol import FamilyLike

_POINTS = 100  # the lambdas at which frequencies are kept, and the fewest in a half's grid
_MOST_SUBSAMPLES = 100_000


def stability_selection(
    x: Features,
    y: RowValues | None = None,
    family: FamilyLike = "gaussian",
    *,
    threshold: float = 0.75,
    false_picks: float = 1.0,
    most_selected: int | None = None,
    subsamples: int = 100,
    clusters: RowValues | None = None,
    seed: int | None = 0,
    **options: Any,
) -> StabilityFit:
    """Find the columns or groups that enter the path early, whichever half of the rows is used.

    Each random half of the rows selects the first q candidates that enter its path, or fewer if
    several enter at one lambda. Of p candidates, the expected number that reach `threshold` by
    chance is at most ``q**2 / ((2 * threshold - 1) * p)``, if those without an effect are all as
    likely to enter (Meinshausen and Bühlmann, 2010). A half also selects every candidate that
    enters before a column of noise could, so that more than q strong effects can be found.

    Parameters
    ----------
    x, y, family, **options
        These are as for `glmnet`, without ``dfmax``, ``pmax``, ``max_size`` and ``relax``, and
        ``alpha`` must be above 0. With ``group``, whole groups are counted; by default, the
        columns of a factor or a term count as one. Only the smallest value of ``lambda_`` matters:
        nothing is selected below it. The grid has at least 100 points.
    threshold : float, default 0.75
        The share of the halves that must select a candidate. It is above 0.5, and at most 1.
    false_picks : float, default 1
        The expected number of false selections to allow. q is the largest number that keeps the
        bound within this.
    most_selected : int, optional
        The number q itself, in place of `false_picks`. No half then selects more than q, so it
        should exceed the number of true effects.
    subsamples : int, default 100
        The number of halves. They come in complementary pairs, and share out the classes or events
        evenly.
    clusters : array_like of shape (n,), or the name of a column of ``data``, optional
        A label for each row. The halves then hold whole clusters, each of which counts as the
        rarest class that it has.
    seed : int or None, default 0
        The seed of the halves. With None, each call draws other halves. No global random state is
        used.

    Returns
    -------
    StabilityFit
        How often each candidate was selected, and which candidates reach `threshold`.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 50))
    >>> y = 2 * x[:, 0] - x[:, 1] + rng.standard_normal(100)
    >>> glmalo.stability_selection(x, y).selected
    array([0, 1])
    """
    threshold = as_number(threshold, "threshold")
    if not 0.5 < threshold <= 1:
        raise ValueError(f"threshold must be above 0.5 and at most 1, not {threshold:g}")
    subsamples = as_integer(subsamples, "subsamples", least=2, most=_MOST_SUBSAMPLES)
    seed = None if seed is None else as_integer(seed, "seed", least=0)
    x, y, options = read_data(x, y, family, options | {"clusters": clusters})
    clusters = options.pop("clusters")
    require_same_index(x=x, y=y, clusters=clusters)
    problem = with_huber_threshold(read_call(x, y, family, options, "stability_selection"))
    if unsupported := problem.call.options.keys() & {"dfmax", "pmax", "max_size", "relax"}:
        raise ValueError(
            f"{min(unsupported)} does not apply to stability_selection; see most_selected"
        )
    if problem.options.alpha == 0:
        raise ValueError("alpha must be above 0, since ridge selects every column")

    cluster_codes = np.arange(problem.nobs)
    if clusters is not None:
        cluster_codes = encode(clusters, "clusters", problem.nobs)[1]
    halves = _halve_rows(problem, None if clusters is None else cluster_codes, subsamples, seed)
    least_lambda = 0.0 if problem.options.lambdas is None else problem.options.lambdas[-1]
    problem = _on_fine_grid(_with_terms_as_groups(problem))
    with thread_budget(problem.options.n_jobs, problem.options.trace_it) as runtime:
        full = Objective.of(problem, runtime)
        names, units, is_forced = _find_units(problem, full)
        level_pairs = _two_level_factors(problem, full, units)
        units[level_pairs[:, 1]] = level_pairs[:, 0]
        candidates = len(np.unique(units[units >= 0]))
        q = _selection_size(most_selected, false_picks, threshold, candidates)
        # Given clusters, a half also selects the units that enter before noise could.
        noise_clusters = cluster_codes if most_selected is None else None
        job = HalfFit(problem.options, units, q, least_lambda, noise_clusters)
        splits = Splits(list(range(subsamples)), None, [(half, ~half) for half in halves])
        entrants = Folds(problem, full, splits, "Subsamples").run(job.run)
    if failures := sum(half.ending in ("maxit", "stalled", "crowded") for half in entrants):
        warn(
            f"on {failures} of {subsamples} halves the path did not converge to its end",
            ConvergenceWarning,
        )

    picks = np.concatenate([half.units for half in entrants])
    entry_lambdas = np.concatenate([half.lambdas for half in entrants])
    mean_selected = len(picks) / subsamples
    for first, second in level_pairs:  # The second level is selected whenever the first is.
        entry_lambdas = np.append(entry_lambdas, entry_lambdas[picks == first])
        picks = np.append(picks, np.full(len(entry_lambdas) - len(picks), second))
    ever_selected, lambdas, counts = _counts_along_path(picks, entry_lambdas)
    return StabilityFit(
        names=names,
        frequency=np.where(is_forced, 1, np.bincount(picks, minlength=len(names)) / subsamples),
        threshold=threshold,
        false_picks=false_pick_bound(q, candidates, threshold),
        most_selected=q,
        mean_selected=mean_selected,
        subsamples=subsamples,
        lambda_=lambdas,
        call=problem.call.text("stability_selection", clusters=clusters),
        _ever=ever_selected,
        _path=counts / subsamples,
    )


def _counts_along_path(picks: Indices, entry_lambdas: Floats) -> tuple[Indices, Floats, Floats]:
    """Count the halves that have selected each unit by each lambda of a common grid.

    The arguments have an entry for each selection of a unit by a half. The results are the units
    that were ever selected, the grid, and the counts as units x lambdas.
    """
    ever_selected, rows = np.unique(picks, return_inverse=True)
    positive = entry_lambdas[entry_lambdas > 0]
    if positive.size:
        lambdas = np.geomspace(1.1 * positive.max(), positive.min(), _POINTS)
    else:
        lambdas = np.zeros(1)
    lambdas[-1] = entry_lambdas.min(initial=lambdas[-1])
    entries = np.zeros((len(ever_selected), len(lambdas)))
    np.add.at(entries, (rows, np.searchsorted(-lambdas, -entry_lambdas)), 1)
    return ever_selected, lambdas, entries.cumsum(axis=1)


def _with_terms_as_groups(problem: Problem) -> Problem:
    """Group the columns of each factor or term, unless the call has groups of its own.

    A factor then counts once, and its many columns give it no better chance to enter.
    """
    coding = problem.preprocessor
    if problem.columns.groups is not None or coding.keeps_columns or coding.names is None:
        return problem
    terms = zip(coding.term_names, coding.spans, strict=True)
    labels = [term if len(span) > 1 else coding.names[span[0]] for term, span in terms]
    codes = np.arange(len(labels)).repeat(coding.term_widths)
    groups = Groups(np.array(labels), codes)
    return replace(problem, columns=problem.columns._replace(groups=groups))


def _on_fine_grid(problem: Problem) -> Problem:
    """Use a computed grid of many points, since units that enter at one lambda cannot be ranked."""
    options = replace(problem.options, lambda_=None, nlambda=max(problem.options.nlambda, _POINTS))
    return replace(problem, options=options)


def _two_level_factors(problem: Problem, full: Objective, units: Indices) -> Indices:
    """Find the pairs of columns in a matrix that code a factor of two levels, as pairs x 2.

    Either column of a pair gives the same fit, so the two must count as one unit.
    """
    if problem.columns.groups is not None:
        return np.empty((0, 2), dtype=np.intp)
    pairs = [levels for levels in factors(full) if len(levels) == 2 and units[levels].min() >= 0]
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def _halve_rows(
    problem: Problem, clusters: Indices | None, count: int, seed: int | None
) -> list[Mask]:
    """Draw `count` halves of the rows with weight, each of whole clusters and evenly by class."""
    n = problem.nobs
    has_weight = problem.unit_weights > 0
    require_memory((n, count), "the subsamples", "lower subsamples", copies=1 / 4)
    classes = problem.family.fold_classes(problem.response)
    # A row or cluster of the class -1 is in neither half.
    classes = np.where(has_weight, 0 if classes is None else classes, -1)
    codes = np.arange(n)
    if clusters is not None:
        codes = clusters
        classes = rarest_classes(clusters, classes)[0]
    if (classes >= 0).sum() < 4:
        fault = "x has under 4 rows" if clusters is None else "clusters has under 4 clusters"
        raise ValueError(f"{fault} with weight, which is too few to halve")
    return [half[codes] for half in draw_halves(classes, count, seed)]


def _find_units(problem: Problem, full: Objective) -> tuple[Array, Indices, Mask]:
    """Give the units' names, each column's unit, and which units are not penalised.

    A column that is no candidate for selection has the unit -1.
    """
    p = problem.x.shape[1]
    if problem.columns.groups is None:
        names = np.array(problem.variable_names or range(p))
        codes = np.arange(p)
    else:
        names, codes = problem.columns.groups
    is_forced = np.bincount(codes[full.penalty.unpenalised], minlength=len(names)) > 0
    excluded = problem.columns.always_excluded  # An `exclude` function is called on each half.
    is_candidate = full.scaling.usable & ~excluded & ~is_forced[codes]
    return names, np.where(is_candidate, codes, -1), is_forced


def _selection_size(
    most_selected: int | None, false_picks: float, threshold: float, candidates: int
) -> int:
    """Give q, the number of units that a half selects: as given, or else from `false_picks`."""
    if candidates < 2:
        raise ValueError("stability_selection needs two or more penalised columns or groups")
    if most_selected is not None:
        q = as_integer(most_selected, "most_selected", least=1)
        if q >= candidates:
            raise ValueError(f"most_selected must be below the {candidates} candidates, not {q}")
        return q
    least_bound = false_pick_bound(1, candidates, threshold)  # The bound grows as q squared.
    q = int(np.sqrt(as_number(false_picks, "false_picks", above=0) / least_bound) + 1e-9)
    if q == 0:
        raise ValueError(
            f"with {candidates} candidates, false_picks must be at least {least_bound:.3g}"
        )
    return min(q, candidates - 1)
