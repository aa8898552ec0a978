# This file fits models that have a formula in place of x. Factors keep all their levels, and no row is dropped.
#
# A formula fit keeps a "recipe", the list of all that is needed to build x from new rows. Its `variables` are the
# expressions that the formula uses, and each of its `terms` holds the positions of that term's variables.
# Its `rows` are the expressions for arguments with a value for each row, such as the offset.

# Each of these functions in a formula supplies the argument that is its value here.
ROW_SPECIALS <- c(offset = "offset", strata = "strata", cluster = "clusters")

# These arguments can be given by the names of terms. Columns that are not named get these defaults.
BY_TERM <- c(penalty.factor = 1, lower.limits = -Inf, upper.limits = Inf)

is_formula <- function(x) inherits(x, "formula")

# Evaluate `call`, of the function `name`, again with the formula's matrix as x. The resulting path keeps the recipe.
fit_formula <- function(formula, call, frame, name) {
  allowed <- if (name != "glmnet") "clusters"
  refuse_row_choices(setdiff(names(call), allowed))
  model <- read_model(formula, call, frame)
  given <- model$arguments
  if (name == "glmnet") given$clusters <- NULL # A path is the same whatever the clusters are.
  if (name == "stability.selection" && is.null(call[["group"]]) && anyDuplicated(model$terms)) {
    given$group <- model$terms
  }
  if (name == "infer.glmnet") attr(given$x, "recipe") <- model$recipe
  # The call refers to the values by names such as .x, so that it does not hold the data.
  placeholders <- paste0(".", names(given))
  matrix_call <- call[names(call) != "data"]
  matrix_call[names(given)] <- lapply(placeholders, as.name)
  result <- eval(matrix_call, setNames(given, placeholders), frame)
  call <- portable_call(call, name)
  if (name == "glmnet") return(with_recipe(result, model$recipe, call))
  with_formula_call(result, model$recipe, call)
}

# Give a result the user's call, and give any path in it the recipe and a matching call of glmnet.
with_formula_call <- function(result, recipe, call) {
  result$call <- call
  if (is.null(result[["glmnet.fit"]])) return(result)
  matrix_call <- result$glmnet.fit$call
  path_call <- call[names(call) %in% c(names(matrix_call), "data")]
  path_call[[1]] <- matrix_call[[1]]
  path_call$alpha <- matrix_call[["alpha"]]
  if (any(c("foldid", "clusters") %in% names(call))) {
    path_call$x <- portable_argument(recipe$formula, FALSE)
  }
  result$glmnet.fit <- with_recipe(result$glmnet.fit, recipe, path_call)
  if (!is.null(result[["by.alpha"]])) {
    result$by.alpha <- lapply(result$by.alpha, with_formula_call, recipe, call)
  }
  result
}

# Give a path, and any relaxed fit in it, the recipe and the call.
with_recipe <- function(fit, recipe, call) {
  if (!is.null(fit[["relaxed"]])) fit$relaxed <- with_recipe(fit$relaxed, recipe, call)
  fit$call <- call
  structure(fit, recipe = recipe)
}

# Rebuild a formula fit's call, on data that the user gives anew.
# Variables that the fit did not keep are looked up in `frame`.
call_on <- function(fit, data, frame, covariates = NULL) {
  if (!is.data.frame(data)) refuse("this needs the data of the fit's formula again")
  formula <- attr(fit, "recipe")$formula
  scope <- environment(formula)
  outside_data <- setdiff(all.vars(formula), names(data))
  not_kept <- setdiff(local_names(outside_data, frame), names(scope))
  recovered <- mget(as.character(not_kept), frame, inherits = TRUE)
  environment(formula) <- list2env(recovered, parent = scope)
  call <- fit$call[names(fit$call) != "y"]
  call[c("x", "data")] <- list(formula, data)
  new_covariates(fit, covariates, nrow(data)) # This refuses covariates that do not suit the fit.
  call$covariates <- covariates
  call
}

# Evaluate a formula on the data in `call`. The result has the `arguments` that the formula and the data supply,
# the `recipe`, and in `terms` the label of each column's term.
read_model <- function(formula, call, frame) {
  if (length(formula) != 3) refuse("the formula needs a response on its left")
  data <- read_formula_data(call, frame)
  rows <- read_row_arguments(call, data, frame)
  recipe <- read_terms(formula, data, lapply(rows, `[[`, "call"))
  tuning_expressions <- lapply(rows[c("foldid", "clusters")], `[[`, "call")
  recipe$formula <- without_tuning_columns(formula, tuning_expressions, data)
  data <- with_outside_columns(data, formula)
  arguments <- lapply(rows, `[[`, "value")
  for (name in names(recipe$rows)) {
    if (is.null(arguments[[name]])) {
      arguments[name] <- list(evaluate_term(recipe$rows[[name]], data, recipe))
    }
  }

  # Missing values are filled in for the predictors, but not for the response.
  unfilled <- data
  recipe <- with_imputation(recipe, data, arguments[["weights"]], eval(call[["missing"]], frame))
  data <- fill_frame(data, recipe[["imputation"]])

  recipe <- with_directions(recipe, eval(call[["monotone"]], frame), data)
  values <- lapply(recipe$variables, evaluate_term, data, recipe)
  recipe$bands <- lapply(values, attr, "bands")
  recipe$extents <- column_extents(data, recipe)
  recipe$levels <- lapply(values, levels_if_categorical)
  recipe$suffixes <- Map(suffixes_of, values, recipe$levels)
  recipe$with_false <- booleans_with_false(recipe, values)
  recipe$event.first <- TRUE

  arguments$y <- response_in(formula[[2]], unfilled, recipe)
  arguments$x <- formula_matrix(values, recipe, rownames(data))
  if (!recipe$intercept && !inherits(arguments$y, "Surv")) arguments$intercept <- FALSE
  recipe$tallies <- level_tallies(recipe, arguments)
  recipe <- for_new_rows(recipe, data, values, arguments)

  column_terms <- rep(seq_along(recipe$terms), lengths(term_columns(recipe)))
  if (!is.null(recipe[["directions"]])) {
    directions <- setNames(recipe$directions[column_terms], colnames(arguments$x))
    arguments$monotone <- directions[!is.na(directions)]
  }
  column_arguments <- by_term(call, frame, recipe, column_terms, colnames(arguments$x))
  list(
    arguments = c(without_nulls(arguments), column_arguments),
    recipe = recipe,
    terms = names(recipe$terms)[column_terms]
  )
}

# Evaluate a call's data frame, which is given either as `data` or in the place of `y`.
read_formula_data <- function(call, frame) {
  if (is.null(call[["y"]]) == is.null(call[["data"]])) refuse("a formula needs a data frame, given once")
  argument <- if (is.null(call[["y"]])) "data" else "y"
  data <- eval(call[[argument]], frame)
  if (!is.data.frame(data)) refuse("data must be a data frame")
  as.data.frame(data)
}

# Evaluate in the data those arguments that have a value for each row. Each gets its expression, `call`, and its
# `value`. A single string names a column, and gets no value yet.
read_row_arguments <- function(call, data, frame) {
  present <- intersect(c(ROW_SPECIALS, "weights", "foldid"), names(call))
  lapply(as.list(call)[present], function(given) {
    value <- eval(given, data, frame)
    if (is.null(value)) return(NULL)
    if (is.character(value) && length(value) == 1) return(list(call = as.name(value)))
    list(call = given, value = value)
  })
}

# Subtract the columns of the folds and clusters from a formula that has a dot.
# A refit of the path has neither argument, so its dot would otherwise take those columns for predictors.
without_tuning_columns <- function(formula, expressions, data) {
  if (!"." %in% all.vars(formula)) return(formula)
  tuning_columns <- intersect(unlist(lapply(expressions, all.vars)), names(data))
  for (column in setdiff(tuning_columns, all.vars(formula))) {
    formula[[3]] <- call("-", formula[[3]], as.name(column))
  }
  formula
}

# Add to the data any variable of the formula that lies outside the data, as lm allows.
# Such a variable then counts as a column, so new rows must have it.
with_outside_columns <- function(data, formula) {
  for (name in setdiff(all.vars(formula), names(data))) {
    value <- get0(name, environment(formula))
    if (is.atomic(value) && length(value) > 1 && NROW(value) == nrow(data)) data[[name]] <- value
  }
  data
}

# Start a recipe from a formula's variables and terms. `rows` has the expressions for arguments such as the weights,
# whose columns a dot leaves out. The formula's offset(), strata() and cluster() are added to `rows`.
read_terms <- function(formula, data, rows) {
  variables_in <- function(terms) as.list(attr(terms, "variables"))[-1]
  special_of <- function(variable) unname(ROW_SPECIALS[called_name(variable)])
  rows <- without_nulls(rows)
  given <- names(rows)
  right_side <- variables_in(stats::terms(formula, allowDotAsName = TRUE))[-1]
  for (variable in right_side) {
    name <- special_of(variable)
    if (is.na(name)) next
    if (name %in% given) refuse(name, " is given both in the formula and as an argument")
    combiner <- if (name == "offset") "+" else "interaction"
    operands <- c(rows[[name]], as.list(variable)[-1])
    rows[[name]] <- Reduce(function(a, b) call(combiner, a, b), operands)
  }

  dot_columns <- setdiff(names(data), unlist(lapply(rows, all.vars)))
  terms <- stats::terms(formula, data = data[0, dot_columns, drop = FALSE])
  variables <- variables_in(terms)
  membership <- attr(terms, "factors")
  members <- lapply(seq_along(attr(terms, "term.labels")), function(k) which(membership[, k] > 0))
  has_special <- function(positions) any(!is.na(vapply(variables[positions], special_of, "")))
  is_special <- vapply(members, has_special, TRUE)
  if (any(lengths(members[is_special]) > 1)) refuse("strata and clusters cannot be part of an interaction")
  if (all(is_special)) refuse("the formula has no predictors")

  used <- sort(unique(unlist(members[!is_special])))
  if (1 %in% used) refuse("the response is on both sides of the formula")
  labels <- vapply(variables[used], label_of, "")
  members <- lapply(members[!is_special], match, used)
  term_labels <- vapply(members, function(positions) paste(labels[positions], collapse = ":"), "")
  list(
    formula = formula,
    rows = rows,
    intercept = attr(terms, "intercept") == 1,
    variables = setNames(variables[used], labels),
    terms = setNames(members, term_labels)
  )
}

label_of <- function(variable) if (is.name(variable)) as.character(variable) else deparse1(variable)

# Evaluate a formula's response. Unnamed columns of cbind() are named after their expressions.
# Two columns are marked as having the event first, which is glm's order for counts.
response_in <- function(response, data, recipe) {
  y <- evaluate_term(response, data, recipe)
  if (inherits(y, "Surv")) {
    refuse_censoring_flag(response)
  } else if (NCOL(y) > 1 && isTRUE(recipe[["event.first"]])) {
    parts <- if (is.call(response) && identical(response[[1]], quote(cbind))) as.list(response)[-1]
    if (length(parts) == ncol(y)) {
      labels <- vapply(parts, label_of, "", USE.NAMES = FALSE)
      if (!is.null(colnames(y))) labels <- ifelse(nzchar(colnames(y)), colnames(y), labels)
      colnames(y) <- labels
    }
    if (ncol(y) == 2) attr(y, "event.first") <- TRUE
  }
  y
}

# Refuse a status column with a name such as "censored". Data sets use such names both for a flag of the
# censored rows and for a flag of the events.
refuse_censoring_flag <- function(response) {
  if (called_name(response) != "Surv") return(invisible())
  parts <- match.call(survival::Surv, response)
  status <- if (is.null(parts[["event"]])) parts[["time2"]] else parts[["event"]]
  ambiguous_names <- "(?<!un)censor|cnsr|alive|living|survived"
  if (is.name(status) && grepl(ambiguous_names, status, ignore.case = TRUE, perl = TRUE)) {
    refuse(
      "the status is the column '", status, "', whose name suggests that it marks the rows without an event; ",
      "say which value is the event, as in ", status, " == 0"
    )
  }
}

# Translate arguments that name variables, terms or columns into values or positions for the columns of x.
# `terms` holds the number of each column's term, and `columns` holds the columns' names.
by_term <- function(call, frame, recipe, terms, columns) {
  labels <- names(recipe$terms)[terms]
  # A term's source is the one column of the data from which it is made, or "" if there is no single one.
  source_of <- function(members) {
    used <- intersect(all.vars(recipe$variables[[members[1]]]), recipe$columns)
    if (length(members) == 1 && length(used) == 1) used else ""
  }
  sources <- vapply(recipe$terms, source_of, "")[terms]
  positions_of <- function(key, argument) {
    # A limit on a variable's slope says nothing of the coefficients of its transforms.
    covers_transforms <- nzchar(key) && key %in% sources && !endsWith(argument, "limits")
    candidates <- if (covers_transforms) {
      sources
    } else if (key %in% labels) {
      labels
    } else {
      columns
    }
    positions <- which(key == candidates)
    if (!length(positions)) refuse(argument, " names '", key, "', which is no term or column of the formula")
    positions
  }

  present <- intersect(c(names(BY_TERM), "group", "exclude", "targets"), names(call))
  given <- lapply(as.list(call)[present], eval, frame)
  defaults <- c(lapply(BY_TERM, rep, length(terms)), list(group = make.unique(columns)))
  for (argument in intersect(names(defaults), names(given))) {
    value <- given[[argument]]
    if (is.null(names(value))) next
    if (is.factor(value)) value <- setNames(as.character(value), names(value))
    positions <- lapply(names(value), positions_of, argument)
    given[[argument]] <- defaults[[argument]]
    # The widest entries are applied first, so that the entry of a single column overrides that of its term.
    for (k in order(-lengths(positions))) given[[argument]][positions[[k]]] <- value[[k]]
  }
  if (identical(given[["group"]], "terms")) given$group <- labels
  if (is.character(given[["exclude"]])) {
    given$exclude <- unlist(lapply(given$exclude, positions_of, "exclude"))
  }
  if (is.character(given[["targets"]])) {
    # The positions of targets count any covariates first.
    covariate_columns <- learn_covariates(eval(call[["covariates"]], frame))$columns
    target_positions <- function(key) {
      if (key %in% covariate_columns) return(match(key, covariate_columns))
      length(covariate_columns) + positions_of(key, "targets")
    }
    given$targets <- unlist(lapply(given$targets, target_positions))
  }
  without_nulls(given)
}
