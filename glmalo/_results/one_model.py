"""The methods that report, validate and serve one model of a path or of a tuned result."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._assessment import effects
from .._assessment.cohort import Cohort
from .._assessment.shapes import term_shape
from .._display.frames import tidy_frame
from .._display.validation import plot_shape
from .._input.covariates import with_covariates
from .._input.labels import encode
from .._input.rows import require_same_index
from .._input.scalars import as_flag
from .._model.single import SingleModel
from .._support import DataFrame, Features, Floats, RowValues
from .scorer import Scorer
from .validation import ValidationReport

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NumberOrName = float | str | None  # a value of lambda or gamma, or the name of a choice


class OneModel:
    """The methods that work on the model at one lambda, which a subclass gives by `_single`."""

    def _single(self, s: NumberOrName, gamma: NumberOrName) -> SingleModel:
        """Give the model at one lambda and one gamma. None means the result's default."""
        raise NotImplementedError

    def effect_frame(
        self,
        s: NumberOrName = None,
        reference: Mapping[str, object] | None = None,
        exponentiate: bool = False,
        *,
        gamma: NumberOrName = None,
        reference_class: Hashable | None = None,
        zeros: bool = False,
        backend: str | None = None,
    ) -> DataFrame:
        """Give one model's effects, with each level of a factor compared with a reference level.

        Parameters
        ----------
        s : float or str, optional
            One value of lambda, which a path requires unless it has a single point. A tuned result
            also takes the name of a choice. Its default is ``"lambda_1se"``, or the ``s`` of the
            estimator that made it.
        reference : dict, optional
            The reference level of some factors, by the factor's name. The other factors take their
            first level.
        exponentiate : bool, default False
            Whether to give ratios: of odds for classes, of rates for a log link, and of hazards
            for Cox.
        gamma : float or str, optional
            One blend of a relaxed fit, as for `coef`. The default is 1 for a path, and the chosen
            gamma for a tuned result.
        reference_class : label, optional
            For a multinomial fit, the class against which the other classes' odds are taken. The
            default is the first class.
        zeros : bool, default False
            Whether to list the terms that are not in the model as well.
        backend : {"pandas", "polars", "pyarrow"}, optional
            The library of the frame. The default is the first of these that is installed.

        Returns
        -------
        data frame
            The columns are ``output`` if there are several, ``term``, ``variable``, ``level``,
            ``reference`` and ``estimate``. A level has its weighted ``count`` of training rows,
            and its ``exposure``: the time at risk for Cox, or the sum of exp(offset) for a log
            link. The intercept, and a variable that is part of an interaction, are at the
            reference levels. The effect of a numeric variable is for one unit.

        Examples
        --------
        >>> import glmalo
        >>> x = {"dose": [1, 2, 1, 2], "site": ["Ely", "Ely", "Rye", "Rye"]}
        >>> fit = glmalo.glmnet(x, [1, 2, 4, 5], lambda_=0)
        >>> table = fit.effect_frame(reference={"site": "Rye"})
        >>> dict(zip(table["term"], table["estimate"].round(3)))
        {'(Intercept)': 3.0, 'dose': 1.0, 'siteEly': -3.0, 'siteRye': 0.0}
        """
        model = self._single(s, gamma)
        request = effects.Request(
            reference,
            reference_class,
            as_flag(exponentiate, "exponentiate"),
            as_flag(zeros, "zeros"),
        )
        terms = effects.model_terms(model.predictor.preprocessor)
        tallies = effects.model_tallies(model)
        return tidy_frame(effects.effect_table(model, terms, tallies, request), backend)

    def plot_term(
        self,
        term: str | int,
        s: NumberOrName = None,
        *,
        gamma: NumberOrName = None,
        output: Hashable | None = None,
        exponentiate: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Plot one term's effect, relative to the average training row. This needs matplotlib.

        Parameters
        ----------
        term : str or int
            The name of a term. A column's name or position means all the terms that are made of
            that column alone.
        s, gamma : float or str, optional
            These choose the model, as for `effect_frame`, which also gives their defaults.
        output : label, optional
            The class or response to plot, which is required if there are several.
        exponentiate : bool, default False
            Whether to plot ratios, as for `effect_frame`.
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib Axes
            The axes of the plot. An interaction has a curve for each level of its other variables,
            or for three of their values.

        Examples
        --------
        >>> import glmalo
        >>> data = {"age": [20, 30, 40, 50], "y": [4, 3, 1, 1]}
        >>> glmalo.glmnet("y ~ steps(age, [25, 35])", data).plot_term("age", 0.1).get_xlabel()
        'age'
        """
        model = self._single(s, gamma)
        shape = term_shape(model, str(term), model.output_position(output))
        return plot_shape(shape, as_flag(exponentiate, "exponentiate"), ax)

    def predict_survival(
        self,
        newx: Features,
        times: ArrayLike,
        s: NumberOrName = None,
        *,
        gamma: NumberOrName = None,
        newoffset: RowValues | None = None,
        newstrata: RowValues | None = None,
        covariates: Features | None = None,
    ) -> Floats:
        """Give each row's chance of having no event by given times, from a Cox fit.

        The fit holds its baseline hazard, so the training rows are not needed.

        Parameters
        ----------
        newx, newoffset, covariates
            These describe m new rows, as for `GlmnetFit.predict`.
        times : float or array_like
            The times, which must lie within the training rows' follow-up. They are in days if y
            held durations.
        s, gamma : float or str, optional
            These choose the model, as for `effect_frame`, which also gives their defaults.
        newstrata : array_like of shape (m,), optional
            The new rows' strata. They are required if the fit had strata, unless its formula finds
            them in `newx`.

        Returns
        -------
        ndarray of shape (m, len(times))
            The survival probabilities. A scalar time drops the last axis. The chance of an event
            is 1 minus this.

        Examples
        --------
        >>> import glmalo
        >>> x, y = [[0, 1], [1, 0], [0, 0], [1, 1]], [[1, 1], [2, 1], [3, 0], [4, 1]]
        >>> glmalo.glmnet(x, y, "cox").predict_survival([[0, 0]], [1, 3], s=9).round(3).tolist()
        [[0.779, 0.558]]
        """
        rows = with_covariates(newx, covariates)
        return self._single(s, gamma).survival(rows, times, newoffset, newstrata)

    def validate(
        self,
        newx: Features,
        newy: RowValues | None = None,
        s: NumberOrName = None,
        *,
        times: ArrayLike | None = None,
        gamma: NumberOrName = None,
        weights: RowValues | None = None,
        newoffset: RowValues | None = None,
        newstrata: RowValues | None = None,
        clusters: RowValues | None = None,
        covariates: Features | None = None,
    ) -> ValidationReport:
        """Measure one model's discrimination and calibration on rows that it has not seen.

        Parameters
        ----------
        newx, newoffset, covariates
            These describe m new rows, as for `GlmnetFit.predict`.
        newy, weights, newstrata : array_like with m rows, optional
            The new rows' response, weights and strata, in the forms that `glmnet` takes. A fit of
            a formula finds those that it named in `newx`; any other fit requires `newy`.
        s, gamma : float or str, optional
            These choose the model, as for `effect_frame`, which also gives their defaults.
        times : float or array_like, optional
            For Cox, the times of the Brier score and the calibration curves. The default is the
            median time of the new rows' events, or the end of the training rows' follow-up if that
            is earlier.
        clusters : array_like of shape (m,), optional
            A label for each row. The standard errors are then over clusters, and not over rows.

        Returns
        -------
        ValidationReport
            The measures, with their standard errors.

        See Also
        --------
        validate_glmnet : The same report without new rows, by nested cross-validation.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> rng = np.random.default_rng(0)
        >>> x = rng.standard_normal((2000, 3))
        >>> y = x[:, 0] + rng.logistic(size=2000) > 0
        >>> fit = glmalo.glmnet(x[:1000], y[:1000], "binomial")
        >>> report = fit.validate(x[1000:], y[1000:], s=0.01)
        >>> round(report.measures["auc"], 1), round(report.measures["calibration_slope"])
        (0.7, 1)
        """
        rows = with_covariates(newx, covariates)
        cohort = Cohort.read(self._single(s, gamma), rows, newy, weights, newoffset, newstrata)
        units = np.arange(len(cohort.eta))
        if clusters is not None:
            require_same_index(newx=rows, clusters=clusters)
            units = encode(clusters, "clusters", len(units))[1]
        return ValidationReport._of([cohort], units, times)

    def scorer(self, s: NumberOrName = None, *, gamma: NumberOrName = None) -> Scorer:
        """Give one model without the rest of the path, to serve its predictions.

        A fit with covariates or genotypes has no scorer.

        Parameters
        ----------
        s, gamma : float or str, optional
            These choose the model, as for `effect_frame`, which also gives their defaults.

        Returns
        -------
        Scorer
            The model, which reads only the columns that it uses.

        Examples
        --------
        >>> import glmalo
        >>> fit = glmalo.glmnet({"dose": [1, 2, 3, 4], "age": [0, 1, 0, 1]}, [2, 4, 6, 8])
        >>> scorer = fit.scorer(s=0.1)
        >>> scorer.columns, scorer.predict({"dose": 2.5}).tolist()
        (('dose',), [5.0])
        """
        return Scorer._of(self._single(s, gamma))
