test_that("glasso gives the glasso package's answer", {
  s <- cov(cbind(x, y, x[, 1] + w))
  cases <- list(
    list(rho = 0.1), list(rho = 0.05, penalize.diagonal = FALSE), list(rho = 1:8 / 40),
    list(rho = outer(1:8, 1:8) / 200), list(rho = 0.02, zero = rbind(c(1, 7), c(8, 1)))
  )
  for (case in cases) {
    arguments <- c(list(s, nobs = n, thr = 1e-10), case)
    fields <- c("w", "wi", "loglik", "errflag", "approx")
    expect_equal(do.call(glasso, arguments)[fields], do.call(glasso::glasso, arguments)[fields], tolerance = 1e-5)
  }
  expect_error(glasso(matrix(1, 2, 2), 0), "no optimum exists")
  expect_error(glasso(rbind(1:2, 3:4), 0.1), "at row 1, column 2")
})
