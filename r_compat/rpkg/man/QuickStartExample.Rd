\name{QuickStartExample}
\docType{data}
\alias{QuickStartExample}
\alias{BinomialExample}
\alias{MultinomialExample}
\alias{PoissonExample}
\alias{CoxExample}
\alias{MultiGaussianExample}
\alias{SparseExample}
\title{Simulated data for each family}
\description{
  These have the names and shapes of \pkg{glmnet}'s example data, so that scripts which load those run.
  The numbers are this package's own. Columns 1, 3, 5, 7 and 9 carry signal; with several outputs, some
  of their neighbours do too.
}
\usage{
data(QuickStartExample)
data(BinomialExample)
data(MultinomialExample)
data(PoissonExample)
data(CoxExample)
data(MultiGaussianExample)
data(SparseExample)
}
\format{Each is a list of a matrix \code{x} and a response \code{y}.}
\source{Simulated by \file{data-raw/examples.R} in the package's repository.}
\examples{
data(QuickStartExample)
cv.glmnet(QuickStartExample$x, QuickStartExample$y)
}
\keyword{datasets}
