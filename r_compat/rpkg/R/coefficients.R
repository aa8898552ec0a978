# This file interpolates a path's coefficients at any s and gamma. It is plain R, so that a saved fit needs no Python.
#
# As in glmnet, the coefficients are linear in lambda between two points of the path, and those of a relaxed fit are
# gamma * penalised + (1 - gamma) * refitted. See Tay, Narasimhan and Hastie (2023).

LEAST_GAMMA <- 1e-5 # glmnet uses this value in place of gamma = 0.

# Return a list with the matrix of coefficients of each output.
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

# Move each s that lies beyond an end of the path to that end.
nearest_on_path <- function(fit, s) pmin(pmax(as.vector(s), min(fit$lambda)), max(fit$lambda))

# Limit s to the path's range, after refusing any value that an end of the path cannot represent.
# A fit that mirrors glmnet always gives the nearest end, as glmnet's own fits do.
clamped <- function(fit, s) {
  if (inherits(fit, "glmalo") && is.null(mirror_of(fit))) require_on_path(fit, s)
  nearest_on_path(fit, s)
}

# Refuse an s beyond the path, unless the nearest end is the solution there too.
# A margin of 0.1% allows for a rounded value from a printed table.
require_on_path <- function(fit, s) {
  refuse_beyond <- function(value, side, end) {
    remedy <- "set exact = TRUE and give the data, or fit again with that value in lambda"
    refuse(sprintf("s=%g is %s the path's end, %g; %s", value, side, end, remedy))
  }
  largest <- max(fit$lambda)
  smallest <- min(fit$lambda)
  if (min(s) < smallest * (1 - 1e-3) && !is_final(fit)) {
    refuse_beyond(min(s), "below", smallest)
  }
  may_change_above <- isTRUE(attr(fit, "given.lambda")) && fit$df[1] > 0
  if (max(s) > largest * (1 + 1e-3) && may_change_above) {
    refuse_beyond(max(s), "above", largest)
  }
}

# Find the path's points to the `left` and `right` of each s, and the left point's `share` in the interpolation.
neighbours <- function(fit, s) {
  lambda <- fit$lambda
  if (is.null(s)) {
    return(list(left = seq_along(lambda), right = seq_along(lambda), share = 1))
  }
  s <- clamped(fit, s)
  if (length(lambda) == 1) {
    return(list(left = rep(1, length(s)), right = rep(1, length(s)), share = 1))
  }
  right <- pmax(findInterval(-s, -lambda, left.open = TRUE) + 1, 2)
  left <- right - 1
  gap <- lambda[left] - lambda[right]
  share <- ifelse(gap > 0, (s - lambda[right]) / gap, 1)
  list(left = left, right = right, share = share)
}

# Return a dense matrix for one output, with a column for each of the path's `points`.
# Its first row holds the intercepts, and the others hold the coefficients of the variables in `support`.
dense_points <- function(fit, output, support, points) {
  beta <- beta_blocks(fit)[[output]]
  counts <- diff(beta@p)[points]
  stored <- sequence(counts, beta@p[points] + 1L)
  values <- matrix(0, length(support) + 1, length(points))
  rows <- match(beta@i[stored] + 1L, support) + 1
  columns <- rep(seq_along(points), counts)
  values[cbind(rows, columns)] <- beta@x[stored]
  a0 <- fit[["a0"]]
  if (!is.null(a0)) values[1, ] <- matrix(a0, ncol = length(fit$lambda))[output, points]
  values
}

# Interpolate the coefficients between the points `at`, which come from neighbours(). The result has the `support`
# (the variables that are ever in the model) and each output's `values`, laid out as by dense_points().
coefficients_at <- function(fit, at, gamma) {
  refits <- if (gamma < 1 && length(fit[["relaxed"]]$lambda)) fit$relaxed
  blocks <- c(beta_blocks(fit), if (!is.null(refits)) beta_blocks(refits))
  stored_rows <- unlist(lapply(blocks, function(beta) beta@i + 1L))
  support <- which(tabulate(stored_rows, nrow(blocks[[1]])) > 0)
  blended <- function(output, points) {
    penalised <- dense_points(fit, output, support, points)
    if (is.null(refits)) return(penalised)
    # A point without a refit uses the last refit.
    refit_points <- match(fit$lambda[points], refits$lambda, nomatch = length(refits$lambda))
    penalised_share <- max(gamma, LEAST_GAMMA)
    penalised_share * penalised + (1 - penalised_share) * dense_points(refits, output, support, refit_points)
  }
  left_share <- rep(at$share, each = length(support) + 1)
  values <- lapply(seq_along(beta_blocks(fit)), function(output) {
    left_share * blended(output, at$left) + (1 - left_share) * blended(output, at$right)
  })
  list(support = support, values = values)
}
