\name{buildPredmat}
\alias{buildPredmat}
\alias{na_sparse_fix}
\title{Helpers that glmnet exports for other packages}
\description{
  \code{buildPredmat} collects the held-out linear predictors of one fit for each fold.
  \code{na_sparse_fix} puts \code{NA} where a sparse model matrix has no level of a factor.
}
\usage{
buildPredmat(outlist, lambda, x, offset, foldid, alignment, ...)
na_sparse_fix(x, dfnames)
}
\arguments{
  \item{outlist}{The fits without fold 1, 2 and so on.}
  \item{lambda, offset, foldid, alignment}{As for \code{\link{cv.glmnet}}.}
  \item{x}{All rows. For \code{na_sparse_fix}, from \code{sparse.model.matrix}, with a column for every level.}
  \item{\dots}{For Cox fits, \code{y}, \code{weights}, \code{grouped} and \code{type.measure}; the folds'
    deviances are then the attribute \code{cvraw}.}
  \item{dfnames}{The names of the model's terms.}
}
\value{An array with a row for each row of \code{x}, and the last index for \code{lambda}; or \code{x}.}
\examples{
x <- as.matrix(mtcars[-1])
folds <- rep(1:4, 8)
fits <- lapply(1:4, function(k) glmnet(x[folds != k, ], mtcars$mpg[folds != k]))
head(buildPredmat(fits, c(1, 0.1), x, NULL, folds, "lambda"))

frame <- model.frame(~ f, data.frame(f = factor(c("a", NA, "b"))), na.action = na.pass)
na_sparse_fix(sparse.model.matrix(~ f - 1, frame), "f")
}
\keyword{internal}
