# This file measures predictions on test data: scores, confusion tables and ROC curves.

# Read the linear predictors to be scored, and the response to score them against. `object` is a fit, which
# then predicts `newx`, or the linear predictors themselves. In the result, the last axis of `link` is lambda's.
read_scored <- function(object, newx, newy, family, weights, ...) {
  classes <- NULL
  if (inherits(object, c("glmnet", "cv.glmnet"))) {
    path <- if (inherits(object, "glmnet")) object else object$glmnet.fit
    recipe <- attr(path, "recipe")
    if (missing(newy) && !is.null(recipe) && is.data.frame(newx)) {
      newy <- new_response(newx, recipe)
    }
    classes <- path[["classnames"]]
    family <- family.glmalo(path)
    method <- if (inherits(object, "glmnet")) predict.glmalo else predict.cv.glmalo
    object <- method(object, newx = newx, ...)
  }
  family <- read_family(family)
  has_outputs <- is.character(family) && family %in% c("multinomial", "mgaussian")
  n_axes <- if (has_outputs) 3 else 2
  link <- if (is.data.frame(object) || is_matrix_object(object)) as.matrix(object) else unclassed(object)
  link <- as.array(link)
  if (length(dim(link)) < n_axes) dim(link) <- c(dim(link), 1)
  outputs <- if (has_outputs) dim(link)[2] else 1
  response <- read_response(newy, family, weights, classes, outputs)
  if (!is.factor(response$y)) response$y <- as_rows(response$y)
  c(response, list(link = link, family = family, columns = dimnames(link)[[n_axes]]))
}

# Return a single result as it is, and several as a list with the names `columns`.
one_or_all <- function(results, columns) {
  if (length(results) == 1) results[[1]] else setNames(results, columns)
}

assess.glmnet <- function(object, newx = NULL, newy, weights = NULL,
                          family = c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian"),
                          ...) {
  scored <- read_scored(object, newx, newy, family, weights, ...)
  scores <- ask("assess", list(
    link = scored$link, family = family_for_python(scored$family), newy = scored$y,
    weights = scored$weights, strata = scored$strata
  ))
  names(scores) <- measure_from_python(names(scores))
  scores <- scores[listed_measures(names(scores))]
  lapply(scores, function(score) structure(score[[1]], names = scored$columns, measure = score[[2]]))
}

confusion.glmnet <- function(object, newx = NULL, newy, family = c("binomial", "multinomial"), ...) {
  scored <- read_scored(object, newx, newy, family[1], NULL, ...)
  if (!isTRUE(scored$family[[1]] %in% c("binomial", "multinomial"))) {
    refuse("confusion.glmnet needs a binomial or multinomial fit")
  }
  classes <- if (is.null(scored$labels)) levels(as.factor(newy)) else scored$labels
  tables <- ask("confusion", list(link = scored$link, newy = scored$y, family = scored$family[[1]]))
  as_confusion_table <- function(counts) {
    dimnames(counts) <- list(Predicted = classes, True = classes)
    predicted <- counts[rowSums(counts) > 0, , drop = FALSE]
    structure(predicted, class = c("confusion.glmalo", "confusion.table", "table"))
  }
  one_or_all(lapply(tables, as_confusion_table), scored$columns)
}

roc.glmnet <- function(object, newx = NULL, newy, ...) {
  scored <- read_scored(object, newx, newy, "binomial", NULL, ...)
  if (scored$family[[1]] != "binomial") refuse("roc.glmnet needs a binomial fit")
  curves <- ask("roc", list(link = scored$link, newy = scored$y))
  # The thresholds are an attribute, since a third column would change what plot and lines draw.
  as_rates <- function(curve) {
    rates <- data.frame(FPR = curve[[1]], TPR = curve[[2]])
    thresholds <- if (is.null(mirror_of())) curve[[3]]
    structure(rates, thresholds = thresholds)
  }
  one_or_all(lapply(curves, as_rates), scored$columns)
}

glmnet.measures <- function(family = c("all", "gaussian", "binomial", "poisson", "multinomial", "cox",
                                       "mgaussian", "GLM")) {
  family <- choose_one(family, eval(formals()$family), "family")
  measures <- ask("measures", list(family = family))
  if (family != "all") return(listed_measures(measures))
  families <- c("gaussian", "binomial", "poisson", "cox", "multinomial", "mgaussian", "GLM")
  lapply(measures, listed_measures)[families]
}
