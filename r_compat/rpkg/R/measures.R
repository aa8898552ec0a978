# The names of the measures, here and in Python.

MEASURES <- c("default", "mse", "deviance", "class", "auc", "mae", "C")
MEASURES_BEYOND_GLMNET <- c("brier", "pr.auc")

measure_for_python <- function(measure) {
  if (is.function(measure)) {
    refuse(
      "type.measure cannot be a function in R; set keep = TRUE, and apply it to the held-out ",
      "linear predictors in fit.preval"
    )
  }
  if (identical(measure, MEASURES)) return("default")
  if (is.character(measure)) measure <- measure_from_python(measure)
  chartr(".", "_", choose_one(measure, c(MEASURES, MEASURES_BEYOND_GLMNET), "type.measure"))
}

measure_from_python <- function(keys) chartr("_", ".", keys)

# A mirror lists only what glmnet lists, since other packages go through the whole list.
listed_measures <- function(keys) {
  keys <- measure_from_python(unlist(keys))
  if (is.null(mirror_of())) keys else setdiff(keys, MEASURES_BEYOND_GLMNET)
}
