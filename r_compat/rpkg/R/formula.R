# Formulas in place of x. Factors keep all their levels, and no row is dropped.

ROW_SPECIALS <- c(offset = "offset", strata = "strata", cluster = "clusters")
BY_TERM <- c(penalty.factor = 1, lower.limits = -Inf, upper.limits = Inf)

is_formula <- function(x) inherits(x, "formula")

# Makes `call`, of the function `name`, again with a matrix. Its path keeps what is needed for new rows.
fit_formula <- function(formula, call, frame, name) {
  refuse_row_choices(setdiff(names(call), if (name != "glmnet") "clusters"))
  model <- read_model(formula, call, frame)
  given <- model$arguments
  if (name == "glmnet") given$clusters <- NULL # a path is the same whatever the clusters are
  if (name == "stability.selection" && is.null(call[["group"]]) && anyDuplicated(model$terms)) given$group <- model$terms
  if (name == "infer.glmnet") attr(given$x, "recipe") <- model$recipe
  inner <- call[names(call) != "data"]
  inner[names(given)] <- lapply(paste0(".", names(given)), as.name)
  result <- eval(inner, setNames(given, paste0(".", names(given))), frame)
  call <- portable_call(call, name)
  if (name == "glmnet") return(with_recipe(result, model$recipe, call))
  with_formula_call(result, model$recipe, call)
}

with_formula_call <- function(result, recipe, call) {
  result$call <- call
  if (is.null(result[["glmnet.fit"]])) return(result)
  inner <- result$glmnet.fit$call
  path_call <- call[names(call) %in% c(names(inner), "data")]
  path_call[[1]] <- inner[[1]]
  path_call$alpha <- inner[["alpha"]]
  if (any(c("foldid", "clusters") %in% names(call))) path_call$x <- portable_argument(recipe$formula, FALSE)
  result$glmnet.fit <- with_recipe(result$glmnet.fit, recipe, path_call)
  if (!is.null(result[["by.alpha"]])) result$by.alpha <- lapply(result$by.alpha, with_formula_call, recipe, call)
  result
}

with_recipe <- function(fit, recipe, call) {
  if (!is.null(fit[["relaxed"]])) fit$relaxed <- with_recipe(fit$relaxed, recipe, call)
  fit$call <- call
  structure(fit, recipe = recipe)
}

# A formula fit's call, on the data that the user gives anew. What the fit did not keep is found in `frame`.
call_on <- function(fit, data, frame, covariates = NULL) {
  if (!is.data.frame(data)) refuse("this needs the data of the fit's formula again")
  formula <- attr(fit, "recipe")$formula
  scope <- environment(formula)
  lacking <- Filter(function(name) !name %in% names(scope), local_names(setdiff(all.vars(formula), names(data)), frame))
  environment(formula) <- list2env(mget(as.character(lacking), frame, inherits = TRUE), parent = scope)
  call <- fit$call[names(fit$call) != "y"]
  call[c("x", "data")] <- list(formula, data)
  new_covariates(fit, covariates, nrow(data)) # This refuses any that do not suit the fit.
  call$covariates <- covariates
  call
}

# Gives the `arguments` that the formula and the data supply, the `recipe`, and each column's term.
read_model <- function(formula, call, frame) {
  if (length(formula) != 3) refuse("the formula needs a response on its left")
  if (is.null(call[["y"]]) == is.null(call[["data"]])) refuse("a formula needs a data frame, given once")
  data <- eval(call[[if (is.null(call[["y"]])) "data" else "y"]], frame)
  if (!is.data.frame(data)) refuse("data must be a data frame")
  data <- as.data.frame(data)
  rows <- lapply(as.list(call)[intersect(c(ROW_SPECIALS, "weights", "foldid"), names(call))], function(given) {
    value <- eval(given, data, frame)
    if (is.null(value)) return(NULL)
    if (is.character(value) && length(value) == 1) list(call = as.name(value)) else list(call = given, value = value)
  })
  recipe <- read_terms(formula, data, lapply(rows, `[[`, "call"))
  recipe$formula <- without_tuning_columns(formula, lapply(rows[c("foldid", "clusters")], `[[`, "call"), data)
  data <- with_outside_columns(data, formula)
  arguments <- lapply(rows, `[[`, "value")
  for (name in names(recipe$rows)) {
    if (is.null(arguments[[name]])) arguments[name] <- list(evaluate_term(recipe$rows[[name]], data, recipe))
  }
  unfilled <- data
  recipe <- with_imputation(recipe, data, arguments[["weights"]], eval(call[["missing"]], frame))
  data <- fill_frame(data, recipe[["imputation"]])
  recipe <- with_directions(recipe, eval(call[["monotone"]], frame), data)
  values <- lapply(recipe$variables, evaluate_term, data, recipe)
  recipe$bands <- lapply(values, attr, "bands")
  recipe$extents <- column_extents(data, recipe)
  recipe$levels <- lapply(values, function(value) if (is.factor(value) || is.character(value)) levels(as_labels(value)))
  recipe$suffixes <- Map(suffixes_of, values, recipe$levels)
  recipe$with_false <- booleans_with_false(recipe, values)
  recipe$event.first <- TRUE
  arguments$y <- response_in(formula[[2]], unfilled, recipe)
  arguments$x <- formula_matrix(values, recipe, rownames(data))
  if (!recipe$intercept && !inherits(arguments$y, "Surv")) arguments$intercept <- FALSE
  recipe$tallies <- level_tallies(recipe, arguments)
  recipe <- for_new_rows(recipe, data, values, arguments)
  terms <- rep(seq_along(recipe$terms), lengths(term_columns(recipe)))
  if (!is.null(recipe[["directions"]])) {
    directions <- setNames(recipe$directions[terms], colnames(arguments$x))
    arguments$monotone <- directions[!is.na(directions)]
  }
  list(
    arguments = c(without_nulls(arguments), by_term(call, frame, recipe, terms, colnames(arguments$x))),
    recipe = recipe, terms = names(recipe$terms)[terms]
  )
}

# A refit of the path has no folds or clusters, and its dot must still leave their columns out.
without_tuning_columns <- function(formula, expressions, data) {
  if (!"." %in% all.vars(formula)) return(formula)
  columns <- setdiff(intersect(unlist(lapply(expressions, all.vars)), names(data)), all.vars(formula))
  for (column in columns) formula[[3]] <- call("-", formula[[3]], as.name(column))
  formula
}

# As in lm, a variable may lie outside the data. It counts as a column, so new rows must have it.
with_outside_columns <- function(data, formula) {
  for (name in setdiff(all.vars(formula), names(data))) {
    value <- get0(name, environment(formula))
    if (is.atomic(value) && length(value) > 1 && NROW(value) == nrow(data)) data[[name]] <- value
  }
  data
}

# `rows` has the expressions for arguments such as the weights, which "." leaves out.
read_terms <- function(formula, data, rows) {
  listed_in <- function(terms) as.list(attr(terms, "variables"))[-1]
  special_of <- function(variable) unname(ROW_SPECIALS[called_name(variable)])
  rows <- without_nulls(rows)
  given <- names(rows)
  for (variable in listed_in(stats::terms(formula, allowDotAsName = TRUE))[-1]) {
    name <- special_of(variable)
    if (is.na(name)) next
    if (name %in% given) refuse(name, " is given both in the formula and as an argument")
    joint <- if (name == "offset") "+" else "interaction"
    rows[[name]] <- Reduce(function(a, b) call(joint, a, b), c(rows[[name]], as.list(variable)[-1]))
  }
  others <- setdiff(names(data), unlist(lapply(rows, all.vars)))
  terms <- stats::terms(formula, data = data[0, others, drop = FALSE])
  variables <- listed_in(terms)
  members <- lapply(seq_along(attr(terms, "term.labels")), function(k) which(attr(terms, "factors")[, k] > 0))
  is_special <- vapply(members, function(own) any(!is.na(vapply(variables[own], special_of, ""))), TRUE)
  if (any(lengths(members[is_special]) > 1)) refuse("strata and clusters cannot be part of an interaction")
  if (all(is_special)) refuse("the formula has no predictors")
  used <- sort(unique(unlist(members[!is_special])))
  if (1 %in% used) refuse("the response is on both sides of the formula")
  labels <- vapply(variables[used], label_of, "")
  members <- lapply(members[!is_special], match, used)
  list(
    formula = formula, rows = rows, intercept = attr(terms, "intercept") == 1,
    variables = setNames(variables[used], labels),
    terms = setNames(members, vapply(members, function(own) paste(labels[own], collapse = ":"), ""))
  )
}

label_of <- function(variable) if (is.name(variable)) as.character(variable) else deparse1(variable)

response_in <- function(response, data, recipe) {
  y <- evaluate_term(response, data, recipe)
  if (inherits(y, "Surv")) {
    refuse_censoring_flag(response)
  } else if (NCOL(y) > 1 && isTRUE(recipe[["event.first"]])) {
    parts <- if (is.call(response) && identical(response[[1]], quote(cbind))) as.list(response)[-1]
    if (length(parts) == ncol(y)) {
      labels <- vapply(parts, label_of, "", USE.NAMES = FALSE)
      colnames(y) <- if (is.null(colnames(y))) labels else ifelse(nzchar(colnames(y)), colnames(y), labels)
    }
    if (ncol(y) == 2) attr(y, "event.first") <- TRUE
  }
  y
}

# Data sets use such names both for the censored rows and for the events.
refuse_censoring_flag <- function(response) {
  if (called_name(response) != "Surv") return(invisible())
  parts <- match.call(survival::Surv, response)
  status <- if (is.null(parts[["event"]])) parts[["time2"]] else parts[["event"]]
  if (is.name(status) && grepl("(?<!un)censor|cnsr|alive|living|survived", status, ignore.case = TRUE, perl = TRUE)) {
    refuse(
      "the status is the column '", status, "', whose name suggests that it marks the rows without an event; ",
      "say which value is the event, as in ", status, " == 0"
    )
  }
}

# A value for each column, from the names of variables, terms or columns. `terms` numbers each column's term.
by_term <- function(call, frame, recipe, terms, columns) {
  labels <- names(recipe$terms)[terms]
  sources <- vapply(recipe$terms, function(own) {
    used <- intersect(all.vars(recipe$variables[[own[1]]]), recipe$columns)
    if (length(own) == 1 && length(used) == 1) used else ""
  }, "")[terms]
  places <- function(key, argument) {
    # A limit on a variable's slope says nothing of the coefficients of its transforms.
    covers_transforms <- nzchar(key) && key %in% sources && !endsWith(argument, "limits")
    found <- which(key == if (covers_transforms) sources else if (key %in% labels) labels else columns)
    if (length(found)) found else refuse(argument, " names '", key, "', which is no term or column of the formula")
  }
  given <- lapply(as.list(call)[intersect(c(names(BY_TERM), "group", "exclude", "targets"), names(call))], eval, frame)
  unlisted <- c(lapply(BY_TERM, rep, length(terms)), list(group = make.unique(columns)))
  for (argument in intersect(names(unlisted), names(given))) {
    value <- given[[argument]]
    if (is.null(names(value))) next
    if (is.factor(value)) value <- setNames(as.character(value), names(value))
    found <- lapply(names(value), places, argument)
    given[[argument]] <- unlisted[[argument]]
    # The entry of a single column outweighs that of its term.
    for (k in order(-lengths(found))) given[[argument]][found[[k]]] <- value[[k]]
  }
  if (identical(given[["group"]], "terms")) given$group <- labels
  if (is.character(given[["exclude"]])) given$exclude <- unlist(lapply(given$exclude, places, "exclude"))
  if (is.character(given[["targets"]])) {
    # The positions of targets count any covariates first.
    leading <- learn_covariates(eval(call[["covariates"]], frame))$columns
    target_places <- function(key) if (key %in% leading) match(key, leading) else length(leading) + places(key, "targets")
    given$targets <- unlist(lapply(given$targets, target_places))
  }
  without_nulls(given)
}
