\name{parsnip_path}
\alias{parsnip_path}
\alias{predict._glmalo}
\alias{tidy._glmalo}
\alias{multi_predict._glmalo}
\title{The engine for tidymodels}
\description{
  Once both packages are loaded, \code{set_engine("glmalo")} works for \code{linear_reg},
  \code{logistic_reg}, \code{multinom_reg} and \code{poisson_reg}, as \code{"glmnet"} does. It fits a
  whole path, so \code{multi_predict} and \code{tune_grid} need one fit for all penalties.
  That path goes on to a vanishing penalty. A formula's \code{offset()} is used, and \code{tidy} gives
  the coefficients at the model's penalty.
  \code{parsnip_path} is the function that \pkg{parsnip} calls.
}
\usage{
parsnip_path(x, y, lambda = NULL, path_values = NULL, ...)
}
\arguments{
  \item{x, y}{As for \code{\link{glmnet}}.}
  \item{lambda}{The model's \code{penalty}, at which it predicts.}
  \item{path_values}{An engine argument: your own grid. It is extended to \code{lambda}, and a smaller
    penalty is then refused, unless the grid's end is as good.}
  \item{\dots}{Other engine arguments, for \code{\link{glmnet}}.}
}
\value{A path, with the penalty as \code{lambdaOpt}.}
\examples{
parsnip_path(as.matrix(mtcars[-1]), mtcars$mpg, lambda = 0.5)$lambdaOpt
if (requireNamespace("parsnip", quietly = TRUE)) {
  model <- parsnip::set_engine(parsnip::linear_reg(penalty = 0.5, mixture = 1), "glmalo")
  fit <- parsnip::fit(model, mpg ~ ., mtcars)
  parsnip::multi_predict(fit, mtcars[1:2, ], penalty = c(0.1, 1))$.pred
}
}
