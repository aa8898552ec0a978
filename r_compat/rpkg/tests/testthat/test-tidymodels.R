# The tidymodels of today need the R of today.
if (getRversion() >= "4.5") {
  data <- data.frame(x, kind = rep(c("p", "q", "r"), 40), row.names = NULL)
  models <- list(
    gaussian = parsnip::linear_reg, binomial = parsnip::logistic_reg, multinomial = parsnip::multinom_reg
  )
  with_engines <- function(model, f) {
    lapply(c("glmalo", "glmnet"), function(engine) without_notices(f(
      parsnip::set_engine(model, engine, thresh = 1e-14, path_values = !!c(1, lambdas, 0.001))
    )))
  }

  for (name in names(models)) test_that(paste("the", name, "engine predicts and tunes as glmnet's does"), {
    data$y <- if (name == "multinomial") factor(responses[[name]]) else responses[[name]]
    types <- if (name == "gaussian") "numeric" else c("class", "prob")
    found <- with_engines(models[[name]](penalty = 0.05, mixture = 0.5), function(model) {
      fit <- parsnip::fit(model, y ~ ., data, case_weights = parsnip::importance_weights(w))
      plain <- parsnip::fit_xy(model, data[1:6], data$y)
      lapply(types, function(type) list(
        predict(fit, data, type), predict(fit, data[1, ], type, penalty = 0.1), predict(plain, data[6:1], type),
        parsnip::multi_predict(fit, data[1:4, ], type, penalty = c(0.15, 0.01))
      ))
    })
    expect_equal(found[[1]], found[[2]], tolerance = 1e-5, ignore_attr = "names")

    set.seed(1)
    folds <- rsample::vfold_cv(data, 3)
    grid <- expand.grid(penalty = lambdas, mixture = c(0.5, 1))
    tuned <- with_engines(models[[name]](penalty = tune::tune(), mixture = tune::tune()), function(model) {
      suppressMessages(tune::tune_grid(model, y ~ ., folds, grid = grid))
    })
    expect_equal(tune::collect_metrics(tuned[[1]]), tune::collect_metrics(tuned[[2]]), tolerance = 1e-4)
  })

  test_that("tune_grid fits one path for all penalties", {
    fits <- 0
    count <- function(...) {
      fits <<- fits + 1
      integer()
    }
    model <- parsnip::set_engine(parsnip::poisson_reg(penalty = tune::tune()), "glmalo", exclude = !!count)
    data$y <- responses$poisson
    tune::tune_grid(model, y ~ ., rsample::vfold_cv(data, 3), grid = data.frame(penalty = lambdas))
    expect_equal(fits, 3)
  })

  test_that("the Poisson engine predicts means, from sparse x too", {
    model <- parsnip::set_engine(parsnip::poisson_reg(penalty = 0.05), "glmalo")
    sparse <- Matrix(x * (x > 0), sparse = TRUE)
    expected <- predict(glmnet::glmnet(sparse, responses$poisson, "poisson"), sparse, 0.05, "response")
    fit <- parsnip::fit_xy(model, sparse, responses$poisson)
    expect_equal(predict(fit, sparse)$.pred, c(expected), tolerance = 1e-3)
    unset <- parsnip::set_engine(parsnip::poisson_reg(), "glmalo")
    expect_error(parsnip::fit_xy(unset, x, responses$poisson), "needs one penalty")
  })

  engine <- function(model, ...) parsnip::set_engine(model, "glmalo", ...)

  test_that("the engine keeps a formula's offset, a link, and a second outcome", {
    d <- data.frame(x, w, y, count = responses$poisson, class = responses$binomial)
    formula <- count ~ a + b + offset(log(w))
    fit <- parsnip::fit(engine(parsnip::poisson_reg(penalty = 0)), formula, d)
    expected <- unname(fitted(glm(formula, poisson, d))[5:1])
    expect_equal(predict(fit, d[5:1, ])$.pred, expected, tolerance = 1e-4)
    expect_equal(parsnip::multi_predict(fit, d[5, ], penalty = 0:1)$.pred[[1]]$.pred[1], expected[1], tolerance = 1e-4)
    fit <- parsnip::fit(engine(parsnip::logistic_reg(penalty = 0), family = binomial("probit")), class ~ a + b, d)
    expect_equal(predict(fit, d, "prob")$.pred_down, unname(fitted(glm(class ~ a + b, binomial("probit"), d))), tolerance = 1e-4)
    fit <- parsnip::fit(engine(parsnip::linear_reg(penalty = 0), family = "mgaussian"), cbind(y, w) ~ a + b, d)
    expect_equal(predict(fit, d)$.pred_w, unname(fitted(lm(w ~ a + b, d))), tolerance = 1e-4)
    expect_error(parsnip::fit(engine(parsnip::linear_reg(penalty = 0)), y ~ a + I(b - mean(b)), d), "other rows")
  })

  test_that("the engine reaches any penalty, and passes on its dots", {
    fit <- parsnip::fit_xy(engine(parsnip::linear_reg(penalty = 1, mixture = 0)), x, y)
    expect_equal(predict(fit, x, penalty = 1e-10)$.pred, unname(fitted(lm(y ~ x))), tolerance = 1e-4)
    short <- parsnip::fit_xy(engine(parsnip::linear_reg(penalty = 0.01), path_values = !!lambdas), x, y)
    expect_equal(broom::tidy(short)$estimate, as.vector(coef(glmnet(x, y, lambda = 0.01))), tolerance = 1e-4)
    ridge <- under_mirror(NULL, parsnip::fit_xy(engine(parsnip::linear_reg(penalty = 1, mixture = 0), path_values = 2:1), x, y))
    expect_error(under_mirror(NULL, parsnip::multi_predict(ridge, x, penalty = 1e-3)), "below the path's end")
    relaxed <- parsnip::fit_xy(engine(parsnip::linear_reg(penalty = !!glmnet(x, y)$lambda[2]), relax = TRUE), x, y)
    found <- parsnip::multi_predict(relaxed, x[1:2, ], gamma = 0)$.pred[[1]]$.pred
    expect_equal(found, fitted(lm(y ~ x[, 1]))[[1]], tolerance = 1e-3)
    expect_error(parsnip::multi_predict(relaxed, x, gama = 0), "no argument 'gama'")
  })

  test_that("tune's ranges are those of the glmnet engine", {
    model <- parsnip::linear_reg(penalty = tune::tune(), mixture = tune::tune())
    ranges <- function(name) generics::tunable(parsnip::set_engine(model, name))$call_info
    expect_equal(ranges("glmalo"), ranges("glmnet"))
  })
}
