"""Sets of rows that are left out together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._input.labels import encode
from ..._input.rows import require_same_index
from ..._model.problem import Problem
from ..._support import Array, Floats, Indices


@dataclass(frozen=True)
class Sets:
    """Set s has rows[starts[s]:starts[s + 1]]. They ascend; none is empty, and none overlap."""

    rows: Indices
    starts: Indices

    @classmethod
    def singles(cls, rows: Indices) -> "Sets":
        return cls(np.ascontiguousarray(rows), np.arange(len(rows) + 1))

    @classmethod
    def by_label(cls, rows: Indices, labels: Indices) -> "Sets":
        """Those of `rows` that have the same label, in the order of the labels."""
        order = np.lexsort([rows, labels])
        ends = np.flatnonzero(np.diff(labels[order])) + 1
        return cls(rows[order], np.concatenate([[0], ends, [len(rows)]]))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Indices:
        return np.diff(self.starts)

    def members(self, s: int) -> Indices:
        return self.rows[self.starts[s] : self.starts[s + 1]]

    def labels(self, count: int) -> Indices:
        """The set of each of `count` rows, or -1."""
        labels = np.full(count, -1)
        labels[self.rows] = np.arange(len(self)).repeat(self.sizes)
        return labels

    def take(self, chosen: Indices | slice) -> "Sets":
        sizes = self.sizes[chosen]
        starts = np.append(0, sizes.cumsum())
        places = np.arange(starts[-1]) + (self.starts[:-1][chosen] - starts[:-1]).repeat(sizes)
        return Sets(self.rows[places], starts)

    def merged(self, labels: Indices) -> "Sets":
        """The unions of the sets that have the same label."""
        return Sets.by_label(self.rows, labels.repeat(self.sizes))

    def sums(self, values: Floats) -> Floats:
        """Over each set, of `values`, whose first axis covers all rows of x."""
        members = values[self.rows]
        return members if len(self) == len(members) else np.add.reduceat(members, self.starts[:-1])


def neighbours_in_time(dates: Indices, units: Sets) -> tuple[Indices, ...]:
    """Pairs of rows in different units that follow each other: by date, and as they are listed.

    A panel's rows follow each other in the second way, if it lists one subject after another.
    """
    unit_of = units.labels(len(dates))
    listed = np.flatnonzero(unit_of >= 0)
    found = []
    for order in listed[dates[listed].argsort(kind="stable")], listed:
        pairs = np.array([order[:-1], order[1:]])
        earlier, later = pairs
        found.append(
            pairs[:, (unit_of[earlier] != unit_of[later]) & (dates[earlier] <= dates[later])]
        )
    return tuple(found)


def read_clusters(labels: Any, x: Any, y: Any, problem: Problem) -> Sets:
    """The clusters that have weight."""
    require_same_index(x=x, y=y, clusters=labels)
    names, codes = encode(labels, "clusters", problem.nobs)
    clusters = Sets.by_label(np.arange(problem.nobs), codes)
    weighted = np.flatnonzero(clusters.sums(problem.unit_weights))
    if len(weighted) < 2:
        which = "" if len(names) == 1 else " with positive weight"
        raise ValueError(
            f"clusters has only one cluster{which}, so nothing is left to fit without it"
        )
    if (classes := problem.family.fold_classes(problem.response)) is not None:
        _require_spread(problem, classes, names, codes)
    return clusters.take(weighted)


def _require_spread(problem: Problem, classes: Indices, names: Array, codes: Indices) -> None:
    """A cluster that has all of a class, or all the events, may leave nothing to fit."""
    for value in np.unique(classes):
        owners = codes[(classes == value) & (problem.unit_weights > 0)]
        if owners.size and (owners == owners[0]).all():
            try:
                problem.restricted(codes != owners[0])
            except ValueError as error:
                raise ValueError(
                    f"without the cluster {names.tolist()[owners[0]]!r}, {error}"
                ) from None
