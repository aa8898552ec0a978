"""The schema of saved results: each record's fields, its writer and its reader.

The names in quotes are the format. To change one, raise the version and add a migration.
"""

from typing import Any

from .._assessment.curves import CalibrationCurve
from .._covariance.path import GraphPath, Sample
from .._covariance.result import GraphFit
from .._covariance.solve import Solver
from .._covariance.tuning import TunedGraphFit
from .._files.preprocessors import PREPROCESSOR_RECORDS
from .._files.records import Fields, Record, as_arguments, flat_record, register, written
from .._input.call import Call
from .._input.options import Options
from .._kernel.records import KERNEL_RECORDS
from .._model.baseline import Baseline
from .._model.coefficients import Coefficients
from .._model.families.registry import find_family
from .._model.predictor import Predictor
from .._model.single import SingleModel
from .._model.summary import TrainingSummary
from .._results.alo import AloFit, LeftOutRows
from .._results.criteria import IcFit
from .._results.cv import CvFit
from .._results.glmnet import GlmnetFit
from .._results.inference import InferenceFit, JointTests
from .._results.penalties import FittedGroups
from .._results.scorer import Scorer
from .._results.stability import StabilityFit
from .._results.validation import ValidationReport
from .._tools.survival import SurvivalCurves
from .._tuning.intervals import IntervalWidths
from .._tuning.relaxed import JudgedRiskCurve, RelaxedCv, RiskCurve
from . import version_2

_CURVE = "lambda_ cvm cvsd index name"
_TUNED = f"{_CURVE} type_measure glmnet_fit call alpha by_alpha"
_ALO = "method error fit_preval leverage"
_RELAXED = "gamma statlist index lambda_min gamma_min nzero_min lambda_1se gamma_1se nzero_1se"
_GRAPH = "precision covariance gap converged iterations methods components rho variable_names"
_GRAPH_PATH = "rho precisions gap iterations loglik mean nobs variable_names"
_GLMNET = (
    "lambda_ dev_ratio nulldev kkt stop_reason npasses nobs dim offset classnames "
    "relaxed adaptive_weights"
)
_STABILITY = (
    "names frequency threshold false_picks most_selected mean_selected subsamples lambda_ call"
)
_INFERENCE = "names reference estimate std_error df doubt joint level adjust family call"
_PRIVATE = "preprocessor groups convex_points is_final usual_length summary baseline"
_CHOICES = "higher_is_better paired choice"
_BASELINE = "strata ends starts times is_step log_hazards centres changes"
_MODEL = "lambda_ has_strata summary baseline"


def _flat(name: str, kind: type, public: str, private: str = "", **more: Any) -> None:
    register(name, flat_record(kind, public, private, **more))


def _write_glmnet(fit: GlmnetFit) -> Fields:
    return {
        **written(fit, _GLMNET),
        **written(fit._path, "support values intercept"),
        **written(fit._call, "family options row_arguments"),
        **written(fit, _PRIVATE, "_"),
    }


def _read_glmnet(fields: Fields) -> GlmnetFit:
    family = fields["family"]
    given = fields["options"]
    formula = fields["preprocessor"].formula
    shaping = given.keys() & {"type_multinomial", "cox_ties", "standardize_response", "control"}
    return GlmnetFit(
        **as_arguments(fields, _GLMNET),
        _path=Coefficients(fields["support"], fields["values"], fields["intercept"]),
        _family=find_family(family, Options(**{name: given[name] for name in shaping})),
        _call=Call(family, given, fields["row_arguments"], formula and formula.text),
        **as_arguments(fields, _PRIVATE, "_"),
    )


def _write_scorer(scorer: Scorer) -> Fields:
    model = scorer._model
    return {
        "family": model.given_family,
        **written(model, _MODEL),
        **written(model.predictor, "preprocessor classes has_offset"),
        **written(model.predictor.path, "support values intercept"),
        **written(scorer, "positions full_width", "_"),
    }


def _read_scorer(fields: Fields) -> Scorer:
    predictor = Predictor(
        path=Coefficients(fields["support"], fields["values"], fields["intercept"]),
        family=find_family(fields["family"]),
        is_scalar=True,
        **as_arguments(fields, "preprocessor classes has_offset"),
    )
    model = SingleModel(predictor, fields["family"], **as_arguments(fields, _MODEL))
    return Scorer(model, fields["positions"], fields["full_width"])


def _write_graph_path(path: GraphPath) -> Fields:
    sample = written(path._sample, "s scale penalize_diagonal")
    return written(path, _GRAPH_PATH) | sample | written(path._sample.solver, "method tol maxit")


def _read_graph_path(fields: Fields) -> GraphPath:
    solver = Solver(fields["method"], fields["tol"], fields["maxit"])
    sample = Sample(fields["s"], fields["scale"], fields["penalize_diagonal"], solver)
    return GraphPath(**as_arguments(fields, _GRAPH_PATH), _sample=sample)


register(
    "GlmnetFit", Record(GlmnetFit, _write_glmnet, _read_glmnet, from_version_2=version_2.glmnet_fit)
)
register("GraphPath", Record(GraphPath, _write_graph_path, _read_graph_path))
_flat(
    "CvFit",
    CvFit,
    f"{_TUNED} foldid fit_preval relaxed",
    f"{_CHOICES} intervals",
    from_version_2=version_2.tuned_fit,
)
_flat("RelaxedCv", RelaxedCv, _RELAXED)
_flat("RiskCurve", RiskCurve, "lambda_ cvm cvsd nzero")
_flat("JudgedRiskCurve", JudgedRiskCurve, "lambda_ cvm cvsd nzero method error")
_flat(
    "AloFit",
    AloFit,
    f"{_TUNED} {_ALO} loss relaxed",
    f"{_CHOICES} intervals",
    from_version_2=version_2.alo_fit,
)
_flat("IntervalWidths", IntervalWidths, "levels widths")
_flat(
    "IcFit",
    IcFit,
    f"{_TUNED} criteria df loglik noise_variance",
    _CHOICES,
    from_version_2=version_2.tuned_fit,
)
_flat("StabilityFit", StabilityFit, _STABILITY, "ever path")
_flat("InferenceFit", InferenceFit, _INFERENCE, "notes columns controls control_spans")
_flat("JointTests", JointTests, "names df statistic p_value p_adjusted")
_flat("LeftOutRows", LeftOutRows, "prediction loss leverage")
_flat("GraphFit", GraphFit, _GRAPH)
_flat("TunedGraphFit", TunedGraphFit, "best path criterion score score_sd index")
_flat("FittedGroups", FittedGroups, "names codes scales")
_flat("SurvivalCurves", SurvivalCurves, "time cumhaz n_risk n_event strata")
_flat("TrainingSummary", TrainingSummary, "means sds counts exposures")
_flat("Baseline", Baseline, _BASELINE)
_flat("ValidationReport", ValidationReport, "measures std_errors times calibration nobs lambda_")
_flat("CalibrationCurve", CalibrationCurve, "label predicted observed lower upper count")
register("Scorer", Record(Scorer, _write_scorer, _read_scorer))
for _name, _record in (KERNEL_RECORDS | PREPROCESSOR_RECORDS).items():
    register(_name, _record)
