# What the engines for parsnip and caret share.

# They fit once, and only later ask for smaller penalties. So glmnet's grid goes on until the penalty
# is far below the solver's tolerance, where the last point is the solution for any smaller one.
full_grid <- function(arguments) {
  first <- arguments[!names(arguments) %in% c("relax", "trace.it")]
  first$nlambda <- 1
  top <- suppressWarnings(do.call("glmnet", first))$lambda
  given_or <- function(name, default) if (is.null(arguments[[name]])) default else arguments[[name]]
  ratio <- given_or("lambda.min.ratio", if (NROW(arguments$x) < NCOL(arguments$x)) 0.01 else 1e-4)
  usual <- top * max(ratio, FACTORY$eps)^seq(0, 1, length.out = given_or("nlambda", 100))
  gradient <- top * max(given_or("alpha", 1), 1e-3)
  rest <- gradient * 10^-c(seq(-3, 5, by = 0.1), seq(5.5, 8, by = 0.5))
  c(usual, rest[rest < 0.9 * min(usual)])
}

# A given grid would lift the limit on size. So the path computes its own, as deep as `grid`.
with_depth_of <- function(arguments, grid) {
  spacing <- grid[2] / grid[1]
  steps <- ceiling(log(min(grid) / grid[1]) / log(spacing))
  arguments$nlambda <- steps + 1
  arguments$lambda.min.ratio <- spacing^steps
  arguments$control <- utils::modifyList(as.list(arguments[["control"]]), list(fdev = 0, devmax = 1, eps = spacing^steps))
  arguments
}

# A path that reaches `penalty`. `arguments` are glmnet's, and may have a `lambda` of their own.
engine_path <- function(x, y, penalty, arguments) {
  penalty <- read_s(penalty)
  arguments <- glmnet_arguments(list(x = x, y = y), arguments)
  if (is.function(arguments[["exclude"]])) { # the grid and the path must have the same columns
    arguments$exclude <- c(read_exclude(arguments)(seq_len(NROW(x)))) + 1
  }
  limits_size <- any(c("dfmax", "pmax", "max.size") %in% c(names(arguments), names(arguments[["control"]]), names(session$control)))
  given <- arguments[["lambda"]]
  if (!is.null(given)) {
    if (penalty > max(given) || penalty < min(given)) arguments$lambda <- c(given, penalty)
  } else if (limits_size) {
    arguments <- with_depth_of(arguments, full_grid(arguments))
  } else {
    arguments$lambda <- full_grid(arguments)
  }
  fit <- do.call("glmnet", arguments)
  if (is.null(given)) {
    attr(fit, "given.lambda") <- NULL
    attr(fit, "is.final") <- is_final(fit) || fit$stop.reason == "complete"
  }
  if (is.factor(y)) attr(fit, "classes") <- levels(droplevels(y))
  fit$lambdaOpt <- penalty
  fit
}

# A fit with a family object has no classnames.
classes_of <- function(fit) if (is.null(fit[["classnames"]])) attr(fit, "classes") else fit$classnames

# A column for each of `classes`. One that had no rows has no share.
class_shares <- function(responses, fit, classes = classes_of(fit)) {
  shares <- matrix(responses, NROW(responses))
  if (ncol(shares) == 1) shares <- cbind(1 - shares, shares)
  all <- matrix(0, nrow(shares), length(classes), dimnames = list(NULL, classes))
  all[, match(classes_of(fit), classes)] <- shares
  all
}

# Both packages give an engine only a matrix, and drop the formula's offset on the way. This finds the
# call of their `method` for formulas, unless one of `other` is nearer, and gives its model `frame` and `data`.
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

has_only_columns <- function(formula) {
  right <- formula[[length(formula)]]
  operators <- c("+", "-", "*", ":", "^", "(")
  sum(!all.names(right) %in% operators) == length(all.vars(right, unique = FALSE))
}

# The other package evaluates the terms on new rows, so they cannot be made to keep what they learned.
require_rowwise_terms <- function(model) {
  terms <- attr(model$frame, "terms")
  data <- with_outside_columns(model$data, terms)
  variables <- as.list(attr(terms, "variables"))[-1]
  for_new <- as.list(attr(terms, "predvars"))[-1]
  for (k in setdiff(which(vapply(variables, is.call, TRUE)), c(attr(terms, "response"), attr(terms, "offset")))) {
    value <- attempt(for_new[[k]], data, environment(terms))
    if (!is_rowwise(for_new[[k]], value, data, environment(terms))) {
      refuse_row_dependence(variables[[k]], "make it a column of the data, or a step of a recipe")
    }
  }
}

# What evaluate_new needs for the sum of a model's offsets.
offset_recipe <- function(model) {
  terms <- attr(model$frame, "terms")
  parts <- lapply(as.list(attr(terms, "variables"))[1 + attr(terms, "offset")], `[[`, 2)
  offset <- Reduce(function(a, b) call("+", a, b), parts)
  formula <- stats::as.formula(call("~", 1, offset), environment(terms))
  data <- with_outside_columns(model$data, formula)
  recipe <- list(formula = formula, variables = list(), rows = list(offset = offset))
  recipe <- for_new_rows(recipe, data, list(), list(offset = attempt(offset, data, environment(terms))))
  if (!recipe$has_offset_column) refuse_row_dependence(offset, "make it a column of the data")
  recipe
}
