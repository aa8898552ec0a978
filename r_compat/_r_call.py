"""Making a call of glmalo's in R's glmnet."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from glmalo._input.control import ARGUMENTS_IN_CONTROL, TRACE_KEYS
from glmalo._support import Array, Indices, Matrix

from ._data import Data
from ._r_family import BUILD_FAMILY, FamilyDescription
from ._session import RError, call_r

# The options that R needs as logicals, and those that change no number
_FLAGS = ("standardize", "intercept", "standardize_response", "relax", "path", "grouped")
_WITHOUT_EFFECT = ("n_jobs", "parallel", "keep", "trace_it")
# The options that `run_in_r` converts itself
_HANDLED_SEPARATELY = (
    "weights",
    "offset",
    "strata",
    "cox_ties",
    "exclude",
    "control",
    "seed",
    "foldid",
    "stratify",
)

# R code that turns the job from `run_in_r` into the arguments of glmnet or cv.glmnet
_BUILD_ARGUMENTS = """function(job, family) {
  x <- job$x
  if (is.list(x)) x <- Matrix::sparseMatrix(
    i = x$i, p = x$p, x = x$x, dims = x$dims, index1 = FALSE)
  y <- if (ncol(job$y) == 1 && !identical(family, "mgaussian")) drop(job$y) else job$y
  if (job$labelled) y <- factor(max.col(y, "first"), seq_len(ncol(y)))
  arguments <- job$arguments
  if (identical(family, "cox")) {
    y <- do.call(survival::Surv, lapply(seq_len(ncol(y)), function(j) y[, j]))
    if (!is.null(job$strata)) y <- glmnet::stratifySurv(y, job$strata)
    if ("cox.ties" %in% names(formals(glmnet::glmnet))) arguments$cox.ties <- job$ties
    else if (job$ties == "efron") stop('cox_ties="efron" needs glmnet 5.0 or later')
  }
  if (!is.null(job$exclude_by_fold)) {
    # The rule was applied in Python. Row names tell which fold R has left out.
    rownames(x) <- rows <- seq_len(nrow(x))
    everywhere <- arguments$exclude
    arguments$exclude <- function(x, ...) {
      held_out <- setdiff(rows, as.integer(rownames(x)))
      if (length(held_out)) job$exclude_by_fold[[job$folds[held_out[1]]]] else everywhere
    }
  }
  if ("control" %in% names(formals(glmnet::glmnet))) {  # as arguments, these are deprecated
    moved <- names(arguments) %in% c("thresh", "maxit", "dfmax", "pmax")
    arguments <- c(arguments[!moved], list(control = arguments[moved]))
  }
  c(list(x = x, y = y, family = family), arguments)
}"""

# R code that reduces a result to its paths, curves and choices
_SUMMARISE = """function(result) {
  path <- function(fit) if (!is.null(fit)) list(
    lambda = fit$lambda, a0 = fit$a0, deviance = (1 - fit$dev.ratio) * fit$nulldev,
    beta = lapply(unname(if (is.list(fit$beta)) fit$beta else list(fit$beta)), as.matrix))
  curve <- function(cv) cv[c("lambda", "cvm", "cvsd")]
  if (!inherits(result, "cv.glmnet"))
    return(list(path = path(result), relaxed = path(result$relaxed)))
  choice <- c("lambda.min", "lambda.1se")
  list(
    path = path(result$glmnet.fit), relaxed = path(result$glmnet.fit$relaxed),
    cv = c(list(curves = list(curve(result))), result[choice]),
    relaxed_cv = if (!is.null(result$relaxed)) c(
      list(curves = lapply(unname(result$relaxed$statlist), curve)),
      result$relaxed[c(choice, "gamma", "gamma.min", "gamma.1se")]))
}"""

# R code that runs a job, collects its warnings, and restores R's settings and random state
_RUN = f"""function(job) {{
  control <- glmnet::glmnet.control()
  seed <- globalenv()$.Random.seed
  kinds <- RNGkind()
  on.exit({{
    do.call(glmnet::glmnet.control, control)
    suppressWarnings(do.call(RNGkind, as.list(kinds)))
    if (is.null(seed)) rm(".Random.seed", envir = globalenv())
    else assign(".Random.seed", seed, envir = globalenv())
  }})
  warnings <- character()
  note <- function(w) {{
    warnings <<- union(warnings, conditionMessage(w))
    invokeRestart("muffleWarning")
  }}
  result <- tryCatch(withCallingHandlers({{
    glmnet::glmnet.control(factory = TRUE)
    do.call(glmnet::glmnet.control, job$control)
    arguments <- ({_BUILD_ARGUMENTS})(job, ({BUILD_FAMILY})(job$family))
    set.seed(job$seed, "Mersenne-Twister", sample.kind = "Rejection")
    fit <- do.call(if (job$cv) "cv.glmnet" else "glmnet", arguments, envir = asNamespace("glmnet"))
    ({_SUMMARISE})(fit)
  }}, warning = note), error = function(e) list(error = conditionMessage(e)))
  c(result, list(warnings = warnings))
}}"""


def run_in_r(
    data: Data,
    family: FamilyDescription,
    options: Mapping[str, Any],
    excluded: list[Indices],
    folds: Indices | None,
) -> dict[str, Any]:
    """Make the call in R, and give R's paths, curves and warnings.

    `folds` count from 1, and are None for a plain path. `excluded` has the columns that are left
    out of the full fit, and then those of each fold if they can differ.
    """
    control = dict(options.get("control", {}))
    for name in "mirror", *TRACE_KEYS:
        control.pop(name, None)
    with_control = dict(options)
    for name in ARGUMENTS_IN_CONTROL:
        value = control.pop(name, None)
        if value is not None:
            with_control[name] = value
    arguments = _r_arguments(with_control)
    if "weights" in options:
        arguments["weights"] = data.weights
    if data.offset is not None:
        is_vector = data.offset.shape[1] == 1 and family != "mgaussian"
        arguments["offset"] = data.offset[:, 0] if is_vector else data.offset
    if len(excluded[0]):
        arguments["exclude"] = excluded[0] + 1
    drawn_as_in_r = "seed" in options and "foldid" not in options and not options.get("stratify")
    if folds is not None and not drawn_as_in_r:
        arguments["foldid"] = folds
    job = {
        "x": _r_matrix(data.x),
        "y": data.y,
        "labelled": data.labelled,
        "strata": data.strata,
        "ties": options.get("cox_ties", "breslow"),
        "family": family,
        "arguments": arguments,
        "control": control,
        "cv": folds is not None,
        "folds": folds,
        "seed": (int(options.get("seed", 0)) + 2**31) % 2**32 - 2**31,  # as a signed integer
        "exclude_by_fold": [columns + 1 for columns in excluded[1:]] or None,
    }
    result: dict[str, Any] = call_r(_RUN, job)
    if "error" in result:
        warned = "".join(f"\nR also warned: {warning}" for warning in result["warnings"])
        raise RError(f"glmalo fitted this call, but R stopped: {result['error'][0]}{warned}")
    return result


def _r_arguments(options: Mapping[str, object]) -> dict[str, object]:
    """Convert the options that need no more than R's spelling and R's types."""
    unused = () if options.get("relax") else ("maxp", "path", "gamma")
    arguments: dict[str, object] = {}
    for name, value in options.items():
        if name in (*_WITHOUT_EFFECT, *_HANDLED_SEPARATELY, *unused):
            continue
        if name in _FLAGS:
            value = bool(value)
        elif not isinstance(value, str):
            value = np.asarray(value, dtype=float).ravel()
        arguments[name.rstrip("_").replace("_", ".")] = value
    return arguments


def _r_matrix(x: Matrix) -> Array | dict[str, Array]:
    """Give a dense x as it is, and a sparse x as the arguments of R's `sparseMatrix`."""
    if isinstance(x, np.ndarray):
        return x
    return {"i": x.indices, "p": x.indptr, "x": x.data, "dims": np.array(x.shape)}
