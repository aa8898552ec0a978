# A path's coefficients at any s and gamma. This is plain R, so that a saved fit needs no Python.

LEAST_GAMMA <- 1e-5 # glmnet's stand-in for 0

beta_blocks <- function(fit) if (is.list(fit$beta)) fit$beta else list(fit$beta)
variables_of <- function(fit) rownames(beta_blocks(fit)[[1]])

read_s <- function(s) {
  if (is.null(s)) return(NULL)
  if (is.character(s)) refuse("s must be numeric here; \"", s[1], "\" needs a result of cv.glmnet")
  s <- unclassed(s)
  if (!is.numeric(s) || !length(s) || !isTRUE(all(s >= 0))) {
    refuse("s must hold one or more values of lambda, each at least 0")
  }
  s
}

read_gamma <- function(gamma) {
  if (!is.numeric(gamma) || !length(gamma) || !isTRUE(all(gamma >= 0 & gamma <= 1))) {
    refuse("gamma must hold values between 0 and 1")
  }
  gamma
}

nearest_on_path <- function(fit, s) pmin(pmax(as.vector(s), min(fit$lambda)), max(fit$lambda))

# The one rule for an s beyond the path's ends. A mirror gives the nearest end, as glmnet's own fits do.
clamped <- function(fit, s) {
  if (inherits(fit, "glmalo") && is.null(mirror_of(fit))) require_on_path(fit, s)
  nearest_on_path(fit, s)
}

# A value from a printed table may be rounded.
require_on_path <- function(fit, s) {
  refuse_beyond <- function(value, side, end) {
    cure <- "set exact = TRUE and give the data, or fit again with that value in lambda"
    refuse(sprintf("s=%g is %s the path's end, %g; %s", value, side, end, cure))
  }
  first <- max(fit$lambda)
  last <- min(fit$lambda)
  if (min(s) < last * (1 - 1e-3) && !is_final(fit)) refuse_beyond(min(s), "below", last)
  is_bounded <- isTRUE(attr(fit, "given.lambda")) && fit$df[1] > 0
  if (max(s) > first * (1 + 1e-3) && is_bounded) refuse_beyond(max(s), "above", first)
}

# The points on either side of each s, and the left one's share. It is linear in lambda, as in glmnet.
neighbours <- function(fit, s) {
  lambda <- fit$lambda
  if (is.null(s)) return(list(left = seq_along(lambda), right = seq_along(lambda), share = 1))
  s <- clamped(fit, s)
  if (length(lambda) == 1) return(list(left = rep(1, length(s)), right = rep(1, length(s)), share = 1))
  right <- pmax(findInterval(-s, -lambda, left.open = TRUE) + 1, 2)
  gap <- lambda[right - 1] - lambda[right]
  list(left = right - 1, right = right, share = ifelse(gap > 0, (s - lambda[right]) / gap, 1))
}

# One output's intercepts, and below them its coefficients on `support`, at some of the path's points.
dense_points <- function(fit, output, support, points) {
  beta <- beta_blocks(fit)[[output]]
  counts <- diff(beta@p)[points]
  stored <- sequence(counts, beta@p[points] + 1L)
  values <- matrix(0, length(support) + 1, length(points))
  values[cbind(match(beta@i[stored] + 1L, support) + 1, rep(seq_along(points), counts))] <- beta@x[stored]
  a0 <- fit[["a0"]]
  if (!is.null(a0)) values[1, ] <- matrix(a0, ncol = length(fit$lambda))[output, points]
  values
}

# Gives the `support`, and for each output the `values` that dense_points would. `at` is from neighbours.
coefficients_at <- function(fit, at, gamma) {
  refits <- if (gamma < 1 && length(fit[["relaxed"]]$lambda)) fit$relaxed
  blocks <- c(beta_blocks(fit), if (!is.null(refits)) beta_blocks(refits))
  support <- which(tabulate(unlist(lapply(blocks, function(beta) beta@i + 1L)), nrow(blocks[[1]])) > 0)
  blended <- function(output, points) {
    penalised <- dense_points(fit, output, support, points)
    if (is.null(refits)) return(penalised)
    # A point without a refit borrows the last one.
    borrowed <- match(fit$lambda[points], refits$lambda, length(refits$lambda))
    share <- max(gamma, LEAST_GAMMA)
    share * penalised + (1 - share) * dense_points(refits, output, support, borrowed)
  }
  share <- rep(at$share, each = length(support) + 1)
  values <- lapply(seq_along(beta_blocks(fit)), function(output) {
    share * blended(output, at$left) + (1 - share) * blended(output, at$right)
  })
  list(support = support, values = values)
}
