# These functions translate the names of the measures of error between R ("pr.auc") and Python ("pr_auc").

MEASURES <- c("default", "mse", "deviance", "class", "auc", "mae", "C")
MEASURES_BEYOND_GLMNET <- c("brier", "pr.auc")

# Check `type.measure`, and return its Python name.
measure_for_python <- function(measure) {
  if (is.function(measure)) {
    refuse(
      "type.measure cannot be a function in R; set keep = TRUE, and apply it to the held-out ",
      "linear predictors in fit.preval"
    )
  }
  if (identical(measure, MEASURES)) return("default")
  if (is.character(measure)) measure <- measure_from_python(measure)
  measure <- choose_one(measure, c(MEASURES, MEASURES_BEYOND_GLMNET), "type.measure")
  chartr(".", "_", measure)
}

measure_from_python <- function(keys) chartr("_", ".", keys)

# Return the R names of the measures `keys`. While a release of glmnet is mirrored, only glmnet's measures are listed,
# since other packages go through the whole list.
listed_measures <- function(keys) {
  keys <- measure_from_python(unlist(keys))
  if (is.null(mirror_of())) keys else setdiff(keys, MEASURES_BEYOND_GLMNET)
}
