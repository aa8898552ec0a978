\name{print.alphas.glmalo}
\alias{print.alphas.glmalo}
\alias{plot.alphas.glmalo}
\alias{tidy.alphas.glmalo}
\title{Results that chose alpha too}
\description{
  Given several values of \code{alpha}, \code{\link{cv.glmnet}}, \code{\link{alo.glmnet}} and
  \code{\link{ic.glmnet}} tune each, on the same folds. They return the best one's result, with its
  \code{alpha}, and all results in the list \code{by.alpha}. \code{print} adds each alpha's best point,
  \code{plot} draws a curve for each, and \code{tidy} stacks those curves.
}
\usage{
\method{print}{alphas.glmalo}(x, digits = max(3, getOption("digits") - 3), ...)
\method{plot}{alphas.glmalo}(x, sign.lambda = 1, ..., col = NULL, lwd = 2)
}
\arguments{
  \item{x}{Such a result.}
  \item{digits}{The significant digits to show.}
  \item{sign.lambda}{The sign of log lambda on the horizontal axis.}
  \item{col, lwd, \dots}{Graphical parameters.}
}
\value{\code{print} returns \code{x}, invisibly.}
\examples{
cv <- cv.glmnet(as.matrix(mtcars[-1]), mtcars$mpg, alpha = c(0.2, 0.6, 1), nfolds = 4)
cv
plot(cv)
plot(cv$by.alpha[["1"]])
}
