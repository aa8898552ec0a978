"""What paths and tuned results both do with one of their models."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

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
from .._support import Features, Floats
from .scorer import Scorer
from .validation import ValidationReport

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Point = float | str | None  # a value of lambda or gamma, or the name of a choice


class OneModel:
    def _single(self, s: Point, gamma: Point) -> SingleModel:
        raise NotImplementedError

    def effect_frame(
        self,
        s: Point = None,
        reference: Mapping[Any, Any] | None = None,
        exponentiate: bool = False,
        *,
        gamma: Point = None,
        reference_class: Any = None,
        zeros: bool = False,
        backend: str | None = None,
    ) -> Any:
        """Give one model's effects, with each level of a factor against a reference level.

        Parameters
        ----------
        s, gamma : float or str, optional
            As for `predict`, but one value of each. A tuned result has its usual defaults.
        reference : dict, optional
            A level for any of the factors. The others take their first.
        exponentiate : bool
            Give ratios: of odds for classes, of rates for a log link, and of hazards for Cox.
        reference_class : optional
            For a multinomial fit, the class against which the others' odds are taken. By default
            it is the first.
        zeros : bool
            Also list the terms that are not in the model.
        backend : {"pandas", "polars", "pyarrow"}, optional

        Returns
        -------
        data frame
            With the columns ``output`` if there are several, ``term``, ``variable``, ``level``,
            ``reference`` and ``estimate``. A level has its weighted ``count`` of training rows,
            and its ``exposure``: the time at risk for Cox, or the sum of exp(offset) for a log
            link. The intercept, and a variable that is part of an interaction, are at the
            reference levels. A number's effect is for one unit.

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
        s: Point = None,
        *,
        gamma: Point = None,
        output: Any = None,
        exponentiate: bool = False,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Plot the shape of one term, from the average training row. Needs matplotlib.

        Parameters
        ----------
        term : str or int
            A term's name. A column's name or position stands for all the terms of it alone.
        s, gamma, exponentiate
            As for `effect_frame`.
        output : optional
            The class or response; required if there are several.
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Axes
            An interaction has a curve for each level of its other variables, or for three of their
            values.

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
        s: Point = None,
        *,
        gamma: Point = None,
        newoffset: ArrayLike | None = None,
        newstrata: ArrayLike | None = None,
        covariates: Features = None,
    ) -> Floats:
        """Give each row's chance of having no event by given times, from a Cox fit alone.

        Parameters
        ----------
        newx, newoffset, covariates
            As for `predict`.
        times : float or array_like
            Within the training rows' follow-up; in days, if y held durations.
        s, gamma : float or str, optional
            As for `effect_frame`.
        newstrata : array_like, optional
            Required if the fit had strata, unless its formula finds them in `newx`.

        Returns
        -------
        ndarray, shape (m, len(times))
            A scalar time drops the last axis. The risk of an event is 1 minus this.

        Examples
        --------
        >>> import glmalo
        >>> x, y = [[0, 1], [1, 0], [0, 0], [1, 1]], [[1, 1], [2, 1], [3, 0], [4, 1]]
        >>> glmalo.glmnet(x, y, "cox").predict_survival([[0, 0]], [1, 3], s=9).round(3).tolist()
        [[0.779, 0.558]]
        """
        newx = with_covariates(newx, covariates)
        return self._single(s, gamma).survival(newx, times, newoffset, newstrata)

    def validate(
        self,
        newx: Features,
        newy: Any = None,
        s: Point = None,
        *,
        times: ArrayLike | None = None,
        gamma: Point = None,
        weights: ArrayLike | None = None,
        newoffset: ArrayLike | None = None,
        newstrata: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
        covariates: Features = None,
    ) -> ValidationReport:
        """Measure one model's discrimination and calibration on rows that it has not seen.

        Parameters
        ----------
        newx, newy, weights, newoffset, newstrata, covariates
            The cohort. A fit of a formula finds all that it named in `newx`.
        s, gamma : float or str, optional
            As for `effect_frame`.
        times : float or array_like, optional
            For Cox, the times of the Brier score and the calibration curves. By default the median
            time of the cohort's events.
        clusters : array_like, optional
            A label for each row. The standard errors are then over clusters.

        Returns
        -------
        ValidationReport

        See Also
        --------
        validate_glmnet : The same without another cohort, by nested folds.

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
        newx = with_covariates(newx, covariates)
        cohort = Cohort.read(self._single(s, gamma), newx, newy, weights, newoffset, newstrata)
        units = np.arange(len(cohort.eta))
        if clusters is not None:
            require_same_index(newx=newx, clusters=clusters)
            units = encode(clusters, "clusters", len(units))[1]
        return ValidationReport._of([cohort], units, times)

    def scorer(self, s: Point = None, *, gamma: Point = None) -> Scorer:
        """Give one model alone, to serve its predictions.

        Parameters
        ----------
        s, gamma : float or str, optional
            As for `effect_frame`.

        Returns
        -------
        Scorer

        Examples
        --------
        >>> import glmalo
        >>> fit = glmalo.glmnet({"dose": [1, 2, 3, 4], "age": [0, 1, 0, 1]}, [2, 4, 6, 8])
        >>> scorer = fit.scorer(s=0.1)
        >>> scorer.columns, scorer.predict({"dose": 2.5}).tolist()
        (('dose',), [5.0])
        """
        return Scorer._of(self._single(s, gamma))
