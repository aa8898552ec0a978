bs <- splines::bs
Surv <- survival::Surv
cars <- MASS::Cars93[-(23:24)]

# With every level; and the rows `new` coded as the first ones were.
full_matrix <- function(formula, data, new = data) {
  frame <- model.frame(formula, data)
  levels <- lapply(Filter(is.factor, frame[-1]), contrasts, contrasts = FALSE)
  model.matrix(terms(frame), model.frame(terms(frame), new), if (length(levels)) levels)[, -1]
}

test_that("three real tables give the fits of model.matrix and glmnet", {
  cases <- list(
    list(log(Price) ~ Horsepower * Type + bs(Weight, 5) + poly(MPG.city, 2), cars, "gaussian"),
    list(Price ~ Manufacturer * Origin + Type:Weight, cars, "gaussian"),
    list(type ~ .^2, MASS::Pima.te, "binomial"),
    list(Surv(time + age / 1000 + diagtime / 1e5, status) ~ celltype * karno, survival::veteran, "cox")
  )
  for (case in cases) {
    old <- head(case[[2]], -8)
    x <- suppressWarnings(full_matrix(case[[1]], old, case[[2]]))
    y <- model.response(model.frame(case[[1]], old))
    settings <- list(family = case[[3]], alpha = 0.5, nlambda = 10, lambda.min.ratio = 0.05, thresh = 1e-15)
    ours <- do.call(glmalo::glmnet, c(list(case[[1]], old), settings))
    theirs <- without_notices(do.call(glmnet::glmnet, c(list(head(x, -8), y), settings)))
    expect_equal(as.matrix(ours$beta), as.matrix(theirs$beta), tolerance = 1e-3)
    expect_equal(suppressWarnings(predict(ours, case[[2]])), predict(theirs, x), tolerance = 1e-4)
  }
})

test_that("weights, offsets and folds may be columns, which the dot leaves out", {
  d <- transform(MASS::Insurance, w = rep(1:2, 32), fold = rep(1:4, 16))
  x <- full_matrix(Claims ~ District + Group + Age, d)
  expected <- glmalo::cv.glmnet(x, d$Claims, d$w, log(d$Holders), family = "poisson", foldid = d$fold)
  fits <- list(
    glmalo::cv.glmnet(Claims ~ . + offset(log(Holders)), d, weights = w, family = "poisson", foldid = fold),
    glmalo::cv.glmnet(Claims ~ ., data = d, weights = "w", offset = log(Holders), family = "poisson", foldid = "fold")
  )
  for (fit in fits) {
    expect_equal(fit$cvm, expected$cvm, tolerance = 1e-4)
    expect_equal(predict(fit, newdata = d), predict(expected, x, newoffset = log(d$Holders)), tolerance = 1e-4)
    expect_equal(assess.glmnet(fit, d), assess.glmnet(expected, x, d$Claims, newoffset = log(d$Holders)), tolerance = 1e-4)
    expect_equal(update(fit$glmnet.fit, alpha = 0.5)$nobs, 64)
  }
  outside <- glmalo::glmnet(Claims ~ Group + Age, d, "poisson", offset = log(d$Holders))
  expect_error(predict(outside, d[64:1, ]), "newoffset is required")
})

test_that("clusters are left out whole", {
  x <- full_matrix(Price ~ Weight + Type, cars)
  alo <- suppressWarnings(alo.glmnet(Price ~ Weight + Type + cluster(Manufacturer), cars))
  expect_equal(alo$cvm, suppressWarnings(alo.glmnet(x, cars$Price, clusters = cars$Manufacturer))$cvm, tolerance = 1e-4)
  folds <- glmalo::cv.glmnet(Price ~ Weight + Type, cars, clusters = Manufacturer, nfolds = 4, keep = TRUE)$foldid
  expect_true(all(rowSums(table(cars$Manufacturer, folds) > 0) == 1))
})

test_that("groups and penalty factors go by term, and refits take the frame", {
  fit <- glmalo::glmnet(Price ~ Weight * Origin + Type, cars, group = "terms", penalty.factor = c(Weight = 0, Type = 2))
  expect_equal(levels(fit$group), c("Weight", "Origin", "Type", "Weight:Origin"))
  x <- full_matrix(Price ~ Weight * Origin + Type, cars)
  plain <- function(...) glmalo::glmnet(x, cars$Price, group = fit$group, penalty.factor = rep(c(0, 1, 2, 1), c(1, 2, 6, 2)), ...)
  expect_equal(fit$dev.ratio, plain()$dev.ratio)
  expect_equal(coef(fit, 0.123, exact = TRUE, data = cars)[, 1], coef(plain(lambda = 0.123))[, 1], tolerance = 1e-3)
  expect_equal(glmalo::relax.glmnet(fit, cars)$relaxed$dev.ratio, plain(relax = TRUE)$relaxed$dev.ratio)
  expect_equal(predict(unserialize(serialize(fit, NULL)), cars[1, ]), predict(fit, x[1, , drop = FALSE]))
  expect_true(all(glmalo::glmnet(Price ~ 0 + Weight + Type, cars, exclude = "Type")$a0 == 0))
})

test_that("strata reach the fit and its curves", {
  d <- survival::veteran
  fit <- glmalo::glmnet(Surv(time, status) ~ karno + age + strata(celltype), d, "cox")
  x <- as.matrix(d[c("karno", "age")])
  y <- glmalo::stratifySurv(Surv(d$time, d$status), d$celltype)
  plain <- glmalo::glmnet(x, y, "cox")
  expect_equal(fit$beta, plain$beta)
  expected <- survival::survfit(plain, 0.05, x = x, y = y, newx = x[c(1, 20), ], newstrata = d$celltype[c(1, 20)])
  expect_equal(survival::survfit(fit, 0.05, data = d, newdata = d[c(1, 20), ])$surv, expected$surv)
})

test_that("errors name the term and the row", {
  fails <- function(formula, data, message) expect_error(suppressWarnings(glmalo::glmnet(formula, data)), message)
  fails(Price ~ Weight + log(Wait), cars, "term 'log\\(Wait\\)' fails: .*Wait")
  fails(Price ~ Weight + length, cars, "term 'length' must be a column")
  fails(Price ~ Weight + log(Price - 10), cars, "term 'log\\(Price - 10\\)' is NaN.* at row 23")
  fails(Price ~ Weight + I(Luggage.room > 9), MASS::Cars93, "'Luggage.room', which has a missing value at row 16")
  fails(~Weight, cars, "needs a response")
  fails(Price ~ Price + Weight, cars, "on both sides")
  fails(Price ~ 1, cars, "no predictors")
  fails(Price ~ Weight, as.matrix(cars), "must be a data frame")
  expect_error(glmalo::glmnet(Price ~ Weight + Type, cars, penalty.factor = c(Kind = 0)), "'Kind', which is no term")
  fit <- glmalo::glmnet(Price ~ Weight + Type, cars)
  expect_warning(predict(fit, data.frame(Weight = 1, Type = "Bus")), "new levels, Bus")
})

test_that("a term keeps what it learned, or is refused", {
  d <- transform(cars, days = as.difftime(Length, units = "days"))
  terms <- expression(
    base::scale(Weight), I(scale(Weight)^2), I(Weight / max(Weight)), I(Weight > median(Weight)), as.numeric(Type),
    cut(Weight, quantile(Weight), include.lowest = TRUE), relevel(Type, "Van"), as.integer(factor(Passengers)),
    factor(Weight > 3000, labels = c("light", "heavy")), poly(Weight, Width, degree = 2), days
  )
  for (term in terms) {
    formula <- eval(bquote(Price ~ RPM + .(term)))
    new <- droplevels(d[2, ])
    units(new$days) <- "hours"
    found <- predict(glmnet(formula, d, lambda = 0, thresh = 1e-16), new)
    expect_equal(c(found), fitted(lm(formula, d))[[2]], tolerance = 1e-4, label = deparse(term))
  }
  for (term in expression(rank(Weight), cumsum(Weight), ave(Weight, Type), cut(Weight, 3), d$Weight)) {
    expect_error(glmnet(eval(bquote(Price ~ RPM + .(term))), d), "depends on other rows")
  }
  outside <- d$Width
  expect_error(predict(glmnet(Price ~ RPM + outside, d), d), "needs the column 'outside'")
  expect_error(predict(glmnet(Price ~ RPM + Type, d), data.frame(RPM = 1, Type = "van ")), "spelt like")
})

test_that("counts are read as glm reads them, and booleans coded as by model.matrix", {
  formula <- cbind(ncases, ncontrols) ~ as.numeric(agegp) + as.numeric(alcgp)
  model <- glm(formula, binomial, esoph)
  for (family in list("binomial", binomial())) {
    fit <- glmnet(formula, esoph, family, lambda = 0, thresh = 1e-16)
    expect_equal(coef(fit)[, 1], coef(model), tolerance = 1e-5)
    expect_lt(assess.glmnet(fit, esoph)$deviance, 1)
  }
  d <- transform(cars, big = Weight > 3000, fast = RPM > 5000)
  for (formula in c(Price ~ big * Width, Price ~ big:Width + RPM, Price ~ 0 + big + fast, Price ~ big + big:Width)) {
    expected <- model.matrix(formula, d)
    expect_equal(rownames(glmnet(formula, d)$beta), setdiff(colnames(expected), "(Intercept)"))
  }
  lung <- transform(survival::veteran, censored = 1 - status)
  expect_error(glmnet(Surv(time, censored) ~ age + karno, lung, "cox"), "without an event")
})

test_that("a variable's name covers its transforms, and a refit's dot leaves the folds out", {
  fit <- glmnet(Price ~ Weight + log(Weight) + Width + RPM, cars, exclude = "Weight", group = c(Width = "g", RPM = "g"))
  expect_equal(unname(Matrix::rowSums(fit$beta != 0) > 0), c(FALSE, FALSE, TRUE, TRUE))
  d <- data.frame(x, y, fold = rep(1:4, 30))
  cv <- cv.glmnet(y ~ ., d, foldid = fold, alpha = c(0.3, 0.6))
  expected <- coef(glmnet(x, y, alpha = cv$alpha, lambda = 0.0123))[, 1]
  expect_equal(coef(cv, 0.0123, exact = TRUE, data = d)[, 1], expected, tolerance = 1e-4)
})
