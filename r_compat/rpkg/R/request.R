# This file checks the arguments of glmnet and translates them into those of the Python package.

# These arguments each take one of a few strings.
CHOICES <- list(
  type.gaussian = c("covariance", "naive"), type.logistic = c("Newton", "modified.Newton"),
  type.multinomial = c("ungrouped", "grouped"), cox.ties = c("breslow", "efron")
)

# A fit accepts these arguments through its dots, although they are not formal arguments of glmnet.
BEYOND_FORMALS <- c("maxp", "path", "n.jobs", "strata", "missing", "max.size", "monotone", "covariates")

# These arguments are converted to numbers if they are given as text or as data frames.
NUMERIC_ARGUMENTS <- c("x", "weights", "offset", "lambda", "penalty.factor", "lower.limits", "upper.limits")

# Merge `given` and `dots` into one list of glmnet's arguments, and warn of those that are unknown.
# Names in `dots` are completed as a call of glmnet would complete them. Unnamed values follow those in `given`.
glmnet_arguments <- function(given, dots) {
  if (!length(dots)) return(without_old_abbreviations(without_nulls(given)))
  call <- as.call(c(quote(glmnet), given, dots))
  arguments <- as.list(match.call(glmnet, call))[-1]
  # In glmnet 5 these two arguments come before the dots, so their names may be shortened.
  arguments <- with_full_names(arguments, c("cox.ties", "control"))
  known <- names(arguments) %in% c(names(formals(glmnet)), BEYOND_FORMALS)
  if (!all(known)) {
    refuse_row_choices(names(without_nulls(arguments[!known])))
    caution("ignoring unknown arguments: ", toString(names(arguments)[!known]), class = "glmalo_unknown_argument")
  }
  without_old_abbreviations(without_nulls(arguments[known]))
}

# Complete each name of a list or call that is an abbreviation of one of `full_names`.
with_full_names <- function(arguments, full_names) {
  matches <- pmatch(names(arguments), full_names)
  is_matched <- !is.na(matches)
  names(arguments)[is_matched] <- full_names[matches[is_matched]]
  arguments
}

# Refuse the unknown arguments that select or cluster rows. To ignore one of them would give another model or
# another risk than the user asked for.
refuse_row_choices <- function(names) {
  if ("subset" %in% names) refuse("subset is not an argument; give only the rows that you want")
  if (any(c("cluster", "clusters") %in% names)) {
    refuse(
      "clusters, spelt in full, is an argument only of cv.glmnet, alo.glmnet, infer.glmnet and stability.selection"
    )
  }
}

# Check the arguments of a fit. Return them as Python takes them, with what is needed to label the result and to
# predict from it. `tunes_alpha` says whether the caller can choose among several values of alpha.
fit_request <- function(arguments, tunes_alpha = FALSE) {
  for (name in c("x", "y")) {
    if (is.null(arguments[[name]])) refuse(name, " is missing")
  }
  arguments <- with_plain_numbers(arguments)

  # Python itself replaces missing genotypes by their means.
  imputation_method <- if (!is_genotypes(arguments[["x"]])) arguments[["missing"]]
  imputation <- learn_matrix_imputation(arguments[["x"]], arguments[["weights"]], imputation_method)
  arguments$missing <- NULL
  x <- fill_matrix(arguments[["x"]], imputation)
  arguments$x <- x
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
  # Counts are rounded down, and capped at the largest 32-bit integer.
  for (name in c("nlambda", "dfmax", "pmax", "maxit", "maxp")) {
    if (is.numeric(arguments[[name]])) arguments[[name]] <- floor(pmin(arguments[[name]], 2^31 - 1))
  }
  arguments[["group"]] <- read_group(arguments[["group"]], x)
  arguments$exclude <- read_exclude(arguments)
  arguments$monotone <- monotone_for_python(arguments[["monotone"]], x)
  arguments$family <- family_for_python(family)
  arguments[c("y", "weights", "strata")] <- response[c("y", "weights", "strata")]

  # Each column of the covariates is a group of its own.
  group <- if (!is.null(arguments[["group"]])) c(factor(covariates$columns, covariates$columns), arguments$group)
  list(
    arguments = python_names(without_nulls(arguments)),
    family = family,
    labels = response$labels,
    variables = c(covariates$columns, column_labels(x, "V")),
    rows = rownames(x),
    covariates = covariates,
    group = group,
    imputation = imputation,
    mirror = arguments[["control"]][["mirror"]],
    grouped = identical(arguments[["type.multinomial"]], "grouped")
  )
}

# Convert the numeric arguments to numbers, and strip the class from any other classed number.
# The covariates are left as they are, since they are coded later.
with_plain_numbers <- function(arguments) {
  for (name in names(arguments)) {
    if (name == "covariates") next
    value <- arguments[[name]]
    if (name %in% NUMERIC_ARGUMENTS) {
      arguments[[name]] <- as_numbers(value, name)
    } else if (is.object(value)) {
      arguments[[name]] <- unclassed(value)
    }
  }
  arguments
}

# Translate `exclude` into column positions, counted from 0. If it is a function of x, y and the weights,
# return a function that takes the rows of a fit and gives those positions.
read_exclude <- function(arguments) {
  rule <- arguments[["exclude"]]
  x <- arguments[["x"]]
  from_zero <- function(columns) {
    columns <- unclassed(columns)
    if (is.logical(columns)) columns <- which(columns)
    if (!all(columns %in% 0:NCOL(x))) refuse("exclude must hold column numbers from 1 to ", NCOL(x))
    as_array(as.double(columns[columns != 0]) - 1)
  }
  if (is.null(rule)) return(NULL)
  if (!is.function(rule)) return(from_zero(rule))
  y <- arguments[["y"]]
  weights <- if (is.null(arguments[["weights"]])) rep(1, nrow(x)) else arguments[["weights"]]
  function(rows) {
    y_of_rows <- if (NCOL(y) > 1) y[rows, , drop = FALSE] else drop(y)[rows]
    from_zero(rule(x = x[rows, , drop = FALSE], y = y_of_rows, weights = weights[rows]))
  }
}
