# This file computes prediction intervals, from the table of held-out errors that a tuned result holds.

prediction.interval <- function(object, newx, s = "lambda.1se", level = 0.9, gamma = NULL, newoffset = NULL,
                                covariates = NULL) {
  fit <- path_of(object)
  table <- attr(object, "intervals")
  if (is.null(table)) {
    refuse(
      "prediction intervals need a result of cv.glmnet or alo.glmnet, ",
      "for a gaussian or Gamma family and without a mirror"
    )
  }
  point <- one_point(object, s, gamma)
  tried <- if (is.null(object[["relaxed"]])) 1 else object$relaxed$gamma
  if (!isTRUE(point$gamma %in% tried)) refuse("gamma must be one of those that were tried: ", toString(tried))
  means <- predict.glmalo(
    fit, newx, point$s, "response",
    newoffset = newoffset, gamma = point$gamma, covariates = covariates
  )
  has_outputs <- is.list(fit$beta)
  ends <- ask("predict_interval", list(
    family = family_for_python(family.glmalo(fit)), levels = as_array(table$levels), widths = as_rows(table$widths),
    lambdas = as_array(fit$lambda), s = clamped(fit, read_s(point$s)), blend = match(point$gamma, tried) - 1L,
    level = level, means = matrix(means, nrow(means))
  ))
  shape <- c(nrow(means), if (has_outputs) length(fit$beta), 2)
  axis_names <- c(list(rownames(means)), if (has_outputs) list(names(fit$beta)), list(c("lower", "upper")))
  array(ends, shape, axis_names)
}
