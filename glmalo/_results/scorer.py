"""`Scorer`."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._display import tables
from .._display.frames import tidy_frame
from .._display.report import Report
from .._input.arrays import as_features
from .._input.containers import as_rows, column_names, single_record
from .._input.lazy import is_dask
from .._input.matrix import whole_matrix
from .._input.scalars import as_choice
from .._model.coefficients import Coefficients
from .._model.records import RecordScorer
from .._model.single import SingleModel
from .._model.summary import TrainingSummary
from .._support import Array, Floats, Indices, require_memory
from .base import Result

_TYPES = ("link", "response", "class")


@dataclass(frozen=True, repr=False, eq=False)
class Scorer(Result):
    """One model at one lambda, from a result's ``scorer``. It holds nothing else of the path.

    Attributes
    ----------
    columns : tuple of str, or of int if x had no names
        The columns of the data that it reads, with any that a formula's offset and strata need.
    lambda_ : float
    classnames : ndarray or None
    """

    _model: SingleModel  # on the terms that it uses
    _positions: Indices | None = field(repr=False)  # of `columns`, if x had no names
    _full_width: int = field(repr=False)  # of such an x

    @classmethod
    def _of(cls, model: SingleModel) -> "Scorer":
        whole = model.predictor.preprocessor
        named = whole.with_names()
        is_used = np.count_nonzero(model.coefficients, axis=1) > 0
        if whole.parts is not None or whole.variants is not None:
            raise TypeError(
                "a scorer reads rows of one table, so it cannot serve a fit with covariates or "
                "genotypes; use predict, or coef_frame for plink --score"
            )
        owners = np.arange(len(named.terms)).repeat(named.term_widths)
        terms = np.unique(owners[is_used]).tolist()
        coding = named.restricted(terms)
        _require_distinct(named.variables or (), coding.variables or ())
        if coding.formula is not None:
            arguments = {k: v for k, v in coding.formula.arguments.items() if k != "weights"}
            coding = replace(
                coding, formula=replace(coding.formula, response={}, arguments=arguments)
            )
        columns = named.columns_of(terms)
        path = model.predictor.path
        support = np.flatnonzero(is_used[columns])
        places = path.support.searchsorted(columns[support])
        path = Coefficients(support, path.values[places], path.intercept)
        summary = model.summary
        if summary is not None:
            summary = TrainingSummary(summary.means[places], summary.sds[places], np.empty(0), None)
        predictor = replace(model.predictor, preprocessor=coding, path=path)
        positions = None
        if whole.variables is None:
            positions = np.array(sorted(map(int, set().union(*coding.term_sources))), dtype=np.intp)
        width = whole.width if whole.imputation is None else len(whole.imputation.means)
        return cls(replace(model, predictor=predictor, summary=summary), positions, width)

    @property
    def lambda_(self) -> float:
        return self._model.lambda_

    @property
    def classnames(self) -> Array | None:
        return self._model.predictor.classes

    @cached_property
    def columns(self) -> tuple[str, ...] | tuple[int, ...]:
        if self._positions is not None:
            return tuple(self._positions.tolist())
        coding = self._model.predictor.preprocessor
        names = [name for sources in coding.term_sources for name in sorted(sources)]
        for variable in coding.formula.arguments.values() if coding.formula else ():
            names += variable.columns.values()
        return tuple(dict.fromkeys(names))

    def predict(self, rows: Any, type: str = "link", newoffset: ArrayLike | None = None) -> Array:
        """Predict one row, or many.

        Parameters
        ----------
        rows : dict, list of records, data frame or matrix
            Names are matched, and other columns are ignored. A matrix has the `columns` in their
            order; or, if x had no names, all those of x.
        type : {"link", "response", "class"}
        newoffset : array_like, optional
            As for `GlmnetFit.predict`.

        Returns
        -------
        ndarray, shape (m,) or (m, K)
            One row gives m = 1.

        Examples
        --------
        >>> import glmalo
        >>> fit = glmalo.glmnet({"dose": [1, 2, 3, 4], "age": [0, 1, 0, 1]}, [2, 4, 6, 8])
        >>> fit.scorer(s=0.1).predict([{"dose": 1}, {"dose": 4}]).round().tolist()
        [2.0, 8.0]
        """
        as_choice(type, "type", _TYPES)
        predictor = self._model.predictor
        if newoffset is None and (record := single_record(rows)) is not None:
            eta = self._by_record.link(record)
            if eta is not None:
                return predictor.from_link(type, eta[None, :, None])
        return predictor.predict(self._by_name(rows), type, newoffset)

    def predict_survival(
        self,
        rows: Any,
        times: ArrayLike,
        *,
        newoffset: ArrayLike | None = None,
        newstrata: ArrayLike | None = None,
    ) -> Floats:
        """Give each row's chance of having no event, as `GlmnetFit.predict_survival` does.

        Examples
        --------
        >>> import glmalo
        >>> x, y = [[0, 1], [1, 0], [0, 0], [1, 1]], [[1, 1], [2, 1], [3, 0], [4, 1]]
        >>> glmalo.glmnet(x, y, "cox").scorer(s=9).predict_survival([[0, 0]], 1).round(3).tolist()
        [0.779]
        """
        return self._model.survival(self._by_name(rows), times, newoffset, newstrata)

    def contributions(
        self,
        rows: Any,
        *,
        output: Any = None,
        newoffset: ArrayLike | None = None,
        backend: str | None = None,
    ) -> Any:
        """Split each row's linear predictor into a part for each term.

        Parameters
        ----------
        rows, newoffset
            As for `predict`.
        output : optional
            The class or response to explain; required if there are several.
        backend : {"pandas", "polars", "pyarrow"}, optional

        Returns
        -------
        data frame
            A column for each term of the model, with how far it moves the row from the average
            training row. ``(Intercept)`` is that row's linear predictor, and an offset has the
            column ``(offset)``. Each row's sum is its ``predict(type="link")``.

        Examples
        --------
        >>> import glmalo
        >>> fit = glmalo.glmnet({"dose": [1, 2, 3, 4], "age": [0, 1, 0, 1]}, [2, 4, 6, 8])
        >>> fit.scorer(s=0.1).contributions({"dose": 4}).round().to_dict("list")
        {'(Intercept)': [5.0], 'dose': [3.0]}
        """
        predictor = self._model.predictor
        k = self._model.output_position(output)
        coding = predictor.preprocessor
        path = predictor.path
        x, offset = predictor.read(self._by_name(rows), newoffset)
        if not x.in_memory:
            raise TypeError("contributions need rows in memory")
        require_memory((x.shape[0], len(coding.terms)), "the contributions", "give fewer rows")
        owners = np.arange(len(coding.terms)).repeat(coding.term_widths)[path.support]
        places = np.arange(len(owners)), owners
        by_term = sp.csr_array((path.values[:, k, 0], places), (len(owners), len(coding.terms)))
        means = self._model.moments(path.support)[0] @ by_term
        parts = whole_matrix(x.values)[:, path.support] @ by_term
        parts = (parts.toarray() if sp.issparse(parts) else parts) - means
        columns = {"(Intercept)": np.full(len(parts), path.intercept[k, 0] + means.sum())}
        columns |= dict(zip(coding.term_names, parts.T, strict=True))
        if offset is not None:
            shape = len(parts), len(path.intercept)
            columns["(offset)"] = predictor.family.read_offset(offset, "newoffset", *shape)[:, k]
        return tidy_frame(columns, backend, like=rows)

    @cached_property
    def _by_record(self) -> RecordScorer:
        predictor = self._model.predictor
        coefficients = self._model.coefficients, predictor.path.intercept[:, 0]
        return RecordScorer(predictor.preprocessor, *coefficients, predictor.has_offset)

    def _by_name(self, rows: Any) -> Any:
        """A matrix gets the names of the `columns`."""
        coding = self._model.predictor.preprocessor
        rows = as_rows(rows, by_name=True)
        names = column_names(rows)
        labels = list(map(str, self.columns))
        if names is not None and (self._positions is None or set(names).issuperset(labels)):
            return rows
        if is_dask(rows) or coding.levels:
            raise TypeError("rows must be a dict, records or a data frame; or numbers in memory")
        x = as_features(rows, "rows")
        if self._positions is not None and x.shape[1] == self._full_width:
            x = x[:, self._positions]
        elif x.shape[1] != len(labels):
            others = "" if self._positions is None else f", or all {self._full_width} of x"
            raise ValueError(
                f"rows must have the scorer's {len(labels)} columns{others}, but has {x.shape[1]}"
            )
        if coding.keeps_columns:
            return x[:, [labels.index(name) for name in coding.variables or ()]]
        x = x.toarray() if sp.issparse(x) else x
        return dict(zip(labels, x.T, strict=True)) if labels else [{}] * len(x)

    def _report(self) -> Report:
        return tables.scorer_table(self, self._model.predictor)


def _require_distinct(labels: tuple[str, ...], used: tuple[str, ...]) -> None:
    if len(set(labels)) < len(labels):
        for label in (label for label in used if labels.count(label) > 1):
            raise ValueError(f"a scorer goes by name, but x had several columns named {label!r}")
