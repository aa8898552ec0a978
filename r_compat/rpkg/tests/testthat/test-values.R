test_that("text that is not UTF-8 is fitted, and comes back unchanged", {
  printed <- in_new_r(
    env = "LC_ALL=C.UTF-8", "suppressMessages(library(glmalo)); x <- as.matrix(mtcars[3:6])",
    "odd <- vapply(list(c(0x63, 0xe9), c(0x74, 0xe9)), function(bytes) rawToChar(as.raw(bytes)), '')",
    "y <- odd[1 + mtcars$am]; colnames(x)[1:2] <- odd",
    "cv <- cv.glmnet(x, y, family = 'binomial', group = odd[c(1, 1, 2, 2)], clusters = paste0(y, 1:8), nfolds = 3, lambda = 1:2 / 9)",
    "other <- glmnet(x, y, binomial(), lambda = 0.1); made <- makeX(setNames(data.frame(y, 1:32), odd))",
    "cat(all(predict(cv, x, type = 'class') %in% odd), ncol(made), tryCatch(glmnet(x, y), glmalo_error = function(e) 'refused'))"
  )
  expect_equal(tail(printed, 1), "TRUE 3 refused")
})

test_that("a long fit returns where Python's output goes through R", {
  printed <- in_new_r(
    "suppressMessages(library(glmalo)); invisible(glmnet.measures())",
    "reticulate::py_run_string('import io, sys\\nclass Console(io.StringIO):\\n  isatty = lambda self: True\\nsys.stderr = Console()')",
    "fit <- glmnet(as.matrix(mtcars[-1]), mtcars$mpg, exclude = function(...) { Sys.sleep(2.5); integer() })",
    "cat('wrote', reticulate::py_eval('len(sys.stderr.getvalue())'))"
  )
  expect_equal(tail(printed, 1), "wrote 0")
})

test_that("classed numbers are converted by their own method", {
  big <- bit64::as.integer64
  counts <- responses$poisson
  whole <- data.frame(a = round(5 * x[, 1]), b = round(5 * x[, 2]), counts)
  classed <- data.frame(lapply(whole, big))
  expected <- glmnet(whole[1:2], counts, "poisson", weights = counts + 1, nlambda = 5)
  fit <- glmnet(classed[1:2], big(counts), "poisson", weights = big(counts + 1), nlambda = big(5))
  expect_equal(fit$beta, expected$beta)
  expect_equal(c(predict(fit, classed, big(1))), c(predict(expected, whole, 1)))
  expect_equal(c(predict(glmnet(counts ~ ., classed), classed)), c(predict(glmnet(counts ~ ., whole), whole)))
  expect_equal(glmnet(x, big(counts > 0) - 1L, "binomial", lambda = 1)$classnames, c("-1", "0"))
  expect_equal(unname(makeX(classed)), unname(as.matrix(whole)))
  expect_equal(Cindex(big(whole$a), responses$cox), Cindex(whole$a, responses$cox))
})

test_that("numbers may be held as text", {
  text <- array(format(x, digits = 17), dim(x), dimnames(x))
  fit <- glmnet(text, format(y, digits = 17), weights = format(w, digits = 17))
  expect_equal(predict(fit, text), predict(glmnet(x, y, weights = w), x))
  mixed <- data.frame(x, on = factor(rep(0:1, 60)))
  expect_equal(glmnet(mixed, y)$beta, glmnet(cbind(x, on = 0:1), y)$beta)
  expect_error(glmnet(data.frame(x, day = Sys.Date() + 1:n), y), "'day' cannot hold dates")
  expect_equal(cv.glmnet(x, y, foldid = rep(letters[1:4], 30))$cvm, cv.glmnet(x, y, foldid = rep(1:4, 30))$cvm)
  expect_error(predict(fit, replace(text, 122, "?")), "'\\?' at row 2, column 2")
})

test_that("names may be blank or repeated, and errors quote them unchanged", {
  frame <- setNames(data.frame(1:4, c(9, 7, 5, 2), c(0, 1, 0, 1), 4:1), c("a", "a", "", "row.names"))
  expect_equal(makeX(frame), as.matrix(frame), ignore_attr = TRUE)
  expect_error(glmnet(x[1:31, ], c("it's row 1", rep(c("row 2", "a_b"), 15)), "multinomial"), "it's row 1")
  expect_error(glmnet(x, replace(as.character(responses$binomial), 3, NA), binomial()), "missing")
  expect_error(glmnet(x, y, exclude = function(...) new.env()))
  expect_error(glmnet(x, y + 1i), class = "glmalo_error")
})

test_that("subset, strata and clusters work or are refused", {
  d <- data.frame(x, y, site = rep(1:8, 15), time = responses$cox[, 1], status = responses$cox[, 2])
  for (f in list(glmnet, cv.glmnet, alo.glmnet, ic.glmnet, stability.selection)) {
    expect_error(f(x, y, subset = 1:50), "subset is not")
    expect_error(f(y ~ a + b, d, subset = a > 0), "subset is not")
    expect_error(f(x, y, strata = d$site), "strata need")
    expect_error(f(y ~ a + b + strata(site), d), "strata need")
  }
  expect_error(glmnet(x, y, clusters = d$site), "clusters")
  expect_error(ic.glmnet(y ~ a + b + cluster(site), d), "clusters")
  expect_error(cv.glmnet(x, y, cluster = d$site), "spelt in full")
  expect_error(cv.glmnet(x, y > 0, family = "binomial", clusters = d$site, foldid = d$site), "cannot go with")
  cv <- cv.glmnet(x, y, clusters = d$site, nfolds = 4, keep = TRUE)
  expect_true(all(rowSums(table(d$site, cv$foldid) > 0) == 1))
  expected <- coef(glmnet(x[, 1:2], stratifySurv(responses$cox, d$site), "cox"))
  expect_equal(coef(glmnet(x[, 1:2], responses$cox, "cox", strata = d$site)), expected)
  expect_equal(coef(glmnet(Surv(time, status) ~ a + b, d, "cox", strata = site)), expected)
})
