"""`stability_selection`."""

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
    Indices,
    Mask,
    require_memory,
    thread_budget,
    warn,
)
from .._tuning.driver import Folds
from .._tuning.folds import Splits, rarest_classes
from .._tuning.huber import with_huber_threshold
from .._tuning.stability import HalfFit, draw_halves, false_pick_bound

_POINTS = 100  # of lambda, at which the frequencies are kept
_MOST_SUBSAMPLES = 100_000


def stability_selection(
    x: Features,
    y: Any = None,
    family: Any = "gaussian",
    *,
    threshold: float = 0.75,
    false_picks: float = 1.0,
    most_selected: int | None = None,
    subsamples: int = 100,
    clusters: Any = None,
    seed: int | None = 0,
    **options: Any,
) -> StabilityFit:
    """Find the columns or groups that enter the path early, whichever half of the rows is used.

    Each random half selects the first q that enter, or fewer if several enter at one lambda. Of p
    candidates, the expected number that reach `threshold` by chance is at most
    ``q**2 / ((2 * threshold - 1) * p)``, if those without an effect are all as likely to enter.
    A half also selects all that enter before noise could, so strong effects never lack a place.

    Parameters
    ----------
    x, y, family, **options
        As for `glmnet`, without a limit on size or ``relax``. With ``group``, whole groups
        are counted; by default, a factor's or a term's columns are one. Only the smallest value of
        ``lambda_`` matters: nothing is selected below it. The grid has at least 100 points.
    threshold : float
        The share of halves that must select a column; above 0.5.
    false_picks : float
        q is the largest number that keeps the bound within this.
    most_selected : int, optional
        q itself, in place of `false_picks`. No half then selects more, so it should exceed the
        number of true effects.
    subsamples : int
        The number of halves. They come in complementary pairs, and share out classes or events.
    clusters : array_like, shape (n,), optional
        A label for each row. The halves then hold whole clusters, each of which goes by the
        rarest class that it has.
    seed : int or None
        No global random state is used.

    Returns
    -------
    StabilityFit

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 50))
    >>> y = 2 * x[:, 0] - x[:, 1] + rng.standard_normal(100)
    >>> glmalo.stability_selection(x, y).selected
    array([0, 1])
    """
    if not 0.5 < (threshold := as_number(threshold, "threshold")) <= 1:
        raise ValueError(f"threshold must be above 0.5 and at most 1, not {threshold:g}")
    count = as_integer(subsamples, "subsamples", least=2, most=_MOST_SUBSAMPLES)
    seed = None if seed is None else as_integer(seed, "seed", least=0)
    x, y, options = read_data(x, y, family, options | {"clusters": clusters})
    require_same_index(x=x, y=y, clusters=(clusters := options.pop("clusters")))
    problem = with_huber_threshold(read_call(x, y, family, options, "stability_selection"))
    for name in problem.call.options.keys() & {"dfmax", "pmax", "max_size", "relax"}:
        raise ValueError(f"{name} does not apply to stability_selection; see most_selected")
    if problem.options.alpha == 0:
        raise ValueError("alpha must be above 0, since ridge selects every column")
    codes = np.arange(problem.nobs)
    if clusters is not None:
        codes = encode(clusters, "clusters", problem.nobs)[1]
    halves = _halves(problem, None if clusters is None else codes, count, seed)
    least_lambda = 0.0 if problem.options.lambdas is None else problem.options.lambdas[-1]
    problem = _on_fine_grid(_with_terms_as_groups(problem))
    with thread_budget(problem.options.n_jobs, problem.options.trace_it) as runtime:
        full = Objective.of(problem, runtime)
        names, units, forced = _units(problem, full)
        twins = _twins(problem, full, units)
        units[twins[:, 1]] = twins[:, 0]
        candidates = len(np.unique(units[units >= 0]))
        most = _most_selected(most_selected, false_picks, threshold, candidates)
        job = HalfFit(
            problem.options, units, most, least_lambda, codes if most_selected is None else None
        )
        splits = Splits(list(range(count)), None, [(half, ~half) for half in halves])
        found = Folds(problem, full, splits, "Subsamples").run(job.run)
    if cut := sum(half.ending in ("maxit", "stalled", "crowded") for half in found):
        warn(f"on {cut} of {count} halves the path did not converge to its end", ConvergenceWarning)
    picks, entries = (np.concatenate([half[field] for half in found]) for field in (0, 1))
    mean_selected = len(picks) / count
    for first, second in twins:
        entries = np.append(entries, entries[picks == first])
        picks = np.append(picks, np.full(len(entries) - len(picks), second))
    ever, places = np.unique(picks, return_inverse=True)
    live = entries[entries > 0]
    lambdas = np.geomspace(1.1 * live.max(), live.min(), _POINTS) if live.size else np.zeros(1)
    lambdas[-1] = entries.min(initial=lambdas[-1])
    path = np.zeros((len(ever), len(lambdas)))
    np.add.at(path, (places, np.searchsorted(-lambdas, -entries)), 1)
    return StabilityFit(
        names=names,
        frequency=np.where(forced, 1, np.bincount(picks, minlength=len(names)) / count),
        threshold=threshold,
        false_picks=false_pick_bound(most, candidates, threshold),
        most_selected=most,
        mean_selected=mean_selected,
        subsamples=count,
        lambda_=lambdas,
        call=problem.call.text("stability_selection", clusters=clusters),
        _ever=ever,
        _path=path.cumsum(axis=1) / count,
    )


def _with_terms_as_groups(problem: Problem) -> Problem:
    """A factor takes one place. As a group, its many columns give it no better chance to enter."""
    coding = problem.preprocessor
    if problem.columns.groups is not None or coding.keeps_columns or coding.names is None:
        return problem
    terms = zip(coding.term_names, coding.spans, strict=True)
    labels = [term if len(span) > 1 else coding.names[span[0]] for term, span in terms]
    codes = np.arange(len(labels)).repeat(coding.term_widths)
    return replace(
        problem, columns=problem.columns._replace(groups=Groups(np.array(labels), codes))
    )


def _on_fine_grid(problem: Problem) -> Problem:
    """Columns that enter at one lambda cannot be ranked."""
    options = replace(problem.options, lambda_=None, nlambda=max(problem.options.nlambda, _POINTS))
    return replace(problem, options=options)


def _twins(problem: Problem, full: Objective, units: Indices) -> Indices:
    """The two columns of each factor of two levels in a matrix, which share one place."""
    if problem.columns.groups is not None:
        return np.empty((0, 2), dtype=np.intp)
    pairs = [levels for levels in factors(full) if len(levels) == 2 and units[levels].min() >= 0]
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def _halves(problem: Problem, clusters: Indices | None, count: int, seed: int | None) -> list[Mask]:
    n = problem.nobs
    live = problem.unit_weights > 0
    require_memory((n, count), "the subsamples", "lower subsamples", copies=1 / 4)
    classes = problem.family.fold_classes(problem.response)
    codes = np.arange(n)
    kinds = np.where(live, 0 if classes is None else classes, -1)
    if clusters is not None:
        codes = clusters
        kinds = rarest_classes(clusters, kinds)[0]
    if (kinds >= 0).sum() < 4:
        fault = "x has under 4 rows" if clusters is None else "clusters has under 4 clusters"
        raise ValueError(f"{fault} with weight, which is too few to halve")
    return [half[codes] for half in draw_halves(kinds, count, seed)]


def _units(problem: Problem, full: Objective) -> tuple[Array, Indices, Mask]:
    """The columns' or groups' names; each column's unit, if it competes; the units forced in."""
    p = problem.x.shape[1]
    groups = problem.columns.groups
    labels = problem.variable_names
    names, codes = groups or (np.array(labels or range(p)), np.arange(p))
    forced = np.bincount(codes[full.penalty.unpenalised], minlength=len(names)) > 0
    excluded = problem.columns.always_excluded  # a function is asked again on each half
    return names, np.where(full.scaling.usable & ~excluded & ~forced[codes], codes, -1), forced


def _most_selected(given: Any, false_picks: Any, threshold: float, candidates: int) -> int:
    if candidates < 2:
        raise ValueError("stability_selection needs two or more penalised columns or groups")
    if given is not None:
        if (most := as_integer(given, "most_selected", least=1)) >= candidates:
            raise ValueError(f"most_selected must be below the {candidates} candidates, not {most}")
        return most
    least = false_pick_bound(1, candidates, threshold)
    most = int(np.sqrt(as_number(false_picks, "false_picks", above=0) / least) + 1e-9)
    if not most:
        raise ValueError(f"with {candidates} candidates, false_picks must be at least {least:.3g}")
    return min(most, candidates - 1)
