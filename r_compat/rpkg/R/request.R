# From the arguments of glmnet to those of the Python package.

CHOICES <- list(
  type.gaussian = c("covariance", "naive"), type.logistic = c("Newton", "modified.Newton"),
  type.multinomial = c("ungrouped", "grouped"), cox.ties = c("breslow", "efron")
)
BEYOND_FORMALS <- c("maxp", "path", "n.jobs", "strata", "missing", "max.size", "monotone", "covariates")
NUMERIC_ARGUMENTS <- c("x", "weights", "offset", "lambda", "penalty.factor", "lower.limits", "upper.limits")

# Names in `dots` are completed as a call of glmnet would complete them. Unnamed values follow
# those in `given`.
glmnet_arguments <- function(given, dots) {
  if (!length(dots)) return(without_old_abbreviations(without_nulls(given)))
  arguments <- as.list(match.call(glmnet, as.call(c(quote(glmnet), given, dots))))[-1]
  in_glmnet_5 <- c("cox.ties", "control") # where they come before the dots
  shortened <- pmatch(names(arguments), in_glmnet_5)
  names(arguments)[!is.na(shortened)] <- in_glmnet_5[shortened[!is.na(shortened)]]
  known <- names(arguments) %in% c(names(formals(glmnet)), BEYOND_FORMALS)
  if (!all(known)) {
    refuse_row_choices(names(without_nulls(arguments[!known])))
    caution("ignoring unknown arguments: ", toString(names(arguments)[!known]), class = "glmalo_unknown_argument")
  }
  without_old_abbreviations(without_nulls(arguments[known]))
}

# To ignore one of these would give another model or another risk than the user asked for.
refuse_row_choices <- function(names) {
  if ("subset" %in% names) refuse("subset is not an argument; give only the rows that you want")
  if (any(c("cluster", "clusters") %in% names)) {
    refuse("clusters, spelt in full, is an argument only of cv.glmnet, alo.glmnet, infer.glmnet and stability.selection")
  }
}

# Gives Python's arguments, and what is needed to name the result.
fit_request <- function(arguments, tunes_alpha = FALSE) {
  for (name in c("x", "y")) if (is.null(arguments[[name]])) refuse(name, " is missing")
  for (name in names(arguments)) {
    value <- arguments[[name]]
    if (name == "covariates") next
    if (name %in% NUMERIC_ARGUMENTS) {
      arguments[[name]] <- as_numbers(value, name)
    } else if (is.object(value)) {
      arguments[[name]] <- unclassed(value)
    }
  }
  way <- if (!is_genotypes(arguments[["x"]])) arguments[["missing"]] # Python gives genotypes their means.
  imputation <- learn_matrix_imputation(arguments[["x"]], arguments[["weights"]], way)
  arguments$missing <- NULL
  x <- arguments$x <- fill_matrix(arguments[["x"]], imputation)
  covariates <- learn_covariates(arguments[["covariates"]])
  if (!is.null(covariates)) arguments$covariates <- covariate_matrix(arguments$covariates, covariates, NROW(x))
  family <- read_family(arguments[["family"]])
  if (!is.null(arguments[["strata"]])) {
    if (!identical(unname(family), "cox")) refuse("strata need family=\"cox\"")
    arguments$y <- with_strata(arguments$y, arguments$strata)
  }
  response <- read_response(arguments[["y"]], family, arguments[["weights"]])
  arguments <- with_control(arguments)
  if (length(arguments[["alpha"]]) > 1 && !tunes_alpha) {
    refuse("alpha must be a single number; cv.glmnet, alo.glmnet and ic.glmnet choose among several")
  }
  for (name in names(arguments)[names(arguments) %in% names(CHOICES)]) {
    arguments[[name]] <- choose_one(arguments[[name]], CHOICES[[name]], name)
  }
  for (name in c("nlambda", "dfmax", "pmax", "maxit", "maxp")) {
    if (is.numeric(arguments[[name]])) arguments[[name]] <- floor(pmin(arguments[[name]], 2^31 - 1))
  }
  arguments[["group"]] <- read_group(arguments[["group"]], x)
  arguments$exclude <- read_exclude(arguments)
  arguments$monotone <- monotone_for_python(arguments[["monotone"]], x)
  arguments$family <- family_for_python(family)
  arguments[c("y", "weights", "strata")] <- response[c("y", "weights", "strata")]
  list(
    arguments = python_names(without_nulls(arguments)), family = family, labels = response$labels,
    variables = c(covariates$columns, column_labels(x, "V")), rows = rownames(x), covariates = covariates,
    group = if (!is.null(arguments[["group"]])) c(factor(covariates$columns, covariates$columns), arguments$group),
    imputation = imputation, mirror = arguments[["control"]][["mirror"]],
    grouped = identical(arguments[["type.multinomial"]], "grouped")
  )
}

read_exclude <- function(arguments) {
  rule <- arguments[["exclude"]]
  x <- arguments[["x"]]
  from_zero <- function(columns) {
    columns <- unclassed(columns)
    if (is.logical(columns)) columns <- which(columns)
    if (!all(columns %in% 0:NCOL(x))) refuse("exclude must hold column numbers from 1 to ", NCOL(x))
    as_array(as.double(columns[columns != 0]) - 1)
  }
  if (!is.function(rule)) return(if (!is.null(rule)) from_zero(rule))
  y <- arguments[["y"]]
  weights <- if (is.null(arguments[["weights"]])) rep(1, nrow(x)) else arguments[["weights"]]
  function(rows) {
    part <- if (NCOL(y) > 1) y[rows, , drop = FALSE] else drop(y)[rows]
    from_zero(rule(x = x[rows, , drop = FALSE], y = part, weights = weights[rows]))
  }
}
