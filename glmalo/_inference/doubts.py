"""The reasons not to trust an effect's interval, and the warnings that give them."""

import enum

from .._support import Array, warn

_MOST_NAMED = 5


class Doubt(enum.IntEnum):
    """A later one outweighs an earlier. From CONSTANT on, the effect has no estimate."""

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
    """`capacity` is what limits the size of a fit, such as "40 events"."""
    for doubt, reason in _REASONS.items():
        if len(found := names[labels == doubt.label]):
            verdict = "there is no estimate for" if doubt >= Doubt.CONSTANT else "do not trust"
            warn(f"{verdict} {_listed(found)}: {reason.format(capacity=capacity)}")


def warn_of_missing_tests(names: Array) -> None:
    if len(names):
        warn(
            f"there is no joint test of {_listed(names)}: an effect has no estimate, or the rows "
            "or clusters are too few for so many effects; merge rare levels"
        )


def _listed(names: Array) -> str:
    listed = ", ".join(map(repr, names[:_MOST_NAMED].tolist()))
    return listed if len(names) <= _MOST_NAMED else f"{listed} and {len(names) - _MOST_NAMED} more"
