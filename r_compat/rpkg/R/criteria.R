# This file chooses lambda by an information criterion.

CRITERIA <- c(aic = "AIC", aicc = "AICc", bic = "BIC", ebic = "EBIC")

ic.glmnet <- function(x, y, ..., criterion = c("bic", "aic", "aicc", "ebic"), ebic.gamma = 0.5,
                      noise.variance = NULL, frequency.weights = NULL) {
  if (is_formula(x)) return(fit_formula(x, match.call(), parent.frame(), "ic.glmnet"))
  request <- fit_request(glmnet_arguments(list(x = x, y = y), list(...)), tunes_alpha = TRUE)
  parts <- ask("ic", c(request$arguments, list(
    criterion = choose_one(criterion, c("bic", "aic", "aicc", "ebic"), "criterion"), ebic_gamma = ebic.gamma,
    noise_variance = noise.variance, frequency_weights = frequency.weights
  )))
  call <- portable_call(match.call(), "ic.glmnet")
  over_alphas(parts, function(alpha_parts) {
    tuned <- as_tuned(alpha_parts, request, call, names(formals(ic.glmnet)))
    extras <- without_nulls(alpha_parts[c("criteria", "df", "loglik", "noise.variance")])
    structure(c(tuned, extras), class = c("ic.glmalo", class(tuned)))
  })
}

print.ic.glmalo <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x$call)
  cat("Measure:", x$name, "\n\n")
  criteria <- x$criteria[names(CRITERIA)]
  at <- vapply(criteria, which.min, 1L)
  table <- data.frame(
    Lambda = x$lambda[at], Index = at, Value = vapply(criteria, min, 1), Df = x$df[at],
    Nonzero = x$nzero[at], row.names = CRITERIA
  )
  table$Groups <- x$glmnet.fit[["group.df"]][at]
  print(table, digits = digits)
  print_ending(x$glmnet.fit)
  print_convexity(x$glmnet.fit)
  invisible(x)
}

plot.ic.glmalo <- function(x, sign.lambda = 1, ...) {
  if (missing(sign.lambda) && mirrors_glmnet_5(x$glmnet.fit)) sign.lambda <- -1
  plot_risk(x, sign.lambda, ...)
  invisible()
}

tidy.ic.glmalo <- function(x, ...) {
  as_tidy(data.frame(lambda = x$lambda, nzero = x$nzero, df = x$df, loglik = x$loglik, x$criteria[names(CRITERIA)]))
}
