"""The interface of a family, and the records that pass through it.

A family defines the loss as a function of y and the linear predictor eta. With weights w that sum
to 1, most losses are a sum over the rows:

    loss = sum_i w_i d(y_i, eta_i) / 2,

where the unit deviance d is 0 at a perfect fit. Each family's module gives its own formula.
Arrays of linear predictors have the shape (rows, K, L), for K outputs and L values of lambda.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple, SupportsIndex

import numpy as np

from glmalo_cy.family.base import Family as Kernel
from glmalo_cy.family.base import RowwiseFamily

from ..._input.arrays import as_columns
from ..._input.control import Control
from ..._input.lazy import in_memory
from ..._support import Array, Floats, Indices, Mask, RowValues
from .likelihood import Likelihood
from .noise import AdditiveNoise
from .pairs import Pairs
from .recipes import Recipe, maker, stock_family


@dataclass(frozen=True)
class Response:
    """The checked y, with the rows' weights and strata."""

    y: Floats  # one row per observation, column-major
    weights: Floats  # as given, times the row totals if y was a matrix of counts
    outputs: int = 1  # K, the number of linear predictors
    names: Array | None = None  # the labels of the classes, responses or strata
    strata: Indices | None = None

    def take(self, rows: Array | slice) -> "Response":
        """Return the response of these rows alone."""
        strata = None if self.strata is None else self.strata[rows]
        y = np.asfortranarray(self.y[rows])
        return replace(self, y=y, weights=self.weights[rows], strata=strata)

    def restricted(self, rows: Mask) -> "Response":
        """Return the response with a weight of 0 on all other rows."""
        part = replace(self, weights=self.weights * rows)
        # `_whole` is not a field, so that a later `replace` drops it.
        vars(part)["_whole"] = self.whole
        return part

    @property
    def whole(self) -> "Response":
        """The response from which this one was restricted, or else this one."""
        return vars(self).get("_whole", self)

    @property
    def stratum_codes(self) -> Indices:
        """Each row's stratum, which is 0 if there are no strata."""
        return np.zeros(len(self.y), dtype=np.intp) if self.strata is None else self.strata

    @staticmethod
    def joined(parts: "Sequence[Response]") -> "Response":
        """Stack the rows of several responses, no two of which share a stratum."""
        y = np.asfortranarray(np.concatenate([part.y for part in parts]))
        weights = np.concatenate([part.weights for part in parts])
        stacked = replace(parts[0], y=y, weights=weights)
        if stacked.strata is None or len(parts) == 1:
            return stacked
        strata = []
        first_code = 0
        for part in parts:
            codes = part.stratum_codes
            strata.append(np.add(codes, first_code, dtype=np.intp))
            first_code += codes.max(initial=-1) + 1
        return replace(stacked, strata=np.concatenate(strata), names=None)


@dataclass(frozen=True)
class Measure:
    """A measure of prediction error. It has one of `row_loss`, `score` and `total`."""

    name: str
    # Each row's loss, from y and the linear predictors
    row_loss: Callable[[Floats, Floats], Floats] | None = None
    # One value for a whole set of rows, such as the AUC
    score: Callable[[Response, Floats], Floats] | None = None
    # The total loss of a set of rows, which is then divided by the sum of their `sizes`
    total: Callable[[Response, Floats], Floats] | None = None
    higher_is_better: bool = False
    sizes: Callable[[Response], Floats] = attrgetter("weights")
    # The measure is continuous in the predictions. Counts and ranks jump; a user's function may.
    is_smooth: bool = False
    has_kinks: bool = False  # The measure is continuous, but its slope jumps.
    ignores_level: bool = False  # Adding a constant to every linear predictor changes nothing.
    # The pairs of rows to compare, if `score` is the share of them that is in the right order
    pairs: Callable[[Response], Pairs] | None = None

    @property
    def is_differentiable(self) -> bool:
        return self.is_smooth and not self.has_kinks


class Target(NamedTuple):
    """The values to which squared error is fitted: (y - offset - shift) / scale."""

    values: Floats
    shift: Floats
    scale: Floats
    squares: Floats  # each output's weighted mean square, before scaling
    ridge_scale: float  # R divides the ridge term by this number.


class GainRule(NamedTuple):
    """R's rule for ending a path early, where D[k] is the share of deviance explained at point k.

    The path ends once D[k] - D[k - lookback] < gain + gain_per_fit D[k], or D[k] > saturation.
    """

    lookback: int
    gain: float
    gain_per_fit: float
    saturation: float


class FamilyObject(ABC):
    """A value of the `family` argument that supplies its own `Family` and its saved form.

    The methods have underscores because public classes inherit them.
    """

    @abstractmethod
    def _as_family(self) -> "Family":
        """Return the `Family` that the solver and the tuning work with."""

    def _saved_form(self) -> Recipe | None:
        """Return the call that makes this object again, or None if it holds the user's own code."""
        return None

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        recipe = self._saved_form()
        if recipe is None:
            return super().__reduce_ex__(protocol)
        return stock_family, tuple(recipe)


class Family(FamilyObject):
    """All that the solver and the tuning know of a loss. It holds no data, so a fit can keep it."""

    name: str
    title = ""  # If set, this replaces `name` in the name of the deviance measure.
    has_intercept = True
    has_output_axis = False  # Results have an axis of length K.
    has_classes = False
    couples_rows = False  # The loss is not a sum over rows.
    couples_outputs = False  # A row's curvature is a K x K matrix.
    grouped = False  # A column's K coefficients are penalised by their 2-norm.
    can_separate = False  # Without a penalty, the loss may have no minimum.
    is_squared_error = False  # The family has a `target`.
    noise: AdditiveNoise | None = None  # If set, held-out errors give intervals for a new y.
    needs_noise_scale = False  # The family cannot be fitted until `at_noise_scale` completes it.
    ridge_scale = 1.0  # This divides the ridge term, unless a `Target` has its own.

    def _as_family(self) -> "Family":
        return self

    def at_noise_scale(self, sd: float) -> FamilyObject:
        """Return the family with the parameters that follow from the noise's standard deviation."""
        return self

    def likelihood(self) -> Likelihood:
        return Likelihood()

    def read(
        self,
        y: RowValues,
        weights: Floats,
        strata: RowValues | None = None,
        names: Array | None = None,
    ) -> Response:
        """Check y and the strata, and convert them to a `Response`.

        `names` are the classes, responses or strata of an earlier fit; y need not show every class.
        """
        if strata is not None:
            raise ValueError('strata applies only to family="cox"')
        return self.read_y(in_memory(y, "y"), weights, names)

    def read_y(self, y: RowValues, weights: Floats, names: Array | None) -> Response:
        """Convert a y that is in memory to a `Response`, for a family without strata."""
        return Response(as_columns(y, "y", len(weights), 1), weights)

    def as_given(self, response: Response) -> Array:
        """Return y in the form in which a user would give it."""
        return response.y if self.has_output_axis else response.y[:, 0]

    def read_offset(self, offset: RowValues, name: str, rows: int, outputs: int) -> Floats:
        """Check the offset given as the argument `name`, and return it as rows x outputs."""
        return as_columns(offset, name, rows, outputs)

    def check(self, response: Response) -> None:
        """Refuse a whole y that cannot be fitted, or warn of one that fits unreliably."""
        self.check_rows(response)

    def check_rows(self, response: Response) -> None:
        """Refuse a y that cannot be fitted on the rows of positive weight, as in a fold."""

    def fold_classes(self, response: Response) -> Indices | None:
        """Return the classes that `stratify` spreads evenly over the folds, if y has any."""
        return None

    def exposures(self, response: Response, offset: Floats | None) -> Floats | None:
        """Return what each row's rate of events applies to, such as its time at risk."""
        return None

    def uses_r_glm_engine(self, response: Response) -> bool:
        """Tell whether R's glmnet would use its second engine, whose conventions differ.

        That engine gives constant columns a penalty factor of 1, and puts no floor on
        `lambda_min_ratio`.
        """
        return False

    @abstractmethod
    def kernel(self, response: Response, unit_weights: Floats) -> Kernel:
        """Build the compiled loss, as a function of the linear predictors."""

    def target(
        self, y: Floats, offset: Floats | None, weights: Floats, intercept: bool
    ) -> Target | None:
        """Return the values to fit if the loss is squared error, and otherwise None."""
        return None

    def with_exact_curvature(self) -> "Family":
        """Return the family with its true second derivative, if the solver gets a safer one."""
        return self

    def start(self, response: Response, unit_weights: Floats, offset: Floats | None) -> Floats:
        """Return starting intercepts, near those of the null model."""
        return np.zeros(response.outputs)

    def origin(self, response: Response, unit_weights: Floats, offset: Floats | None) -> float:
        """Choose a constant to subtract from both y and the intercept.

        If the loss depends only on y - eta, this keeps a large mean of y from costing digits.
        """
        return 0.0

    def mean(self, eta: Floats) -> Floats:
        """Apply the inverse link to linear predictors."""
        return eta

    def direction(self) -> int:
        """Return 1 if the mean rises with the linear predictor, and -1 if it falls."""
        if self.couples_outputs:
            raise ValueError("monotone needs two classes, since with more they share the chances")
        low, high = self.mean(np.array([[[0.25, 0.5]]])).ravel()
        return 1 if high > low else -1

    def gain_rule(self, control: Control) -> GainRule:
        """Return the rule that ends this family's paths. The default is R's for the binomial."""
        return GainRule(lookback=1, gain=control.fdev, gain_per_fit=0, saturation=control.devmax)

    def measures(self, **more: Measure) -> dict[str, Measure]:
        """Return the measures of error that apply, by name, with the default first."""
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
    def deviance(self, y: Floats, eta: Floats) -> Floats:
        """Compute each row's unit deviance, as rows x L."""

    def squared_error(self, y: Floats, eta: Floats) -> Floats:
        """Compute each row's squared error, summed over the outputs."""
        errors = y[:, :, None] - self.mean(eta)
        return np.einsum("ikl,ikl->il", errors, errors)

    def absolute_error(self, y: Floats, eta: Floats) -> Floats:
        """Compute each row's absolute error, summed over the outputs."""
        return abs(y[:, :, None] - self.mean(eta)).sum(axis=1)


class Compiled(Family):
    """A family whose compiled kernel takes each row alone, and the `parameters` as keywords."""

    _recipe: Recipe | None = None

    def __init__(self, name: str, kernel_type: type[RowwiseFamily], **parameters: float) -> None:
        self.name = name
        self.kernel_type = kernel_type
        self.parameters = parameters

    @classmethod
    def define(cls, name: str, kernel_type: type[RowwiseFamily]) -> Callable[..., "Compiled"]:
        """Register a family, and return the function that makes it from its parameters."""

        def make(**parameters: float) -> Compiled:
            kernel_type(np.zeros(1), np.ones(1), **parameters)  # The kernel refuses bad parameters.
            family = cls(name, kernel_type, **parameters)
            family._recipe = Recipe(name, parameters)
            return family

        make.__name__ = name
        return maker(make)

    def _saved_form(self) -> Recipe | None:
        return self._recipe

    def kernel(self, response: Response, unit_weights: Floats) -> Kernel:
        return self.kernel_type(response.y, unit_weights, **self.parameters)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return self.kernel_type.deviances(y, eta[:, 0], **self.parameters)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value}" for name, value in self.parameters.items())
        return f"{self.name}({arguments})"
