"""Effects, intervals, survival, validation and inference for the R package.

A `point` from R holds the arguments of `_rebuild_model`, which pick one model of a fit.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from glmalo import InferenceFit, ValidationReport
from glmalo._api.infer import InferenceArguments, run_inference
from glmalo._assessment import effects
from glmalo._assessment.cohort import Cohort
from glmalo._display.inference import effect_columns
from glmalo._input.scalars import as_number
from glmalo._model.baseline import Baseline
from glmalo._model.families.registry import find_family
from glmalo._model.single import SingleModel
from glmalo._support import Array, Features, Floats, RowValues
from glmalo._tuning.intervals import IntervalWidths

from .models import read_family, rebuild_fit
from .wire import RList

# A term from R. Each of its variables has the fields of `effects.Axis`.
RTerm = list[tuple[str, Array, bool, Array, bool]]


def _rebuild_model(
    model: RList, s: float, gamma: float, classes: Array | None, baseline: RList | str | None
) -> SingleModel:
    """Make the model at one lambda and gamma from R's fit, classes and baseline hazard."""
    hazard = (
        Baseline(baseline.pop("strata", None), **baseline)
        if isinstance(baseline, dict)
        else baseline
    )
    fit = replace(rebuild_fit(model), classnames=classes, _baseline=hazard)
    return fit._single(s, gamma)


def _with_strata(model: SingleModel, given: object) -> SingleModel:
    """Set whether the model has strata: by its baseline hazard, or else by the `given` strata."""
    strata = given if isinstance(model.baseline, str) else model.baseline.strata
    return replace(model, has_strata=strata is not None)


def _read_terms(terms: list[RTerm]) -> list[effects.Term]:
    """Convert R's description of the terms of its formula."""
    return [tuple(_read_axis(*variable) for variable in term) for term in terms]


def _read_axis(
    label: str, suffixes: Array, is_factor: bool, absent: Array, is_steps: bool
) -> effects.Axis:
    return effects.Axis(
        label, tuple(suffixes.tolist()), is_factor, tuple(absent.tolist()), is_steps
    )


def infer(
    x: Features, y: RowValues, terms: list[RTerm], asked: RList, **options: Any
) -> InferenceFit:
    """Run `infer_glmnet` on a matrix that R has made, whose columns belong to `terms`."""
    family = options.pop("family", "gaussian")
    options.pop("control", None)  # R sends its own with every fit, and no path here reads it.
    return run_inference(x, y, family, options, InferenceArguments(**asked), _read_terms(terms))


def _with_r_names(columns: dict[str, Array]) -> dict[str, Array]:
    return {name.replace("_", "."): values for name, values in columns.items()}


def describe_inference(fit: InferenceFit) -> dict[str, object]:
    joint = dict(vars(fit.joint))
    joint = {"term": joint.pop("names")} | joint
    return {
        "effects": _with_r_names(effect_columns(fit, False)),
        "joint": _with_r_names(joint),
        "controls": [fit._columns[fit._controls[start:stop]] for start, stop in fit._control_spans],
        "level": fit.level,
        "adjust": fit.adjust,
        "family": fit.family,
    }


def effect_frame(
    point: RList, terms: list[RTerm], tallies: RList | None, **asked: Any
) -> dict[str, Array]:
    """Give the columns of a model's table of effects. `tallies` are the levels' sums, from R."""
    sums = {
        key: dict(zip(names.tolist(), values.tolist(), strict=True))
        for key, (names, values) in (tallies or {}).items()
    }
    columns = effects.effect_table(
        _rebuild_model(**point), _read_terms(terms), sums, effects.Request(**asked)
    )
    has_level = np.array([level is not None for level in columns["level"]], dtype=bool)
    plain = {
        name: values.astype(str) if values.dtype.hasobject else values
        for name, values in columns.items()
    }
    return plain | {"has_level": has_level}


def predict_interval(
    family: str | RList,
    levels: Floats,
    widths: Floats,
    lambdas: Floats,
    means: Floats,
    level: float,
    blend: int,
    s: float,
) -> Floats:
    """Give prediction intervals round `means`, from the table of widths that R holds."""
    noise = find_family(read_family(family)).noise
    assert noise is not None
    level = as_number(level, "level", above=0, below=1)
    by_output = IntervalWidths(levels, widths).at(level, blend, lambdas, np.array([s]))
    return noise.ends(means if len(by_output) > 1 else means[:, 0], by_output)


def predict_survival(
    point: RList,
    newx: Features,
    times: ArrayLike,
    newoffset: RowValues | None,
    newstrata: RowValues | None,
) -> Floats:
    model = _with_strata(_rebuild_model(**point), newstrata)
    return model.survival(newx, times, newoffset, newstrata)


def validate(cohorts: list[RList], units: Array, times: ArrayLike | None) -> dict[str, object]:
    """Give the fields of a validation report. Each cohort has a `point` and its rows."""

    def read(point: RList, **rows: Any) -> Cohort:
        return Cohort.read(_with_strata(_rebuild_model(**point), rows["strata"]), **rows)

    report = ValidationReport._of(
        [read(**cohort) for cohort in cohorts], units.astype(np.intp), times
    )
    return {
        "measures": report.measures,
        "std.errors": report.std_errors,
        "times": report.times,
        "calibration": [vars(curve) for curve in report.calibration],
        "nobs": report.nobs,
        "lambda": report.lambda_,
    }
