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
}
