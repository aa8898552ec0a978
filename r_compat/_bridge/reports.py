"""Effects, intervals, survival and validation for R, and inference on its formulas' terms."""

from dataclasses import replace
from typing import Any

import numpy as np

from glmalo import InferenceFit, ValidationReport
from glmalo._api.infer import Asked, inferred
from glmalo._assessment import effects
from glmalo._assessment.cohort import Cohort
from glmalo._display.inference import effect_columns
from glmalo._input.scalars import as_number
from glmalo._model.baseline import Baseline
from glmalo._model.families.registry import find_family
from glmalo._model.single import SingleModel
from glmalo._support import Floats
from glmalo._tuning.intervals import IntervalWidths

from .models import read_family, rebuild_fit

Options = dict[str, Any]


def _single(model: Options, s: float, gamma: float, classes: Any, baseline: Any) -> SingleModel:
    if isinstance(baseline, dict):
        baseline = Baseline(baseline.pop("strata", None), **baseline)
    fit = replace(rebuild_fit(model), classnames=classes, _baseline=baseline)
    return fit._single(s, gamma)


def _with_strata(model: SingleModel, given: Any) -> SingleModel:
    """Only its baseline can tell whether a fit had strata."""
    known = given if isinstance(model.baseline, str) else model.baseline.strata
    return replace(model, has_strata=known is not None)


def _read_terms(terms: list[Any]) -> list[effects.Term]:
    return [
        tuple(
            effects.Axis(
                label, tuple(suffixes.tolist()), is_factor, tuple(absent.tolist()), is_steps
            )
            for label, suffixes, is_factor, absent, is_steps in term
        )
        for term in terms
    ]


def infer(x: Any, y: Any, terms: list[Any], asked: Options, **options: Any) -> InferenceFit:
    family = options.pop("family", "gaussian")
    options.pop("control", None)  # R sends its own with every fit, and no path here reads it.
    return inferred(x, y, family, options, Asked(**asked), _read_terms(terms))


def describe_inference(fit: InferenceFit) -> Options:
    joint = dict(vars(fit.joint))
    joint = {"term": joint.pop("names")} | joint
    return {
        "effects": {key.replace("_", "."): v for key, v in effect_columns(fit, False).items()},
        "joint": {key.replace("_", "."): values for key, values in joint.items()},
        "controls": [fit._columns[fit._controls[start:stop]] for start, stop in fit._control_spans],
        "level": fit.level,
        "adjust": fit.adjust,
        "family": fit.family,
    }


def effect_frame(
    point: Options, terms: list[Any], tallies: Options | None, **asked: Any
) -> Options:
    sums = {
        key: dict(zip(names.tolist(), values.tolist(), strict=True))
        for key, (names, values) in (tallies or {}).items()
    }
    columns = effects.effect_table(
        _single(**point), _read_terms(terms), sums, effects.Request(**asked)
    )
    has_level = np.array([level is not None for level in columns["level"]], dtype=bool)
    plain = {key: v.astype(str) if v.dtype.hasobject else v for key, v in columns.items()}
    return plain | {"has_level": has_level}


def predict_interval(
    family: Any, levels: Floats, widths: Floats, lambdas: Floats, means: Floats, **at: Any
) -> Floats:
    noise = find_family(read_family(family)).noise
    assert noise is not None
    level = as_number(at["level"], "level", above=0, below=1)
    own = IntervalWidths(levels, widths).at(level, at["blend"], lambdas, np.array([at["s"]]))
    return noise.ends(means if len(own) > 1 else means[:, 0], own)


def predict_survival(point: Options, newx: Any, times: Any, newoffset: Any, newstrata: Any) -> Any:
    model = _with_strata(_single(**point), newstrata)
    return model.survival(newx, times, newoffset, newstrata)


def validate(cohorts: list[Options], units: Any, times: Any) -> Options:
    def read(point: Options, **rows: Any) -> Cohort:
        return Cohort.read(_with_strata(_single(**point), rows["strata"]), **rows)

    report = ValidationReport._of([read(**each) for each in cohorts], units.astype(np.intp), times)
    return {
        "measures": report.measures,
        "std.errors": report.std_errors,
        "times": report.times,
        "calibration": [vars(curve) for curve in report.calibration],
        "nobs": report.nobs,
        "lambda": report.lambda_,
    }
