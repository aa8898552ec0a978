"""The `Scorer`, which serves the predictions of one model."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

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
from .._input.preprocessor import Preprocessor
from .._input.scalars import as_choice
from .._model.coefficients import Coefficients
from .._model.records import RecordScorer
from .._model.single import SingleModel
from .._model.summary import TrainingSummary
from .._support import Array, DataFrame, Features, Floats, Indices, RowValues, require_memory
from .base import Result

_TYPES = ("link", "response", "class")


@dataclass(frozen=True, repr=False, eq=False)
class Scorer(Result):
    """One model at one lambda, from a result's ``scorer``. It holds nothing else of the path.

    Attributes
    ----------
    columns : tuple of str, or of int if x had no names
        The columns of the data that the model reads, with any that a formula's offset and strata
        need.
    lambda_ : float
        The model's value of lambda.
    classnames : ndarray or None
        The classes or responses, in the order of the outputs.
    """

    _model: SingleModel  # restricted to the terms that it uses
    _positions: Indices | None = field(repr=False)  # where x had the `columns`, if it had no names
    _full_width: int = field(repr=False)  # the number of columns of such an x

    @classmethod
    def _of(cls, model: SingleModel) -> Scorer:
        """Restrict a model to the terms that have a nonzero coefficient."""
        original = model.predictor.preprocessor
        named = original.with_names()
        is_used = np.count_nonzero(model.coefficients, axis=1) > 0
        if original.parts is not None or original.variants is not None:
            raise TypeError(
                "a scorer reads rows of one table, so it cannot serve a fit with covariates or "
                "genotypes; use predict, or coef_frame for plink --score"
            )
        terms = np.unique(_term_of_columns(named)[is_used]).tolist()
        coding = _without_response(named.restricted(terms))
        _require_distinct(named.variables or (), coding.variables or ())

        columns = named.columns_of(terms)
        path = model.predictor.path
        support = np.flatnonzero(is_used[columns])
        kept = path.support.searchsorted(columns[support])  # positions in the old support
        path = Coefficients(support, path.values[kept], path.intercept)
        predictor = replace(model.predictor, preprocessor=coding, path=path)
        summary = model.summary
        if summary is not None:  # A scorer has no use for the levels' counts and exposures.
            summary = TrainingSummary(summary.means[kept], summary.sds[kept], np.empty(0), None)

        positions = None
        if original.variables is None:  # Each column is then named by its position.
            sources = set().union(*coding.term_sources)
            positions = np.array(sorted(map(int, sources)), dtype=np.intp)
        imputation = original.imputation
        full_width = original.width if imputation is None else len(imputation.means)
        return cls(replace(model, predictor=predictor, summary=summary), positions, full_width)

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
        if coding.formula is not None:
            for variable in coding.formula.arguments.values():
                names += variable.columns.values()
        return tuple(dict.fromkeys(names))

    def predict(
        self, rows: Features, type: str = "link", newoffset: RowValues | None = None
    ) -> Array:
        """Predict one row, or many.

        Parameters
        ----------
        rows : dict, list of records, data frame or matrix
            The m rows to predict. Named columns are matched by name, and other columns are
            ignored. A matrix has the `columns` in their order, or all the columns of x if x had no
            names. A model that uses a factor does not take a matrix.
        type : {"link", "response", "class"}, default "link"
            What to give: the linear predictor, the mean or the probabilities, or the label.
        newoffset : array_like of shape (m,) or (m, K), optional
            The rows' offset, as for `GlmnetFit.predict`.

        Returns
        -------
        ndarray of shape (m,) or (m, K)
            The predictions. A single row gives m = 1.

        Examples
        --------
        >>> import glmalo
        >>> fit = glmalo.glmnet({"dose": [1, 2, 3, 4], "age": [0, 1, 0, 1]}, [2, 4, 6, 8])
        >>> fit.scorer(s=0.1).predict([{"dose": 1}, {"dose": 4}]).round().tolist()
        [2.0, 8.0]
        """
        as_choice(type, "type", _TYPES)
        predictor = self._model.predictor
        record = single_record(rows) if newoffset is None else None
        if record is not None:
            eta = self._record_scorer.link(record)  # None if the row needs the general way
            if eta is not None:
                return predictor.from_link(type, eta[None, :, None])
        return predictor.predict(self._match_columns(rows), type, newoffset)

    def predict_survival(
        self,
        rows: Features,
        times: ArrayLike,
        *,
        newoffset: RowValues | None = None,
        newstrata: RowValues | None = None,
    ) -> Floats:
        """Give each row's chance of having no event by given times, from a Cox model.

        Parameters
        ----------
        rows, newoffset
            These describe m rows, as for `predict`.
        times, newstrata
            These are as for `GlmnetFit.predict_survival`.

        Returns
        -------
        ndarray of shape (m, len(times))
            The survival probabilities. A scalar time drops the last axis.

        Examples
        --------
        >>> import glmalo
        >>> x, y = [[0, 1], [1, 0], [0, 0], [1, 1]], [[1, 1], [2, 1], [3, 0], [4, 1]]
        >>> glmalo.glmnet(x, y, "cox").scorer(s=9).predict_survival([[0, 0]], 1).round(3).tolist()
        [0.779]
        """
        return self._model.survival(self._match_columns(rows), times, newoffset, newstrata)

    def contributions(
        self,
        rows: Features,
        *,
        output: Hashable | None = None,
        newoffset: RowValues | None = None,
        backend: str | None = None,
    ) -> DataFrame:
        """Split each row's linear predictor into a part for each term.

        Parameters
        ----------
        rows, newoffset
            These are as for `predict`, but the rows must be in memory.
        output : label, optional
            The class or response to explain, which is required if there are several.
        backend : {"pandas", "polars", "pyarrow"}, optional
            The library of the frame. The default is the first of these that is installed.

        Returns
        -------
        data frame
            Each term has a column, which says how far the term moves each row's linear predictor
            from that of the average training row. ``(Intercept)`` is the average row's linear
            predictor, and an offset has the column ``(offset)``. Each row's sum is its
            ``predict(type="link")``.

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
        x, offset = predictor.read(self._match_columns(rows), newoffset)
        if not x.in_memory:
            raise TypeError("contributions need rows in memory")
        require_memory((x.shape[0], len(coding.terms)), "the contributions", "give fewer rows")
        # Multiplying the used columns by `by_term` sums coefficient times column within each term.
        terms = _term_of_columns(coding)[path.support]
        entries = np.arange(len(terms)), terms
        by_term = sp.csr_array((path.values[:, k, 0], entries), (len(terms), len(coding.terms)))
        means = self._model.moments(path.support)[0] @ by_term
        parts = whole_matrix(x.values)[:, path.support] @ by_term
        parts = (parts.toarray() if sp.issparse(parts) else parts) - means
        columns = {"(Intercept)": np.full(len(parts), path.intercept[k, 0] + means.sum())}
        columns |= dict(zip(coding.term_names, parts.T, strict=True))
        if offset is not None:
            outputs = len(path.intercept)
            offsets = predictor.family.read_offset(offset, "newoffset", len(parts), outputs)
            columns["(offset)"] = offsets[:, k]
        return tidy_frame(columns, backend, like=rows)

    @cached_property
    def _record_scorer(self) -> RecordScorer:
        """The short cut that scores a single record without building a matrix."""
        predictor = self._model.predictor
        intercepts = predictor.path.intercept[:, 0]
        return RecordScorer(
            predictor.preprocessor, self._model.coefficients, intercepts, predictor.has_offset
        )

    def _match_columns(self, rows: Features) -> Features:
        """Arrange a matrix's columns as the preprocessor reads them. A table is left as it is."""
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
        x = x if isinstance(x, np.ndarray) else x.toarray()
        return dict(zip(labels, x.T, strict=True)) if labels else [{}] * len(x)

    def _report(self) -> Report:
        return tables.scorer_table(self, self._model.predictor)


def _term_of_columns(coding: Preprocessor) -> Indices:
    """Give the position of the term that each column of the model's matrix belongs to."""
    return np.arange(len(coding.terms)).repeat(coding.term_widths)


def _without_response(coding: Preprocessor) -> Preprocessor:
    """Remove a formula's response and weights, which predictions do not need."""
    if coding.formula is None:
        return coding
    arguments = dict(coding.formula.arguments)
    arguments.pop("weights", None)
    return replace(coding, formula=replace(coding.formula, response={}, arguments=arguments))


def _require_distinct(labels: tuple[str, ...], used: tuple[str, ...]) -> None:
    """Refuse a model that uses a column whose name occurs more than once in `labels`."""
    if len(set(labels)) == len(labels):
        return
    for label in used:
        if labels.count(label) > 1:
            raise ValueError(f"a scorer goes by name, but x had several columns named {label!r}")
