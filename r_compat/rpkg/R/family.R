# This file reads families, and the responses that they take.

FIT_CLASSES <- c(
  gaussian = "elnet", binomial = "lognet", poisson = "fishnet", multinomial = "multnet",
  cox = "coxnet", mgaussian = "mrelnet"
)
STOCK_FAMILIES <- c(
  "gaussian", "binomial", "poisson", "Gamma", "inverse.gaussian", "quasibinomial", "quasipoisson"
)
STOCK_LINKS <- c(
  "identity", "log", "inverse", "sqrt", "1/mu^2", "logit", "probit", "cauchit", "cloglog"
)

# Match `value` to one of `choices` as match.arg does, but with an error that names the argument.
choose_one <- function(value, choices, name) {
  if (is.null(value) || identical(value, choices)) return(choices[1])
  position <- if (is.character(value) && length(value) == 1) pmatch(value, choices) else NA
  if (is.na(position)) refuse(name, " must be one of ", toString(dQuote(choices, FALSE)))
  choices[position]
}

# Return a family's full name, or a family object.
read_family <- function(family) {
  if (is.function(family)) family <- family()
  if (inherits(family, "family")) family else choose_one(family, names(FIT_CLASSES), "family")
}

# Tell whether a family object is an unmodified one from stats. Python has these too, and need not call back to R.
is_stock <- function(family) {
  if (!(family$family %in% STOCK_FAMILIES && family$link %in% STOCK_LINKS)) return(FALSE)
  make_family <- getExportedValue("stats", family$family)
  stock <- make_family(stats::make.link(family$link))
  parts <- c("linkinv", "mu.eta", "variance", "dev.resids")
  identical(lapply(family[parts], body), lapply(stock[parts], body))
}

# Describe a family to Python: by name where possible, and otherwise by R functions that Python calls.
# The inverse link and the deviance give NaN outside the family's valid range.
family_for_python <- function(family) {
  if (is.character(family)) return(family)
  if (is_stock(family)) return(family[c("family", "link")])
  is_valid <- function(check, values) is.null(check) || isTRUE(check(values))
  c(family[c("family", "link", "linkfun", "mu.eta", "variance")], list(
    linkinv = function(eta) if (is_valid(family$valideta, eta)) family$linkinv(eta) else NaN * eta,
    deviance = function(y, mu) {
      if (anyNA(mu) || !is_valid(family$validmu, mu)) return(NaN * mu)
      suppressWarnings(family$dev.resids(y, mu, rep(1, length(y))))
    }
  ))
}

# Read the response for a family. The result has `y`, the `weights` and `strata` that go with it,
# and the `labels` of its classes or columns.
read_response <- function(y, family, weights = NULL, classes = NULL, outputs = NULL) {
  if (is.data.frame(y) && !identical(unname(family), "cox")) {
    y <- if (ncol(y) == 1) y[[1]] else as_numbers(y, "y")
  }
  if (is_matrix_object(y)) y <- as.matrix(y)
  weights <- as_numbers(weights, "weights")
  takes_labels <- NCOL(y) == 1 && family[[1]] %in% c("binomial", "quasibinomial", "multinomial")
  if (!is.data.frame(y)) y <- if (takes_labels) unclassed(y) else as_numbers(y, "y")
  # A formula's counts are glm's successes and failures, whereas glmnet's event is the second column.
  if (isTRUE(attr(y, "event.first")) && identical(unname(family), "binomial")) {
    y <- y[, 2:1, drop = FALSE]
  }
  if (!is.character(family)) return(glm_response(y, family, weights))
  response <- switch(family,
    cox = cox_response(y),
    binomial = ,
    multinomial = class_response(y, classes, outputs),
    mgaussian = list(y = y, labels = column_labels(y, "y")),
    list(y = y)
  )
  c(response, list(weights = weights))
}

# Return a matrix's column names. If it has none, number the columns after `prefix`.
column_labels <- function(y, prefix) {
  if (is.null(colnames(y))) paste0(prefix, seq_len(NCOL(y))) else colnames(y)
}

# Convert values to a factor. Text is sorted by its as_text() form, since in a UTF-8 locale
# R cannot sort text that is not valid UTF-8.
as_labels <- function(values) {
  if (is.factor(values)) return(values)
  values <- as.vector(unclassed(values))
  if (!is.character(values)) return(as.factor(values))
  labels <- unique(values)
  factor(values, labels[order(as_text(labels), na.last = NA)])
}

# Return the levels of a factor or of text, and NULL for any other values.
levels_if_categorical <- function(values) {
  if (is.factor(values) || is.character(values)) levels(as_labels(values))
}

# Read a response of classes. When predictions are scored, `classes` holds the fit's classes, if they are known,
# and `outputs` is the number of linear predictors.
class_response <- function(y, classes, outputs) {
  if (NCOL(y) > 1) return(list(y = y, labels = column_labels(y, "")))
  y <- as_labels(y)
  if (all(as.character(unique(y)) %in% c(classes, NA)) && length(classes)) {
    y <- factor(y, classes)
  } else if (is.null(outputs) || nlevels(y) != max(outputs, 2)) {
    # Unused levels stay only if the levels match the predictions, which may have a class that these rows lack.
    y <- droplevels(y)
  }
  list(y = y, labels = levels(y))
}

# Run a custom family's `initialize`, which checks y, and turns factors and counts into proportions.
glm_response <- function(y, family, weights) {
  if (is_stock(family) || anyNA(y)) return(list(y = y, weights = weights))
  scope <- list2env(parent = asNamespace("stats"), list(
    y = drop(y), nobs = NROW(y), weights = if (is.null(weights)) rep(1, NROW(y)) else weights,
    family = family, start = NULL, etastart = NULL, mustart = NULL
  ))
  eval(family$initialize, scope)
  mget(c("y", "weights"), scope)
}

# Split a survival response into the plain matrix `y` and its `strata`.
cox_response <- function(y) {
  if (inherits(y, "Surv") && !attr(y, "type") %in% c("right", "counting")) {
    refuse("y must be right-censored or (start, stop] times, not of type ", attr(y, "type"))
  }
  strata <- attr(y, "strata")
  y <- if (inherits(y, "Surv") || is.null(colnames(y))) unclass(y) else survival_columns(y)
  list(y = y, strata = if (!is.null(strata)) droplevels(as_labels(strata)))
}

# Convert named columns to a matrix of ([start,] stop, status). Durations are taken in days.
survival_columns <- function(y) {
  for (layout in list(c("time", "status"), c("start", "stop", "status"))) {
    if (all(layout %in% colnames(y))) y <- y[, layout, drop = FALSE]
  }
  if (!ncol(y) %in% 2:3) return(as.matrix(y))
  columns <- lapply(as.data.frame(y), function(column) {
    if (inherits(column, c("Date", "POSIXt"))) {
      refuse("y holds dates; subtract each row's origin, to give durations")
    }
    values <- if (inherits(column, "difftime")) as.double(column, units = "days") else as.vector(unclassed(column))
    as_array(values)
  })
  names(columns) <- make.unique(names(columns))
  ask("survival_columns", list(y = columns))
}

family.glmalo <- function(object, ...) {
  if (!is.null(object[["family"]])) return(object[["family"]])
  fit_class <- FIT_CLASSES[FIT_CLASSES %in% class(object)]
  setNames(names(fit_class), fit_class)
}

family.cv.glmalo <- function(object, ...) family.glmalo(object$glmnet.fit)
