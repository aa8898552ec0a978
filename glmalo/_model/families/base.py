"""The interface of a family."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from glmalo_cy.family.base import Family as Kernel
from glmalo_cy.family.base import RowwiseFamily

from ..._input.arrays import as_columns
from ..._input.control import Control
from ..._input.lazy import in_memory
from ..._support import Array, Floats, Indices


@dataclass(frozen=True)
class Response:
    y: Floats  # one row per observation, column-major
    weights: Floats  # as given, times the row totals of a count matrix
    outputs: int = 1  # K, the number of linear predictors
    names: Array | None = None  # of the classes, responses or strata
    strata: Indices | None = None

    def take(self, rows: Array | slice) -> "Response":
        strata = None if self.strata is None else self.strata[rows]
        y = np.asfortranarray(self.y[rows])
        return replace(self, y=y, weights=self.weights[rows], strata=strata)

    @property
    def stratum_codes(self) -> Indices:
        return np.zeros(len(self.y), dtype=np.intp) if self.strata is None else self.strata

    @staticmethod
    def joined(parts: "Sequence[Response]") -> "Response":
        """The rows of all the parts, no two of which share a stratum."""
        y = np.asfortranarray(np.concatenate([part.y for part in parts]))
        whole = replace(parts[0], y=y, weights=np.concatenate([part.weights for part in parts]))
        if whole.strata is None or len(parts) == 1:
            return whole
        codes = [part.stratum_codes for part in parts]
        firsts = np.cumsum([0, *(own.max(initial=-1) + 1 for own in codes[:-1])])
        return replace(whole, strata=np.concatenate(list(map(np.add, codes, firsts))), names=None)


@dataclass(frozen=True)
class Measure:
    """A measure of error, on linear predictors of shape (rows, K, lambdas)."""

    name: str
    # One of these three: each row's loss, from y; a score for a whole set of rows; or a set's
    # total loss, which is then divided by the sum of its rows' `sizes`.
    row_loss: Callable[[Floats, Floats], Floats] | None = None
    score: Callable[[Response, Floats], Floats] | None = None
    total: Callable[[Response, Floats], Floats] | None = None
    higher_is_better: bool = False
    sizes: Callable[[Response], Floats] = attrgetter("weights")


class Target(NamedTuple):
    """What squared error is fitted to: (y - offset - shift) / scale."""

    values: Floats
    shift: Floats
    scale: Floats
    squares: Floats  # each output's weighted mean square, before scaling
    ridge_scale: float  # R divides the ridge term by this


class GainRule(NamedTuple):
    """A path ends once D[k] - D[k - lookback] < gain + gain_per_fit D[k], or D[k] > saturation."""

    lookback: int
    gain: float
    gain_per_fit: float
    saturation: float


class Family(ABC):
    """A family holds no data, so a fit can keep it."""

    name: str
    title = ""  # in the name of its deviance, if not its own
    has_intercept = True
    has_output_axis = False  # results have an axis of length K
    has_classes = False
    couples_rows = False  # the loss is not a sum over rows
    couples_outputs = False  # a row's curvature is a K x K matrix
    grouped = False  # a column's K coefficients are penalised by their 2-norm
    can_separate = False  # the loss may have no minimum without a penalty
    ridge_scale = 1.0  # divides the ridge term, unless a Target's does

    def read(self, y: Any, weights: Floats, strata: Any = None, names: Any = None) -> Response:
        """Check y. `names` are the classes of an earlier fit, which y need not all show."""
        if strata is not None:
            raise ValueError('strata applies only to family="cox"')
        return self.read_y(in_memory(y, "y"), weights, names)

    def read_y(self, y: Any, weights: Floats, names: Any) -> Response:
        return Response(as_columns(y, "y", len(weights), 1), weights)

    def read_offset(self, offset: Any, name: str, rows: int, outputs: int) -> Floats:
        return as_columns(offset, name, rows, outputs)

    def check(self, response: Response) -> None:
        """Refuse, or warn of, a y that cannot be fitted."""
        self.check_rows(response)

    def check_rows(self, response: Response) -> None:  # noqa: B027
        """Refuse a y that cannot be fitted on the rows of positive weight, as in a fold."""

    def fold_classes(self, response: Response) -> Indices | None:
        """What `stratify` spreads evenly over the folds, if y has such a thing."""
        return None

    def uses_rs_glm_engine(self, response: Response) -> bool:
        """Whether R would use its second engine, whose conventions differ in two details.

        It gives constant columns a penalty factor of 1, and puts no floor on `lambda_min_ratio`.
        """
        return False

    @abstractmethod
    def kernel(self, response: Response, unit_weights: Floats) -> Kernel:
        """The compiled loss."""

    def target(
        self, y: Floats, offset: Floats | None, weights: Floats, intercept: bool
    ) -> Target | None:
        """Only squared error has one."""
        return None

    def with_exact_curvature(self) -> "Family":
        """The same family, where its kernel otherwise gives the solver a safer curvature."""
        return self

    def start(self, response: Response, unit_weights: Floats, offset: Floats | None) -> Floats:
        """Intercepts near those of the null model."""
        return np.zeros(response.outputs)

    def origin(self, response: Response, unit_weights: Floats, offset: Floats | None) -> float:
        """What to take from y and the intercept, if the loss depends only on their difference.

        A large mean of y then costs no digits.
        """
        return 0.0

    def mean(self, eta: Floats) -> Floats:
        """The inverse link, on (rows, K, lambdas)."""
        return eta

    def gain_rule(self, control: Control) -> GainRule:
        return GainRule(1, control.fdev, 0, control.devmax)

    def measures(self, **more: Measure) -> dict[str, Measure]:
        """The measures that apply, the default first."""
        return {
            "deviance": Measure(f"{self.title or self.name.capitalize()} Deviance", self.deviance),
            **more,
            "mse": Measure("Mean-Squared Error", self.squared_error),
            "mae": Measure("Mean Absolute Error", self.absolute_error),
        }

    @abstractmethod
    def deviance(self, y: Any, eta: Floats) -> Floats: ...

    def squared_error(self, y: Floats, eta: Floats) -> Floats:
        errors = y[:, :, None] - self.mean(eta)
        return np.einsum("ikl,ikl->il", errors, errors)

    def absolute_error(self, y: Floats, eta: Floats) -> Floats:
        return abs(y[:, :, None] - self.mean(eta)).sum(axis=1)


class Compiled(Family):
    """A family that is no more than its kernel, which takes each row alone."""

    def __init__(self, name: str, kind: type[RowwiseFamily]) -> None:
        self.name, self.kind = name, kind

    def kernel(self, response: Response, unit_weights: Floats) -> Kernel:
        return self.kind(response.y, unit_weights)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return self.kind.deviances(y, eta[:, 0])
