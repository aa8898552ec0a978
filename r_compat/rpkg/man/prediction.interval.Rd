\name{prediction.interval}
\alias{prediction.interval}
\title{Prediction intervals from a tuning's held-out errors}
\description{
  For gaussian responses the half-width is a quantile of the absolute errors, and the same for all rows.
  For \code{Gamma} the ends are multiples of the mean. This needs no \code{keep}.
}
\usage{
prediction.interval(object, newx, s = "lambda.1se", level = 0.9, gamma = NULL,
                    newoffset = NULL, covariates = NULL)
}
\arguments{
  \item{object}{A result of \code{\link{cv.glmnet}} or \code{\link{alo.glmnet}}.}
  \item{newx, s, gamma, newoffset, covariates}{As for \code{\link{predict.glmalo}}, with one value of \code{s}.}
  \item{level}{The share of new responses that should fall inside.}
}
\value{The lower and upper ends: rows by 2, or rows by responses by 2.}
\examples{
tuned <- cv.glmnet(Sepal.Length ~ ., iris)
prediction.interval(tuned, iris[1:2, ], level = 0.8)
}
