"""The reasons not to trust an effect's interval, and the warnings that report them."""

import enum

from .._support import Array, warn

_MOST_NAMED = 5  # effects in one warning


class Doubt(enum.IntEnum):
    """A reason not to trust an effect.

    A later member takes precedence over an earlier one. From CONSTANT on, there is no estimate.
    """

    NONE = 0
    CROWDED = enum.auto()
    NEARLY_DETERMINED = enum.auto()
    CONSTANT = enum.auto()
    DETERMINED = enum.auto()
    ONE_UNIT = enum.auto()
    NO_MAXIMUM = enum.auto()
    NO_NOISE = enum.auto()

    @property
    def label(self) -> str:
        """The public name, as in a result's `doubt`. It is empty for NONE."""
        return self.name.lower().replace("_", " ") if self else ""


_REASONS = {
    Doubt.CROWDED: "the fit has too many columns for {capacity}",
    Doubt.NEARLY_DETERMINED: "the other columns all but determine it, so its interval is wide "
    "and rests on the exact form of the model",
    Doubt.CONSTANT: "it is constant",
    Doubt.DETERMINED: "other columns determine it; exclude one of them, or give a factor as one "
    "column of a data frame",
    Doubt.ONE_UNIT: "it rests on a single row or cluster, whose noise cannot be measured",
    Doubt.NO_MAXIMUM: "the likelihood has no maximum, as when a level has no events, or x "
    "separates y",
    Doubt.NO_NOISE: "x fits y exactly, so there is no noise to measure",
}


def warn_of_doubts(names: Array, labels: Array, capacity: str) -> None:
    """Give one warning for each kind of doubt among `labels`, with the names of its effects.

    `capacity` says what limits the size of a fit, such as "40 events".
    """
    for doubt, reason in _REASONS.items():
        affected = names[labels == doubt.label]
        if len(affected):
            verdict = "there is no estimate for" if doubt >= Doubt.CONSTANT else "do not trust"
            warn(f"{verdict} {_listed(affected)}: {reason.format(capacity=capacity)}")


def warn_of_missing_tests(names: Array) -> None:
    """Warn that the terms with these names, if there are any, have no joint test."""
    if len(names):
        warn(
            f"there is no joint test of {_listed(names)}: an effect has no estimate, or the rows "
            "or clusters are too few for so many effects; merge rare levels"
        )


def _listed(names: Array) -> str:
    listed = ", ".join(map(repr, names[:_MOST_NAMED].tolist()))
    return listed if len(names) <= _MOST_NAMED else f"{listed} and {len(names) - _MOST_NAMED} more"
