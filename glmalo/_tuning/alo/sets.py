"""Sets of rows that are left out together: single rows, a user's clusters, or folds of either."""

from dataclasses import dataclass

import numpy as np

from ..._input.labels import encode
from ..._input.rows import require_same_index
from ..._model.problem import Problem
from ..._support import Array, Features, Floats, Indices, RowValues


@dataclass(frozen=True)
class Sets:
    """Disjoint sets of rows, none of them empty.

    The set s has the rows `rows[starts[s]:starts[s + 1]]`, in ascending order.
    """

    rows: Indices
    starts: Indices

    @classmethod
    def singles(cls, rows: Indices) -> "Sets":
        """Make a set of each row."""
        return cls(np.ascontiguousarray(rows), np.arange(len(rows) + 1))

    @classmethod
    def by_label(cls, rows: Indices, labels: Indices) -> "Sets":
        """Group `rows` by their `labels`. The sets come in the order of the labels."""
        order = np.lexsort([rows, labels])
        boundaries = np.flatnonzero(np.diff(labels[order])) + 1
        return cls(rows[order], np.concatenate([[0], boundaries, [len(rows)]]))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Indices:
        """The number of rows in each set."""
        return np.diff(self.starts)

    def members(self, s: int) -> Indices:
        """List the rows of the set s."""
        return self.rows[self.starts[s] : self.starts[s + 1]]

    def labels(self, count: int) -> Indices:
        """Give the set of each of `count` rows, or -1 for a row that is in none."""
        labels = np.full(count, -1)
        labels[self.rows] = np.arange(len(self)).repeat(self.sizes)
        return labels

    def take(self, chosen: Indices | slice) -> "Sets":
        """Select some of the sets."""
        sizes = self.sizes[chosen]
        starts = np.append(0, sizes.cumsum())
        moves = self.starts[:-1][chosen] - starts[:-1]
        positions = np.arange(starts[-1]) + moves.repeat(sizes)
        return Sets(self.rows[positions], starts)

    def merged(self, labels: Indices) -> "Sets":
        """Unite the sets that have the same label."""
        return Sets.by_label(self.rows, labels.repeat(self.sizes))

    def sums(self, values: Floats) -> Floats:
        """Sum `values` over each set. Their first axis covers all the rows of x."""
        in_order = values[self.rows]
        if len(self) == len(in_order):
            return in_order
        return np.add.reduceat(in_order, self.starts[:-1])


def neighbours_in_time(dates: Indices, units: Sets) -> tuple[Indices, ...]:
    """Find the pairs of consecutive rows that are in different units, as arrays of 2 x pairs.

    The first array takes the rows by date. The second takes them as they are listed, which is
    their order in time if a panel lists one subject after another.
    """
    unit_of_row = units.labels(len(dates))
    as_listed = np.flatnonzero(unit_of_row >= 0)
    by_date = as_listed[dates[as_listed].argsort(kind="stable")]
    neighbours = []
    for order in by_date, as_listed:
        pairs = np.array([order[:-1], order[1:]])
        earlier, later = pairs
        crosses_units = unit_of_row[earlier] != unit_of_row[later]
        neighbours.append(pairs[:, crosses_units & (dates[earlier] <= dates[later])])
    return tuple(neighbours)


def read_clusters(labels: RowValues, x: Features, y: RowValues | None, problem: Problem) -> Sets:
    """Check the argument `clusters`, and return the clusters that have weight."""
    require_same_index(x=x, y=y, clusters=labels)
    names, codes = encode(labels, "clusters", problem.nobs)
    clusters = Sets.by_label(np.arange(problem.nobs), codes)
    weighted = np.flatnonzero(clusters.sums(problem.unit_weights))
    if len(weighted) < 2:
        qualifier = "" if len(names) == 1 else " with positive weight"
        raise ValueError(
            f"clusters has only one cluster{qualifier}, so nothing is left to fit without it"
        )
    classes = problem.family.fold_classes(problem.response)
    if classes is not None:
        _require_classes_spread(problem, classes, names, codes)
    return clusters.take(weighted)


def _require_classes_spread(
    problem: Problem, classes: Indices, names: Array, codes: Indices
) -> None:
    """Raise an error if one cluster has all of a class, or all events, and the fit needs them."""
    for value in np.unique(classes):
        holders = codes[(classes == value) & (problem.unit_weights > 0)]
        if holders.size and (holders == holders[0]).all():
            try:
                problem.restricted(codes != holders[0])
            except ValueError as error:
                name = names.tolist()[holders[0]]
                raise ValueError(f"without the cluster {name!r}, {error}") from None
