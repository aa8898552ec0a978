"""What the estimators of the elastic net share: their parameters, tuning and support."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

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
from .._input.row_arguments import completed, read_data
from .._input.scalars import as_number
from .._input.survival_columns import in_survival_order
from .._results.tuned import named_choice
from .._support import Array, Features, Floats
from .._tuning.own_measure import TypeMeasure
from ._formula import constants_for_clone
from ._penalty_name import PenaltyName
from ._saving import Saves
from ._scorers import as_type_measure
from ._shared import (
    TakesGroups,
    TakesOffset,
    read_new_x,
    read_splits,
    read_training_rows,
    read_training_x,
)

_PASSED_ON = (
    "alpha nlambda lambda_min_ratio standardize penalty_factor exclude lower_limits upper_limits "
    "dfmax max_size monotone thresh maxit n_jobs group l1_share concavity missing"
)
_LEAST = {"ensure_min_samples": 2, "ensure_min_features": 2}


class _Call(NamedTuple):
    given_x: Any  # for a splitter
    x: Any
    y: Any
    options: dict[str, Any]
    groups: Any


@dataclass(repr=False, eq=False, kw_only=True)
class _Glmnet(TakesGroups, TakesOffset, Saves, BaseEstimator):
    formula: str | None = None
    alpha: ArrayLike = 1.0
    s: str | float = "lambda_min"
    cv: Any = None
    method: str = "auto"
    type_measure: TypeMeasure = "default"
    early_stop: bool = True
    lambdas: ArrayLike | None = None
    fit_intercept: bool = True
    nlambda: int = 100
    lambda_min_ratio: float | None = None
    standardize: bool = True
    penalty: Any = PenaltyName()  # noqa: RUF009 (a descriptor)
    concavity: float | None = None
    group: Any = None
    l1_share: float = 0.0
    penalty_factor: Any = None
    exclude: Any = None
    lower_limits: Any = -np.inf
    upper_limits: Any = np.inf
    monotone: Mapping[Any, str] | None = None
    dfmax: int | None = None
    max_size: int | None = None
    thresh: float = 1e-7
    maxit: int = 100_000
    missing: str = "error"
    n_jobs: int | None = None
    options: dict[str, Any] | None = None
    _leaves_out_groups = True

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the parameters as they were set."""
        return super().get_params(deep) | {"penalty": PenaltyName.as_set(self)}

    def __sklearn_clone__(self) -> "_Glmnet":
        clone = super().__sklearn_clone__()
        if isinstance(self.formula, str):
            clone._constants = constants_for_clone(self)
        return clone

    def _read_call(
        self, x: Features, y: Any, family: Any, weights: Any, groups: Any, offset: Any
    ) -> _Call:
        options = {name: getattr(self, name) for name in _PASSED_ON.split()}
        options |= {"lambda_": self.lambdas, "intercept": self.fit_intercept}
        options |= {"penalty": PenaltyName.as_set(self)} | (self.options or {})
        if "clusters" in options:
            raise ValueError("options cannot hold clusters; give them to fit as groups")
        if options.setdefault("weights", weights) is not weights and weights is not None:
            raise ValueError("options has weights, and fit was given sample_weight; use only one")
        if options.setdefault("offset", offset) is not offset and offset is not None:
            raise ValueError("options has an offset, and so has fit; use only one")
        is_survival = isinstance(family, str) and family == "cox"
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
        x, y = read_training_rows(self, x, y, options["weights"], groups, is_survival, **_LEAST)
        if is_survival:  # a splitter sees the status, as in `cv_glmnet`
            y = in_survival_order(y)
        return _Call(given_x, x, y, options, groups)

    def _tune(self, call: _Call, family: Any) -> None:
        given_x, x, y, options, groups = call
        if family == "cox":
            status = as_array(y, "y")[:, -1]
            splits = read_splits(self, given_x, len(y), status, groups, stratify=True)
        else:
            splits = read_splits(self, given_x, len(y), y, groups)
        result: Any
        if not isinstance(self.s, str):
            options["lambda_"] = as_number(self.s, "s")
            result = glmnet(x, y, family, **options)
            self.lambda_, self.alpha_ = float(self.s), as_number(self.alpha, "alpha")
        else:
            named_choice(self.s)
            measure = options.get("type_measure", self.type_measure)
            options["type_measure"] = as_type_measure(measure, family, y)
            options.setdefault("early_stop", self.early_stop)
            if splits is None:
                options.setdefault("method", self.method)
                result = alo_glmnet(x, y, family, clusters=groups, **options)
            else:
                result = cv_glmnet(x, y, family, foldid=splits, **options)
            result = replace(result, _choice=self.s.replace(".", "_"))
            self.lambda_ = float(result._resolve(self.s, {})[0])
            self.alpha_ = result.alpha
        self.result_ = result
        self._s = self.s
        coef = result.coef(self.s).T
        self.coef_ = coef if family == "cox" else coef[..., 1:]
        if family != "cox":
            self.intercept_ = coef[..., 0][()]

    @property
    def coef_(self) -> Floats:
        """scikit-learn's selectors take these to be of the columns of X, so they get no others."""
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
        if "coef_" not in vars(self):
            raise AttributeError("coef_ is only set by fit")
        return vars(self)["coef_"]

    @property
    def _preprocessor(self) -> Preprocessor:
        return getattr(self.result_, "glmnet_fit", self.result_)._preprocessor

    @property
    def _input_names(self) -> list[str]:
        plain = self._preprocessor.variables if self.formula is None else None
        return list(
            getattr(self, "feature_names_in_", plain or map(str, range(self.n_features_in_)))
        )

    @property
    def _keeps_columns(self) -> bool:
        coding = self._preprocessor
        if coding.variables is None:
            return coding.keeps_columns
        in_order = [{name} for name in self._input_names]
        return coding.term_sources == in_order and coding.width == len(in_order)

    def get_support(self, indices: bool = False) -> Array:
        """Say which columns of X the model uses, however small their coefficients are.

        Parameters
        ----------
        indices : bool
            Give their positions, and not a mask.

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
        mask: Any = np.atleast_2d(self._coef).any(axis=0)
        if not self._keeps_columns:
            coding = self._preprocessor.with_names()
            terms = zip(coding.term_sources, coding.spans, strict=True)
            used = {name for sources, span in terms if mask[span].any() for name in sources}
            mask = np.array([name in used for name in self._input_names])
        return np.flatnonzero(mask) if indices else mask

    def _response(self, x: Features, y: Any) -> Any:
        """For `score`: y, or else the left of the formula."""
        x = read_new_x(self, x)
        if (y := completed(self._preprocessor, x, "X", y=y)["y"]) is None:
            raise ValueError("y is required, unless the formula has it on its left")
        return y

    def _predict(self, x: Features, type: str, offset: Any) -> Floats:
        x = read_new_x(self, x)
        return self.result_.predict(x, self._s, type, self._offset(x, offset))

    def _offset(self, x: Features, offset: Any) -> Any:
        """As given, or else the formula's."""
        had_offset = getattr(self.result_, "glmnet_fit", self.result_).offset
        if offset is not None and not had_offset:
            raise TypeError("offset was given, but fit had none")
        offset = completed(self._preprocessor, x, "X", offset=offset)["offset"]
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
