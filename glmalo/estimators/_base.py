"""The base class of the elastic-net estimators, with their parameters, tuning and prediction."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._api.alo import alo_glmnet
from .._api.cv import cv_glmnet
from .._api.glmnet import glmnet
from .._input.containers import as_array
from .._input.preprocessor import Preprocessor
from .._input.row_arguments import complete_from_frame, read_data
from .._input.scalars import as_number
from .._input.survival_columns import in_survival_order
from .._results.glmnet import GlmnetFit
from .._results.tuned import TunedFit, named_choice
from .._support import Array, Features, Floats, RowValues
from .._tuning.folds import Splits
from .._tuning.own_measure import TypeMeasure
from ..families._protocol import FamilyLike
from ._formula import constants_for_clone
from ._penalty_name import PenaltyName
from ._saving import Saves
from ._scorers import as_type_measure
from ._shared import (
    CvLike,
    TakesGroups,
    TakesOffset,
    read_new_x,
    read_splits,
    read_training_rows,
    read_training_x,
)

# These parameters go to `glmnet` under their own names.
_PASSED_ON = (
    "alpha nlambda lambda_min_ratio standardize penalty_factor exclude lower_limits upper_limits "
    "dfmax max_size monotone thresh maxit n_jobs group l1_share concavity missing"
)

# A value for each column: one for all, an array, or a dict keyed by names or positions.
_PerColumn: TypeAlias = ArrayLike | Mapping[Any, float]


class _FitInputs(NamedTuple):
    """The checked arguments of `fit`, in the form that glmalo's own functions take."""

    given_x: Features  # X before it was checked or encoded, which a splitter is shown.
    x: Features
    y: Any  # An array, unless it holds survival times in a container of the user's.
    options: dict[str, Any]  # The keywords for `glmnet`.
    groups: RowValues | None


@dataclass(repr=False, eq=False, kw_only=True)
class _Glmnet(TakesGroups, TakesOffset, Saves, BaseEstimator):
    """The parameters and methods that the regressor, the classifier and Cox's model share."""

    formula: str | None = None
    alpha: ArrayLike = 1.0
    s: str | float = "lambda_min"
    cv: CvLike | None = None
    method: str = "auto"
    type_measure: TypeMeasure = "default"
    early_stop: bool = True
    lambdas: ArrayLike | None = None
    fit_intercept: bool = True
    nlambda: int = 100
    lambda_min_ratio: float | None = None
    standardize: bool = True
    penalty: PenaltyName = PenaltyName()  # noqa: RUF009 (This is a descriptor, which holds text.)
    concavity: float | None = None
    group: ArrayLike | Mapping[Any, object] | None = None
    l1_share: float = 0.0
    penalty_factor: _PerColumn | None = None
    exclude: ArrayLike | Callable[..., ArrayLike] | None = None
    lower_limits: _PerColumn = -np.inf
    upper_limits: _PerColumn = np.inf
    monotone: Mapping[Any, str] | None = None
    dfmax: int | None = None
    max_size: int | None = None
    thresh: float = 1e-7
    maxit: int = 100_000
    missing: str = "error"
    n_jobs: int | None = None
    options: dict[str, object] | None = None

    _leaves_out_groups = True  # Leave-one-out takes `groups` as clusters, so they need no `cv`.

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the parameters as they were set, with `penalty` as plain text."""
        return super().get_params(deep) | {"penalty": PenaltyName.as_set(self)}

    def __sklearn_clone__(self) -> "_Glmnet":
        """Clone the estimator, and hand on any constants that its formula uses."""
        clone = super().__sklearn_clone__()
        if isinstance(self.formula, str):
            clone._constants = constants_for_clone(self)
        return clone

    @property
    def coef_(self) -> Floats:
        """The coefficients of the encoded columns.

        scikit-learn's selectors assume one coefficient for each column of X. Where levels or a
        formula make that untrue they would select the wrong columns, so they get an error.
        """
        caller = sys._getframe(1).f_globals.get("__name__", "")
        is_for_selector = caller.startswith("sklearn.feature_selection")
        if is_for_selector and "coef_" in vars(self) and not self._keeps_columns:
            raise TypeError(
                "coef_ is not of the columns of X, because of their levels or the formula; "
                "select them with the estimator's own get_support"
            )
        return self._coef

    @coef_.setter
    def coef_(self, values: Floats) -> None:
        self.__dict__["coef_"] = values

    @property
    def coef_names_(self) -> Array:
        """The names of the encoded columns, in the order of `coef_`."""
        if "coef_" not in vars(self):
            raise AttributeError("coef_names_ is only set by fit")
        return np.array(self._preprocessor.with_names().names, dtype=object)

    @property
    def _coef(self) -> Floats:
        """The value of `coef_`, without the check of who is asking."""
        if "coef_" not in vars(self):
            raise AttributeError("coef_ is only set by fit")
        return vars(self)["coef_"]

    @property
    def _glmnet_fit(self) -> GlmnetFit:
        """The fit on all rows, whether or not it was tuned."""
        return getattr(self.result_, "glmnet_fit", self.result_)

    @property
    def _preprocessor(self) -> Preprocessor:
        return self._glmnet_fit._preprocessor

    @property
    def _input_names(self) -> list[str]:
        """The names of the columns of X, or their positions as text if they have no names."""
        if hasattr(self, "feature_names_in_"):
            return list(self.feature_names_in_)
        if self.formula is None and self._preprocessor.variables:
            return list(self._preprocessor.variables)
        return [str(position) for position in range(self.n_features_in_)]

    @property
    def _keeps_columns(self) -> bool:
        """Whether there is exactly one coefficient for each column of X, in the same order."""
        preprocessor = self._preprocessor
        if preprocessor.variables is None:
            return preprocessor.keeps_columns
        one_each = [{name} for name in self._input_names]
        return preprocessor.term_sources == one_each and preprocessor.width == len(one_each)

    def get_support(self, indices: bool = False) -> Array:
        """Say which columns of X the model uses, however small their coefficients are.

        Parameters
        ----------
        indices : bool
            Give the columns' positions, and not a mask.

        Returns
        -------
        ndarray
            A column counts if any level, transform or interaction of it has a nonzero coefficient.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetRegressor
        >>> x = {"price": [1e6, 2e6, 3e6, 4e6], "floor": [1, 2, 2, 1]}
        >>> GlmnetRegressor(s=0.1).fit(x, [1, 2, 3, 4]).get_support().tolist()
        [True, False]
        """
        check_is_fitted(self)
        is_active = np.asarray(np.atleast_2d(self._coef).any(axis=0))
        if self._keeps_columns:
            mask = is_active
        else:
            preprocessor = self._preprocessor.with_names()
            used_names: set[str] = set()
            for sources, span in zip(preprocessor.term_sources, preprocessor.spans, strict=True):
                if is_active[span].any():
                    used_names |= sources
            mask = np.array([name in used_names for name in self._input_names])
        return np.flatnonzero(mask) if indices else mask

    def _collect_options(
        self, weights: RowValues | None, offset: RowValues | None
    ) -> dict[str, Any]:
        """Gather the keywords for `glmnet`. Those in `options` override the other parameters."""
        options = {name: getattr(self, name) for name in _PASSED_ON.split()}
        options["lambda_"] = self.lambdas
        options["intercept"] = self.fit_intercept
        options["penalty"] = PenaltyName.as_set(self)
        options = options | (self.options or {})
        if "clusters" in options:
            raise ValueError("options cannot hold clusters; give them to fit as groups")
        options.setdefault("weights", weights)
        if weights is not None and options["weights"] is not weights:
            raise ValueError("options has weights, and fit was given sample_weight; use only one")
        options.setdefault("offset", offset)
        if offset is not None and options["offset"] is not offset:
            raise ValueError("options has an offset, and so has fit; use only one")
        return options

    def _read_inputs(
        self,
        x: Features,
        y: RowValues | None,
        family: FamilyLike,
        weights: RowValues | None,
        groups: RowValues | None,
        offset: RowValues | None,
    ) -> _FitInputs:
        """Check the arguments of `fit`, and evaluate any formula."""
        options = self._collect_options(weights, offset)
        # The groups pass through `read_data` as clusters, since a formula may supply or name them.
        options["clusters"] = groups
        given_x = x
        if self.formula is not None:
            if not isinstance(self.formula, str):
                raise TypeError(f"formula must be text, not {type(self.formula).__name__}")
            options["data"] = read_training_x(self, x)
            constants = self.__dict__.pop("_constants", {})
            x, y, options = read_data(self.formula, y, family, options, "X", constants)
        elif y is not None and not isinstance(x, str):
            x, y, options = read_data(x, y, family, options)
            given_x = x
        groups = options.pop("clusters")
        is_survival = isinstance(family, str) and family == "cox"
        x, target = read_training_rows(
            self,
            x,
            y,
            options["weights"],
            groups,
            is_survival,
            ensure_min_samples=2,
            ensure_min_features=2,
        )
        if is_survival:  # This puts the status in the last column.
            target = in_survival_order(target)
        return _FitInputs(given_x, x, target, options, groups)

    def _fit_model(self, inputs: _FitInputs, family: FamilyLike) -> None:
        """Fit at `s` if it is a number, or else tune, and set the fitted attributes."""
        is_survival = family == "cox"
        # As in `cv_glmnet`, a splitter sees the status of survival times as its y.
        splitter_y = as_array(inputs.y, "y")[:, -1] if is_survival else inputs.y
        splits = read_splits(
            self, inputs.given_x, len(inputs.y), splitter_y, inputs.groups, stratify=is_survival
        )
        result: Any  # Its class depends on `s` and `cv`.
        if isinstance(self.s, str):
            result = self._tune(inputs, family, splits, self.s)
            lambda_, _ = result._resolve(self.s, {})
            self.lambda_ = float(lambda_)
            self.alpha_ = result.alpha
        else:
            inputs.options["lambda_"] = as_number(self.s, "s")
            result = glmnet(inputs.x, inputs.y, family, **inputs.options)
            self.alpha_ = as_number(self.alpha, "alpha")
            self.lambda_ = float(self.s)
        self.result_ = result
        self._s = self.s  # Predictions use this, even if `s` is set again after the fit.
        coef = result.coef(self.s).T
        if is_survival:
            self.coef_ = coef
        else:
            self.coef_ = coef[..., 1:]
            self.intercept_ = coef[..., 0][()]  # For one output, [()] gives a scalar.

    def _tune(
        self, inputs: _FitInputs, family: FamilyLike, splits: Splits | None, choice: str
    ) -> TunedFit:
        """Tune on the `splits`, or by leave-one-out. The result predicts at `choice` by default."""
        named_choice(choice)  # This refuses a misspelt `s` before any fitting.
        options = inputs.options
        measure = options.get("type_measure", self.type_measure)
        options["type_measure"] = as_type_measure(measure, family, inputs.y)
        options.setdefault("early_stop", self.early_stop)
        result: TunedFit
        if splits is None:
            options.setdefault("method", self.method)
            result = alo_glmnet(inputs.x, inputs.y, family, clusters=inputs.groups, **options)
        else:
            result = cv_glmnet(inputs.x, inputs.y, family, foldid=splits, **options)
        return replace(result, _choice=choice.replace(".", "_"))

    def _y_to_score(self, x: Features, y: RowValues | None) -> Any:
        """Return y if it is given, or else evaluate the left side of the formula on X."""
        x = read_new_x(self, x)
        y = complete_from_frame(self._preprocessor, x, "X", y=y)["y"]
        if y is None:
            raise ValueError("y is required, unless the formula has it on its left")
        return y

    def _predict(self, x: Features, type: str, offset: RowValues | None) -> Floats:
        x = read_new_x(self, x)
        return self.result_.predict(x, self._s, type, self._new_offset(x, offset))

    def _new_offset(self, x: Features, offset: RowValues | None) -> RowValues | None:
        """Return the offset of new rows if it is given, or else evaluate the formula's on X."""
        had_offset = self._glmnet_fit.offset
        if offset is not None and not had_offset:
            raise TypeError("offset was given, but fit had none")
        offset = complete_from_frame(self._preprocessor, x, "X", offset=offset)["offset"]
        if offset is None and had_offset:
            raise TypeError(
                "offset is required, since fit had one; in a pipeline or a search, turn on "
                "scikit-learn's metadata routing, or put offset(...) in the formula"
            )
        return offset

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing != "error"
        return tags
