# This file offers the graphical lasso of Friedman, Hastie and Tibshirani (2008),
# with the arguments and fields of the glasso package.

glasso <- function(s, rho, nobs = NULL, zero = NULL, thr = 1e-4, maxit = 1e4, approx = FALSE,
                   penalize.diagonal = TRUE, start = c("cold", "warm"), w.init = NULL, wi.init = NULL,
                   trace = FALSE, method = c("auto", "bcd", "alm", "greedy")) {
  if (approx) refuse("approx=TRUE is not offered; the exact solution is the default")
  if (!is.numeric(thr) || length(thr) != 1 || !isTRUE(thr > 0)) refuse("thr must be a positive number")
  s <- as.matrix(s)
  if (!is.null(zero)) {
    zero <- matrix(zero, ncol = 2)
    if (!all(zero %in% seq_len(nrow(s)))) refuse("zero must hold pairs of numbers from 1 to ", nrow(s))
  }
  tolerance <- max(10 * min(thr, 1e-4)^2, 1e-14)
  fit <- ask("glasso", list(
    s = s, rho = rho, nobs = nobs, zero = if (!is.null(zero)) zero - 1, maxit = maxit,
    penalize_diagonal = penalize.diagonal, tol = tolerance,
    method = choose_one(method, c("auto", "bcd", "alm", "greedy"), "method")
  ))
  list(
    w = fit$w, wi = fit$wi, loglik = if (is.null(nobs)) NA else fit$loglik, errflag = 0L,
    approx = FALSE, del = fit$gap, niter = fit$niter, gap = fit$gap
  )
}
