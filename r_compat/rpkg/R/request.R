# From the arguments of glmnet to those of the Python package.

CHOICES <- list(
  type.gaussian = c("covariance", "naive"), type.logistic = c("Newton", "modified.Newton"),
  type.multinomial = c("ungrouped", "grouped"), cox.ties = c("breslow", "efron")
)
BEYOND_FORMALS <- c("maxp", "path", "n.jobs")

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
    warning("ignoring unknown arguments: ", toString(names(arguments)[!known]), call. = FALSE)
  }
  without_old_abbreviations(without_nulls(arguments[known]))
}

# Gives Python's arguments, and what is needed to name the result.
fit_request <- function(arguments) {
  for (name in c("x", "y")) if (is.null(arguments[[name]])) refuse(name, " is missing")
  x <- arguments[["x"]]
  family <- read_family(arguments[["family"]])
  response <- read_response(arguments[["y"]], family, arguments[["weights"]])
  arguments <- with_control(arguments)
  if (length(arguments[["alpha"]]) > 1) refuse("alpha must be a single number")
  for (name in names(arguments)[names(arguments) %in% names(CHOICES)]) {
    arguments[[name]] <- choose_one(arguments[[name]], CHOICES[[name]], name)
  }
  for (name in c("nlambda", "dfmax", "pmax", "maxit", "maxp")) {
    if (is.numeric(arguments[[name]])) arguments[[name]] <- floor(pmin(arguments[[name]], 2^31 - 1))
  }
  arguments[["group"]] <- read_group(arguments[["group"]], x)
  arguments$exclude <- read_exclude(arguments)
  arguments$family <- family_for_python(family)
  arguments[c("y", "weights", "strata")] <- response[c("y", "weights", "strata")]
  list(
    arguments = python_names(without_nulls(arguments)), family = family, labels = response$labels,
    variables = column_labels(x, "V"), rows = rownames(x), group = arguments[["group"]],
    mirror = arguments[["control"]][["mirror"]],
    grouped = identical(arguments[["type.multinomial"]], "grouped")
  )
}

read_exclude <- function(arguments) {
  rule <- arguments[["exclude"]]
  x <- arguments[["x"]]
  from_zero <- function(columns) {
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
