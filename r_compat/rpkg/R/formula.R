# Formulas in place of x. Factors keep all their levels, and no row is dropped.

ROW_SPECIALS <- c(offset = "offset", strata = "strata", cluster = "clusters")
BY_TERM <- c(penalty.factor = 1, lower.limits = -Inf, upper.limits = Inf)

is_formula <- function(x) inherits(x, "formula")

# Makes `call` again with a matrix, and leaves on its path what is needed for new rows.
fit_formula <- function(formula, call, frame, tuning = "none") {
  model <- read_model(formula, call, frame)
  given <- model$arguments
  if (tuning == "folds" && !is.null(given[["clusters"]])) {
    if (!is.null(given[["foldid"]])) refuse("clusters sets the folds, so it cannot go with foldid")
    codes <- as.integer(factor(given$clusters))
    given$foldid <- draw_folds(max(codes), if (is.null(call$nfolds)) 10 else eval(call$nfolds, frame))[codes]
  }
  if (tuning != "rows") given$clusters <- NULL
  inner <- call[!names(call) %in% c("data", "clusters")]
  inner[names(given)] <- lapply(paste0(".", names(given)), as.name)
  result <- eval(inner, setNames(given, paste0(".", names(given))), frame)
  if (tuning == "none") return(with_recipe(result, model$recipe, call))
  path_call <- call[names(call) %in% c(names(result$glmnet.fit$call), "data")]
  path_call[[1]] <- result$glmnet.fit$call[[1]]
  result$glmnet.fit <- with_recipe(result$glmnet.fit, model$recipe, path_call)
  result$call <- call
  result
}

with_recipe <- function(fit, recipe, call) {
  if (!is.null(fit[["relaxed"]])) fit$relaxed <- with_recipe(fit$relaxed, recipe, call)
  fit$call <- call
  structure(fit, recipe = recipe)
}

# A formula fit's call, on the frame that the user gives anew.
call_on <- function(fit, data) {
  if (!is.data.frame(data)) refuse("this needs the data of the fit's formula again")
  call <- fit$call[names(fit$call) != "y"]
  call[c("x", "data")] <- list(attr(fit, "recipe")$formula, data)
  call
}

# Gives the `arguments` that the formula and the data supply, and the `recipe`.
read_model <- function(formula, call, frame) {
  if (length(formula) != 3) refuse("the formula needs a response on its left")
  if (is.null(call[["y"]]) == is.null(call[["data"]])) refuse("a formula needs a data frame, given once")
  data <- eval(call[[if (is.null(call[["y"]])) "data" else "y"]], frame)
  if (!is.data.frame(data)) refuse("data must be a data frame")
  rows <- lapply(as.list(call)[intersect(c("weights", "offset", "clusters", "foldid"), names(call))], function(given) {
    value <- eval(given, data, frame)
    if (is.character(value) && length(value) == 1) list(call = as.name(value)) else list(call = given, value = value)
  })
  recipe <- read_terms(formula, data, lapply(rows, `[[`, "call"))
  arguments <- lapply(rows, `[[`, "value")
  for (name in names(recipe$rows)) {
    if (is.null(arguments[[name]])) arguments[name] <- list(evaluate_term(recipe$rows[[name]], data, recipe))
  }
  values <- lapply(recipe$variables, evaluate_term, data, recipe)
  recipe$variables <- Map(stats::makepredictcall, values, recipe$variables)
  recipe$levels <- lapply(values, function(value) if (is.factor(value) || is.character(value)) levels(as.factor(value)))
  recipe$suffixes <- Map(suffixes_of, values, recipe$levels)
  recipe$has_offset_column <- is_of_columns(recipe$rows[["offset"]], data, environment(formula))
  arguments$y <- response_in(data, recipe)
  arguments$strata <- NULL
  arguments$x <- formula_matrix(values, recipe, rownames(data))
  if (!recipe$intercept && !inherits(arguments$y, "Surv")) arguments$intercept <- FALSE
  list(arguments = c(without_nulls(arguments), by_term(call, frame, recipe, colnames(arguments$x))), recipe = recipe)
}

# `rows` has the expressions for arguments such as the weights, which "." leaves out.
read_terms <- function(formula, data, rows) {
  variables_of <- function(terms) as.list(attr(terms, "variables"))[-1]
  special_of <- function(variable) {
    name <- if (is.call(variable)) sub(".*::", "", deparse(variable[[1]])[1]) else ""
    unname(ROW_SPECIALS[name])
  }
  rows <- without_nulls(rows)
  given <- names(rows)
  for (variable in variables_of(stats::terms(formula, allowDotAsName = TRUE))[-1]) {
    name <- special_of(variable)
    if (is.na(name)) next
    if (name %in% given) refuse(name, " is given both in the formula and as an argument")
    joint <- if (name == "offset") "+" else "interaction"
    rows[[name]] <- Reduce(function(a, b) call(joint, a, b), c(rows[[name]], as.list(variable)[-1]))
  }
  others <- setdiff(names(data), unlist(lapply(rows, all.vars)))
  terms <- stats::terms(formula, data = data[0, others, drop = FALSE])
  variables <- variables_of(terms)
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

# Whether new rows can supply it. One such as `training$exposure` would give the old rows' values.
is_of_columns <- function(variable, data, scope) {
  others <- setdiff(all.vars(variable), names(data))
  is_constant <- vapply(others, function(name) is.numeric(get0(name, scope)) && length(get0(name, scope)) == 1, TRUE)
  any(all.vars(variable) %in% names(data)) && all(is_constant)
}

label_of <- function(variable) if (is.name(variable)) as.character(variable) else deparse1(variable)

evaluate_term <- function(variable, data, recipe) {
  term <- paste0("the term '", label_of(variable), "'")
  scope <- environment(recipe$formula)
  if (!exists("Surv", scope)) scope <- list2env(list(Surv = function(...) survival::Surv(...)), parent = scope)
  for (column in intersect(all.vars(variable), names(data))) {
    row <- which(!stats::complete.cases(data[[column]]))
    if (length(row)) refuse(term, " needs the column '", column, "', which has a missing value at row ", row[1])
  }
  value <- tryCatch(eval(variable, data, scope), error = function(error) refuse(term, " fails: ", conditionMessage(error)))
  if (!is.atomic(value) || NROW(value) != nrow(data)) {
    refuse(term, " must be a column of the data, or give a value for each of its ", nrow(data), " rows")
  }
  faulty <- which(if (is.numeric(value)) !is.finite(unclass(value)) else is.na(value))
  if (length(faulty)) refuse(term, " is NaN, infinite or missing at row ", (faulty[1] - 1) %% nrow(data) + 1)
  value
}

response_in <- function(data, recipe) {
  y <- evaluate_term(recipe$formula[[2]], data, recipe)
  if (is.null(recipe$rows[["strata"]])) y else stratifySurv(y, evaluate_term(recipe$rows$strata, data, recipe))
}

suffixes_of <- function(value, levels) {
  if (!is.null(levels)) return(levels)
  if (NCOL(value) == 1) return(if (is.logical(value)) "TRUE" else "")
  if (is.null(colnames(value))) seq_len(ncol(value)) else colnames(value)
}

# A value for each column, from the names of terms or columns.
by_term <- function(call, frame, recipe, columns) {
  widths <- vapply(recipe$terms, function(own) prod(lengths(recipe$suffixes[own])), 1)
  terms <- rep(names(recipe$terms), widths)
  places <- function(key, argument) {
    found <- which(if (key %in% terms) terms == key else columns == key)
    if (length(found)) found else refuse(argument, " names '", key, "', which is no term or column of the formula")
  }
  given <- lapply(as.list(call)[intersect(c(names(BY_TERM), "group", "exclude"), names(call))], eval, frame)
  for (argument in intersect(names(BY_TERM), names(given))) {
    value <- given[[argument]]
    if (is.null(names(value))) next
    given[[argument]] <- rep(BY_TERM[[argument]], length(terms))
    for (key in names(value)[order(!names(value) %in% terms)]) given[[argument]][places(key, argument)] <- value[[key]]
  }
  if (identical(given[["group"]], "terms")) given$group <- terms
  if (is.character(given[["exclude"]])) given$exclude <- unlist(lapply(given$exclude, places, "exclude"))
  without_nulls(given)
}

# As in model.matrix, the first variable's columns vary fastest.
formula_matrix <- function(values, recipe, rows) {
  widths <- lengths(recipe$suffixes)
  stored <- ifelse(lengths(recipe$levels) > 0, 1, widths)
  total <- function(sizes) sum(vapply(recipe$terms, function(own) prod(sizes[own]), 1))
  sparse <- total(widths) > 5 * total(stored)
  blocks <- Map(variable_columns, values, recipe$levels, names(values), widths, sparse)
  times <- function(a, b) {
    if (sparse) return(Matrix::t(Matrix::KhatriRao(Matrix::t(b), Matrix::t(a))))
    a[, rep(seq_len(ncol(a)), ncol(b)), drop = FALSE] * b[, rep(seq_len(ncol(b)), each = ncol(a)), drop = FALSE]
  }
  x <- do.call(cbind, unname(lapply(recipe$terms, function(own) Reduce(times, blocks[own]))))
  names <- Map(paste0, names(recipe$suffixes), recipe$suffixes)
  joined <- function(own) Reduce(function(a, b) c(outer(a, b, paste, sep = ":")), names[own])
  `dimnames<-`(x, list(rows, unlist(lapply(recipe$terms, joined), use.names = FALSE)))
}

variable_columns <- function(value, levels, label, width, sparse) {
  if (is.null(levels)) {
    if (is.character(value) || is.factor(value) || NCOL(value) != width) {
      refuse("the term '", label, "' must give numbers, in as many columns as in the fit")
    }
    columns <- matrix(as.double(value), ncol = width)
    if (!sparse) return(columns)
    at <- which(columns != 0, arr.ind = TRUE)
    return(sparseMatrix(at[, 1], at[, 2], x = columns[at], dims = dim(columns)))
  }
  codes <- match(as.character(value), levels)
  if (anyNA(codes)) {
    unseen <- toString(utils::head(unique(value[is.na(codes)]), 10))
    warning("the term '", label, "' has new levels, ", unseen, "; those rows count as having none", call. = FALSE)
  }
  known <- which(!is.na(codes))
  columns <- sparseMatrix(known, codes[known], x = rep(1, length(known)), dims = c(length(codes), width))
  if (sparse) columns else as.matrix(columns)
}

# For a formula fit, `newx` or `newdata` may be a data frame, which also supplies its offset and strata.
with_new_rows <- function(fit, given) {
  recipe <- attr(fit, "recipe")
  data <- if (is.null(given[["newx"]])) given[["newdata"]] else given[["newx"]]
  if (is.null(recipe) || !is.data.frame(data)) return(given)
  given$newx <- formula_matrix(lapply(recipe$variables, evaluate_term, data, recipe), recipe, rownames(data))
  if (is.null(given[["newoffset"]]) && recipe$has_offset_column) {
    given$newoffset <- evaluate_term(recipe$rows$offset, data, recipe)
  }
  given
}
