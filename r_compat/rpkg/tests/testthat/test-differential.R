# Seeded random scripts give the same results under both packages. They keep clear of what the manual
# lists as different.

pick <- function(...) list(...)[[sample.int(...length(), 1)]]
maybe <- function(value) if (runif(1) < 0.4) value

random_script <- function() {
  name <- sample(names(responses), 1)
  rows <- sort(sample(n, 90))
  whole <- round(3 * x[rows, ])
  y <- responses[[name]]
  y <- if (NCOL(y) > 1) y[rows, ] else y[rows]
  y <- switch(name,
    gaussian = pick(y, cbind(y), I(y)),
    binomial = pick(y, as.character(y), y == "up", as.integer(y)),
    poisson = pick(y, as.double(y)),
    multinomial = pick(y, factor(y, c("c", "a", "b")), match(y, letters)),
    y
  )
  outputs <- switch(name, multinomial = 3, mgaussian = 2, 1)
  offset <- maybe(drop(matrix(rnorm(90 * outputs, sd = 0.2), 90)))
  # glmnet's Cox fits stop short on a sparse x.
  sparse <- if (name == "cox") whole else Matrix(whole, sparse = TRUE)
  stored <- function() pick(whole, unname(whole), `storage.mode<-`(whole, "integer"), sparse)
  fit <- list(
    x = stored(), y = y, family = name, offset = offset, thresh = 1e-16, lambda = sample(c(0.25, 0.1, 0.04, 0.01)),
    alpha = maybe(pick(0L, 0.4, 1L)), weights = maybe(pick(w[rows], sample(3L, 90, TRUE))),
    standardize = maybe(pick(FALSE, TRUE)), exclude = maybe(pick(6, 4:5)), penalty.factor = maybe(pick(1:6, runif(6, 0.5, 2))),
    intercept = if (!name %in% c("cox", "mgaussian")) maybe(FALSE), upper.limits = if (outputs == 1) maybe(0.15)
  )
  s <- pick(NULL, 0.07, c(0.02, 0.2), c(mine = 0.1))
  type <- sample(c("link", "resp", "class"[name %in% c("binomial", "multinomial")]), 1)
  given <- function(arguments) Filter(Negate(is.null), arguments)
  bquote({
    fit <- do.call(glmnet, .(given(fit)))
    list(
      fit$dev.ratio, coef(fit, s = .(s)), do.call(predict, c(list(fit), .(given(list(stored(), s = s, type = type, newoffset = offset))))),
      do.call(assess.glmnet, c(list(fit), .(given(list(newx = stored(), newy = y, s = s, newoffset = offset)))))
    )
  })
}

test_that("random scripts give glmnet's results", {
  for (seed in 1:60) {
    set.seed(seed)
    results <- lapply(with_both(random_script(), environment()), comparable)
    expect_equal(results$ours, results$theirs, tolerance = 1e-4, ignore_attr = "names", label = paste("script", seed))
  }
})
