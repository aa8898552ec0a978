"""The schema of saved results: each record's fields, its writer and its reader.

The names in quotes are the file format. To change one, raise the version in `_files/records.py`
and add a migration.
"""

from collections.abc import Callable

from .._assessment.curves import CalibrationCurve
from .._covariance.path import GraphPath, Sample
from .._covariance.result import GraphFit
from .._covariance.solve import Solver
from .._covariance.tuning import TunedGraphFit
from .._files.preprocessors import PREPROCESSOR_RECORDS
from .._files.records import Fields, Record, as_arguments, fields_of, flat_record, register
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

# The names of the records' fields, separated by spaces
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
_GLMNET_PRIVATE = "preprocessor groups convex_points is_final usual_length summary baseline"
_TUNED_PRIVATE = "higher_is_better paired choice"
_BASELINE = "strata ends starts times is_step log_hazards centres changes"
_SINGLE_MODEL = "lambda_ has_strata summary baseline"

# The options of a call that are needed to make its `Family` again
_FAMILY_OPTIONS = {"type_multinomial", "cox_ties", "standardize_response", "control"}


def _register_flat(
    name: str,
    result_class: type,
    public: str,
    private: str = "",
    from_version_2: Callable[[Fields], Fields] | None = None,
) -> None:
    """Register a class whose attributes are saved as they are, the `private` ones without "_"."""
    record = flat_record(result_class, public, private)
    if from_version_2 is not None:
        record = record._replace(from_version_2=from_version_2)
    register(name, record)


def _write_glmnet(fit: GlmnetFit) -> Fields:
    return {
        **fields_of(fit, _GLMNET),
        **fields_of(fit._path, "support values intercept"),
        **fields_of(fit._call, "family options row_arguments"),
        **fields_of(fit, _GLMNET_PRIVATE, "_"),
    }


def _read_glmnet(fields: Fields) -> GlmnetFit:
    family = fields["family"]
    options = fields["options"]
    formula = fields["preprocessor"].formula
    formula_text = None if formula is None else formula.text
    family_options = Options(**{name: options[name] for name in options.keys() & _FAMILY_OPTIONS})
    return GlmnetFit(
        **as_arguments(fields, _GLMNET),
        _path=Coefficients(fields["support"], fields["values"], fields["intercept"]),
        _family=find_family(family, family_options),
        _call=Call(family, options, fields["row_arguments"], formula_text),
        **as_arguments(fields, _GLMNET_PRIVATE, "_"),
    )


def _write_scorer(scorer: Scorer) -> Fields:
    model = scorer._model
    return {
        "family": model.given_family,
        **fields_of(model, _SINGLE_MODEL),
        **fields_of(model.predictor, "preprocessor classes has_offset"),
        **fields_of(model.predictor.path, "support values intercept"),
        **fields_of(scorer, "positions full_width", "_"),
    }


def _read_scorer(fields: Fields) -> Scorer:
    predictor = Predictor(
        path=Coefficients(fields["support"], fields["values"], fields["intercept"]),
        family=find_family(fields["family"]),
        is_scalar=True,
        **as_arguments(fields, "preprocessor classes has_offset"),
    )
    model = SingleModel(predictor, fields["family"], **as_arguments(fields, _SINGLE_MODEL))
    return Scorer(model, fields["positions"], fields["full_width"])


def _write_graph_path(path: GraphPath) -> Fields:
    sample = fields_of(path._sample, "s scale penalize_diagonal")
    solver = fields_of(path._sample.solver, "method tol maxit")
    return fields_of(path, _GRAPH_PATH) | sample | solver


def _read_graph_path(fields: Fields) -> GraphPath:
    solver = Solver(fields["method"], fields["tol"], fields["maxit"])
    sample = Sample(fields["s"], fields["scale"], fields["penalize_diagonal"], solver)
    return GraphPath(**as_arguments(fields, _GRAPH_PATH), _sample=sample)


register(
    "GlmnetFit",
    Record(GlmnetFit, _write_glmnet, _read_glmnet, from_version_2=version_2.migrate_glmnet_fit),
)
register("GraphPath", Record(GraphPath, _write_graph_path, _read_graph_path))
_register_flat(
    "CvFit",
    CvFit,
    f"{_TUNED} foldid fit_preval relaxed",
    f"{_TUNED_PRIVATE} intervals",
    from_version_2=version_2.migrate_tuned_fit,
)
_register_flat("RelaxedCv", RelaxedCv, _RELAXED)
_register_flat("RiskCurve", RiskCurve, "lambda_ cvm cvsd nzero")
_register_flat("JudgedRiskCurve", JudgedRiskCurve, "lambda_ cvm cvsd nzero method error")
_register_flat(
    "AloFit",
    AloFit,
    f"{_TUNED} {_ALO} loss relaxed",
    f"{_TUNED_PRIVATE} intervals",
    from_version_2=version_2.migrate_alo_fit,
)
_register_flat("IntervalWidths", IntervalWidths, "levels widths")
_register_flat(
    "IcFit",
    IcFit,
    f"{_TUNED} criteria df loglik noise_variance",
    _TUNED_PRIVATE,
    from_version_2=version_2.migrate_tuned_fit,
)
_register_flat("StabilityFit", StabilityFit, _STABILITY, "ever path")
_register_flat("InferenceFit", InferenceFit, _INFERENCE, "notes columns controls control_spans")
_register_flat("JointTests", JointTests, "names df statistic p_value p_adjusted")
_register_flat("LeftOutRows", LeftOutRows, "prediction loss leverage")
_register_flat("GraphFit", GraphFit, _GRAPH)
_register_flat("TunedGraphFit", TunedGraphFit, "best path criterion score score_sd index")
_register_flat("FittedGroups", FittedGroups, "names codes scales")
_register_flat("SurvivalCurves", SurvivalCurves, "time cumhaz n_risk n_event strata")
_register_flat("TrainingSummary", TrainingSummary, "means sds counts exposures")
_register_flat("Baseline", Baseline, _BASELINE)
_register_flat(
    "ValidationReport", ValidationReport, "measures std_errors times calibration nobs lambda_"
)
_register_flat("CalibrationCurve", CalibrationCurve, "label predicted observed lower upper count")
register("Scorer", Record(Scorer, _write_scorer, _read_scorer))
for _name, _record in (KERNEL_RECORDS | PREPROCESSOR_RECORDS).items():
    register(_name, _record)
