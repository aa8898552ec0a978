\name{predict.glmalo}
\alias{predict.glmalo}
\alias{coef.glmalo}
\alias{predict.cv.glmalo}
\alias{coef.cv.glmalo}
\alias{plot.glmalo}
\alias{plot.cv.glmalo}
\alias{print.glmalo}
\alias{print.cv.glmalo}
\alias{deviance.glmalo}
\alias{family.glmalo}
\alias{family.cv.glmalo}
\alias{predict.glmnet}
\alias{coef.glmnet}
\alias{predict.relaxed}
\alias{coef.relaxed}
\alias{print.cv.glmnet}
\title{Methods for paths and tuned paths}
\description{
  Results have the shapes and names that \pkg{glmnet} gives. There are also methods for
  \code{print}, \code{deviance} and \code{family}. Only \code{exact} needs Python.
}
\usage{
\method{predict}{glmalo}(object, newx, s = NULL,
        type = c("link", "response", "coefficients", "nonzero", "class"),
        exact = FALSE, newoffset, gamma = 1, ...)
\method{coef}{glmalo}(object, s = NULL, exact = FALSE, gamma = 1, ...)
\method{predict}{cv.glmalo}(object, newx, s = c("lambda.1se", "lambda.min"), ...)
\method{coef}{cv.glmalo}(object, s = c("lambda.1se", "lambda.min"), ...)
\method{plot}{glmalo}(x, xvar = c("norm", "lambda", "dev"), label = FALSE,
     type.coef = c("coef", "2norm"), gamma = 1, sign.lambda = 1, ...,
     standardize = FALSE)
\method{plot}{cv.glmalo}(x, sign.lambda = 1, se.bands = TRUE, ...)
}
\arguments{
  \item{object, x}{A result of \code{\link{glmnet}}, \code{\link{cv.glmnet}} or \code{\link{alo.glmnet}}.}
  \item{newx, newoffset}{The rows to predict, and their offset if the fit had one. A data frame is
    matched by name, and so is a matrix with the fit's names in another order. A missing value gives
    \code{NA} unless its coefficient is 0.}
  \item{s}{Values of lambda. Coefficients are interpolated linearly between the path's points.
    A value below the path is refused, unless the last point is as good as the unpenalised fit. So is one
    above a given \code{lambda} whose first point has variables. Use \code{exact}, or put the value in
    \code{lambda}. Under a \code{\link[=glmnet.control]{mirror}}, the nearest end stands in.
    A tuned result also takes \code{"lambda.paired"}; see \code{\link{cv.glmnet}}.}
  \item{type}{What to give.}
  \item{exact}{Whether to refit at \code{s}. Give \code{x} and \code{y} again, with any weights,
    offset, penalty factors and limits.}
  \item{gamma}{For a relaxed fit, the share of the penalised coefficients.}
  \item{xvar, sign.lambda}{What is on the horizontal axis, and the sign of log lambda there. Under
    \code{mirror = "5.0"} the defaults are \code{"lambda"} and -1. The default is also \code{"lambda"}
    where the norm would double back.}
  \item{label}{Whether to name the ten curves that end furthest from 0.}
  \item{standardize}{Whether to draw each coefficient times its column's standard deviation.}
  \item{type.coef}{With several outputs: a plot for each, or one of 2-norms.}
  \item{se.bands}{Whether to shade the standard errors of a relaxed fit.}
  \item{\dots}{The new rows' \code{covariates}, the data for \code{exact}, arguments of the path's method, or graphical parameters.}
}
\value{A matrix with a column for each \code{s}; with several outputs, an array or a list.}
\examples{
x <- as.matrix(mtcars[-1])
fit <- glmnet(x, mtcars$mpg)
predict(fit, x[1:3, ], s = c(1, 0.1))
plot(fit, "lambda", label = TRUE)
# The methods that glmnet exports by name
coef.glmnet(fit, s = 1)
predict.glmnet(fit, x[1:3, ], s = 1)
cv <- cv.glmnet(x, mtcars$mpg, nfolds = 4, relax = TRUE)
print.cv.glmnet(cv)
coef.relaxed(cv$glmnet.fit, s = 1, gamma = 0)
predict.relaxed(cv$glmnet.fit, x[1:3, ], s = 1, gamma = 0)
}
