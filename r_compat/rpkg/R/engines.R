# This file holds what the engines for parsnip and caret share.

# Extend glmnet's grid of lambda until the penalty is far below the solver's tolerance, where the last point is the
# solution for any smaller penalty. The engines need this since they fit once, and only later ask for smaller penalties.
full_grid <- function(arguments) {
  first_point <- arguments[!names(arguments) %in% c("relax", "trace.it")]
  first_point$nlambda <- 1
  lambda_max <- suppressWarnings(do.call("glmnet", first_point))$lambda
  given_or <- function(name, default) if (is.null(arguments[[name]])) default else arguments[[name]]
  default_ratio <- if (NROW(arguments$x) < NCOL(arguments$x)) 0.01 else 1e-4
  ratio <- max(given_or("lambda.min.ratio", default_ratio), FACTORY$eps)
  usual_grid <- lambda_max * ratio^seq(0, 1, length.out = given_or("nlambda", 100))
  largest_gradient <- lambda_max * max(given_or("alpha", 1), 1e-3)
  decades <- c(seq(-3, 5, by = 0.1), seq(5.5, 8, by = 0.5))
  extension <- largest_gradient * 10^-decades
  c(usual_grid, extension[extension < 0.9 * min(usual_grid)])
}

# Set the arguments so that the path computes its own grid, down to the end of `grid`.
# Passing `grid` as lambda would lift the limit on the model's size.
with_depth_of <- function(arguments, grid) {
  spacing <- grid[2] / grid[1]
  n_steps <- ceiling(log(min(grid) / grid[1]) / log(spacing))
  min_ratio <- spacing^n_steps
  arguments$nlambda <- n_steps + 1
  arguments$lambda.min.ratio <- min_ratio
  no_early_stop <- list(fdev = 0, devmax = 1, eps = min_ratio)
  arguments$control <- utils::modifyList(as.list(arguments[["control"]]), no_early_stop)
  arguments
}

# Fit a path that reaches `penalty`. `arguments` are those of glmnet, and may include `lambda`.
engine_path <- function(x, y, penalty, arguments) {
  penalty <- read_s(penalty)
  arguments <- glmnet_arguments(list(x = x, y = y), arguments)
  if (is.function(arguments[["exclude"]])) {
    # The rule is applied once, since the grid and the path must have the same columns. Its result counts from 0.
    excluded_on <- read_exclude(arguments)
    arguments$exclude <- c(excluded_on(seq_len(NROW(x)))) + 1
  }
  option_names <- c(names(arguments), names(arguments[["control"]]), names(session$control))
  limits_size <- any(c("dfmax", "pmax", "max.size") %in% option_names)
  given_lambda <- arguments[["lambda"]]
  if (!is.null(given_lambda)) {
    if (penalty > max(given_lambda) || penalty < min(given_lambda)) {
      arguments$lambda <- c(given_lambda, penalty)
    }
  } else if (limits_size) {
    arguments <- with_depth_of(arguments, full_grid(arguments))
  } else {
    arguments$lambda <- full_grid(arguments)
  }
  fit <- do.call("glmnet", arguments)
  if (is.null(given_lambda)) {
    attr(fit, "given.lambda") <- NULL
    attr(fit, "is.final") <- is_final(fit) || fit$stop.reason == "complete"
  }
  if (is.factor(y)) attr(fit, "classes") <- levels(droplevels(y))
  fit$lambdaOpt <- penalty
  fit
}

# Return the names of the classes. A fit with a family object has no classnames, so engine_path() adds an attribute.
classes_of <- function(fit) if (is.null(fit[["classnames"]])) attr(fit, "classes") else fit$classnames

# Arrange predicted probabilities with a column for each of `classes`. A class without training rows gets 0.
class_shares <- function(responses, fit, classes = classes_of(fit)) {
  shares <- matrix(responses, NROW(responses))
  if (ncol(shares) == 1) shares <- cbind(1 - shares, shares)
  all_shares <- matrix(0, nrow(shares), length(classes), dimnames = list(NULL, classes))
  all_shares[, match(classes_of(fit), classes)] <- shares
  all_shares
}

# Recover the model `frame` and `data` of the formula that the user gave to parsnip or caret. Both packages give an
# engine only a matrix, and drop the formula's offset. So this searches the call stack for their formula `method`,
# whose formula is called `argument`. The result is NULL if there is no such call, if a call of the function `other`
# is nearer, or if the formula has only plain columns.
callers_model <- function(method, argument, other = NULL) {
  for (k in rev(seq_len(sys.nframe()))) {
    if (identical(sys.function(k), other)) break
    if (!identical(sys.function(k), method)) next
    formula <- sys.frame(k)[[argument]]
    if (!is_formula(formula) || has_only_columns(formula)) break
    data <- as.data.frame(sys.frame(k)[["data"]])
    model <- list(frame = stats::model.frame(formula, data), data = data)
    require_rowwise_terms(model)
    return(model)
  }
  NULL
}

# Tell whether a formula's right side calls no function other than the formula operators.
has_only_columns <- function(formula) {
  right_side <- formula[[length(formula)]]
  operators <- c("+", "-", "*", ":", "^", "(")
  n_other_names <- sum(!all.names(right_side) %in% operators)
  n_other_names == length(all.vars(right_side, unique = FALSE))
}

# Refuse any term whose value on a row depends on other rows. It is parsnip or caret that evaluates the terms on
# new rows, so glmalo cannot make the terms keep what they learned from the training rows.
require_rowwise_terms <- function(model) {
  terms <- attr(model$frame, "terms")
  scope <- environment(terms)
  data <- with_outside_columns(model$data, terms)
  variables <- as.list(attr(terms, "variables"))[-1]
  prediction_forms <- as.list(attr(terms, "predvars"))[-1]
  calls <- which(vapply(variables, is.call, TRUE))
  for (k in setdiff(calls, c(attr(terms, "response"), attr(terms, "offset")))) {
    value <- attempt(prediction_forms[[k]], data, scope)
    if (!is_rowwise(prediction_forms[[k]], value, data, scope)) {
      refuse_row_dependence(variables[[k]], "make it a column of the data, or a step of a recipe")
    }
  }
}

# Build the recipe with which evaluate_new() computes the sum of a model's offsets on new rows.
offset_recipe <- function(model) {
  terms <- attr(model$frame, "terms")
  offset_calls <- as.list(attr(terms, "variables"))[1 + attr(terms, "offset")]
  summands <- lapply(offset_calls, `[[`, 2)
  offset <- Reduce(function(a, b) call("+", a, b), summands)
  formula <- stats::as.formula(call("~", 1, offset), environment(terms))
  data <- with_outside_columns(model$data, formula)
  recipe <- list(formula = formula, variables = list(), rows = list(offset = offset))
  offset_values <- attempt(offset, data, environment(terms))
  recipe <- for_new_rows(recipe, data, list(), list(offset = offset_values))
  if (!recipe$has_offset_column) refuse_row_dependence(offset, "make it a column of the data")
  recipe
}
