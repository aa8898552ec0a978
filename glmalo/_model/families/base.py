"""The interface of a family."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple, SupportsIndex

import numpy as np

from glmalo_cy.family.base import Family as Kernel
from glmalo_cy.family.base import RowwiseFamily

from ..._input.arrays import as_columns
from ..._input.control import Control
from ..._input.lazy import in_memory
from ..._support import Array, Floats, Indices, Mask
from .noise import AdditiveNoise
from .pairs import Pairs
from .recipes import Recipe, maker, stock_family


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

    def restricted(self, rows: Mask) -> "Response":
        """With a weight of 0 on all other rows."""
        part = replace(self, weights=self.weights * rows)
        vars(part)["_whole"] = self.whole  # not a field, since it must not outlast another change
        return part

    @property
    def whole(self) -> "Response":
        """What it was restricted from, or else itself."""
        return vars(self).get("_whole", self)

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
    is_smooth: bool = False  # in the predictions; counts and ranks jump, and a user's function may
    has_kinks: bool = False  # It has no jumps, but its slope does.
    ignores_level: bool = False  # adding a constant to every linear predictor changes nothing
    pairs: Callable[[Response], Pairs] | None = None  # if the score is the share of these in order

    @property
    def is_differentiable(self) -> bool:
        return self.is_smooth and not self.has_kinks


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


class Likelihood:
    """What turns a deviance into -2 log-likelihood, with the constants that R's logLik has.

    This one suits any loss: it has a dispersion, and is the saddlepoint approximation, less a
    constant. A distribution of counts has no dispersion while y holds whole numbers.
    """

    name = ""  # of a distribution of counts, for messages
    # If so, each output's dispersion is its mean squared residual. Otherwise it is Pearson's.
    is_normal = False

    def counts(self, y: Floats) -> Floats | None:
        """What each row counts in one trial, or None if y holds no counts."""
        return None

    def saturated_loss(self, response: Response, given_weights: Floats) -> float:
        """-2 log-likelihood of a perfect fit of the counts."""
        raise NotImplementedError

    def scaled_loss(
        self, response: Response, rows: Floats, deviance: Floats, dispersion: Floats | None
    ) -> Floats:
        """-2 log-likelihood for deviances of K x L, at the given or else the likeliest dispersion.

        Each row stands for so many `rows`, and the rest of its weight is a precision.
        """
        live = rows > 0
        rows = rows[live]
        precisions = response.weights[live] / rows
        if dispersion is None:
            dispersion = deviance / rows.sum()
        normaliser = self.normaliser(response.y[live, 0], rows, precisions, dispersion)
        return (deviance / dispersion + normaliser).sum(axis=0)

    def normaliser(self, y: Floats, rows: Floats, precisions: Floats, dispersion: Floats) -> Floats:
        """-2 log-likelihood of a perfect fit, at each dispersion."""
        return rows.sum() * np.log(2 * np.pi * dispersion) - rows @ np.log(precisions)


class FamilyObject(ABC):
    """A value of the `family` argument that supplies its own `Family` and its saved form.

    The methods have underscores because public classes inherit them.
    """

    @abstractmethod
    def _as_family(self) -> "Family":
        """What the solver and the tuning work with."""

    def _saved_form(self) -> Recipe | None:
        """The call that makes it again, or None if it holds code of the user's own."""
        return None

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        recipe = self._saved_form()
        if recipe is None:
            return super().__reduce_ex__(protocol)
        return stock_family, tuple(recipe)


class Family(FamilyObject):
    """All that the solver and the tuning know of a loss. It holds no data, so a fit can keep it."""

    name: str
    title = ""  # in the name of its deviance, if not its own
    has_intercept = True
    has_output_axis = False  # results have an axis of length K
    has_classes = False
    couples_rows = False  # the loss is not a sum over rows
    couples_outputs = False  # a row's curvature is a K x K matrix
    grouped = False  # a column's K coefficients are penalised by their 2-norm
    can_separate = False  # the loss may have no minimum without a penalty
    is_squared_error = False  # it has a `target`
    noise: AdditiveNoise | None = None  # if held-out errors give intervals for new values of y
    needs_noise_scale = False  # it cannot be fitted before `at_noise_scale` has completed it
    ridge_scale = 1.0  # divides the ridge term, unless a Target's does

    def _as_family(self) -> "Family":
        return self

    def at_noise_scale(self, sd: float) -> FamilyObject:
        """The same family, with the parameters that follow from the noise's standard deviation."""
        return self

    def likelihood(self) -> Likelihood:
        return Likelihood()

    def read(self, y: Any, weights: Floats, strata: Any = None, names: Any = None) -> Response:
        """Check y. `names` are the classes of an earlier fit, which y need not all show."""
        if strata is not None:
            raise ValueError('strata applies only to family="cox"')
        return self.read_y(in_memory(y, "y"), weights, names)

    def read_y(self, y: Any, weights: Floats, names: Any) -> Response:
        return Response(as_columns(y, "y", len(weights), 1), weights)

    def as_given(self, response: Response) -> Array:
        """y in the form that its user knows."""
        return response.y if self.has_output_axis else response.y[:, 0]

    def read_offset(self, offset: Any, name: str, rows: int, outputs: int) -> Floats:
        return as_columns(offset, name, rows, outputs)

    def check(self, response: Response) -> None:
        """Refuse, or warn of, a y that cannot be fitted."""
        self.check_rows(response)

    def check_rows(self, response: Response) -> None:
        """Refuse a y that cannot be fitted on the rows of positive weight, as in a fold."""

    def fold_classes(self, response: Response) -> Indices | None:
        """What `stratify` spreads evenly over the folds, if y has such a thing."""
        return None

    def exposures(self, response: Response, offset: Floats | None) -> Floats | None:
        """What each row's rate of events applies to, such as its time at risk."""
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

    def direction(self) -> int:
        """1 if the mean rises with the linear predictor, and -1 if it falls."""
        if self.couples_outputs:
            raise ValueError("monotone needs two classes, since with more they share the chances")
        low, high = self.mean(np.array([[[0.25, 0.5]]])).ravel()
        return 1 if high > low else -1

    def gain_rule(self, control: Control) -> GainRule:
        return GainRule(1, control.fdev, 0, control.devmax)

    def measures(self, **more: Measure) -> dict[str, Measure]:
        """The measures that apply, the default first."""
        title = self.title or self.name.capitalize()
        return {
            "deviance": Measure(f"{title} Deviance", self.deviance, is_smooth=True),
            **more,
            "mse": Measure("Mean-Squared Error", self.squared_error, is_smooth=True),
            "mae": Measure(
                "Mean Absolute Error", self.absolute_error, is_smooth=True, has_kinks=True
            ),
        }

    @abstractmethod
    def deviance(self, y: Any, eta: Floats) -> Floats: ...

    def squared_error(self, y: Floats, eta: Floats) -> Floats:
        errors = y[:, :, None] - self.mean(eta)
        return np.einsum("ikl,ikl->il", errors, errors)

    def absolute_error(self, y: Floats, eta: Floats) -> Floats:
        return abs(y[:, :, None] - self.mean(eta)).sum(axis=1)


class Compiled(Family):
    """A family whose kernel takes each row alone, and takes the `parameters` as keywords."""

    _recipe: Recipe | None = None

    def __init__(self, name: str, kind: type[RowwiseFamily], **parameters: float) -> None:
        self.name = name
        self.kind = kind
        self.parameters = parameters

    @classmethod
    def define(cls, name: str, kind: type[RowwiseFamily]) -> Callable[..., "Compiled"]:
        """Register a family, and give the function that makes it from its parameters."""

        def make(**parameters: float) -> Compiled:
            kind(np.zeros(1), np.ones(1), **parameters)  # The kernel refuses bad parameters.
            family = cls(name, kind, **parameters)
            family._recipe = Recipe(name, parameters)
            return family

        make.__name__ = name
        return maker(make)

    def _saved_form(self) -> Recipe | None:
        return self._recipe

    def kernel(self, response: Response, unit_weights: Floats) -> Kernel:
        return self.kind(response.y, unit_weights, **self.parameters)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return self.kind.deviances(y, eta[:, 0], **self.parameters)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value}" for name, value in self.parameters.items())
        return f"{self.name}({arguments})"
