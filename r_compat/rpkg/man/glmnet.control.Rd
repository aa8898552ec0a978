\name{glmnet.control}
\alias{glmnet.control}
\title{Settings for the rest of the session}
\description{Changes the settings that are given. Without arguments it shows them all.}
\usage{
glmnet.control(fdev = 1e-5, devmax = 0.999, eps = 1e-6, big = 9.9e35, mnlam = 5,
               pmin = 1e-9, exmx = 250, prec = 1e-10, mxit = 100, itrace = 0,
               epsnr = 1e-6, mxitnr = 25, factory = FALSE, thresh = 1e-7, maxit = 1e5,
               dfmax = NULL, pmax = NULL, trace.it = 0, mirror = NULL)
}
\arguments{
  \item{fdev, devmax}{A path ends once it gains less than this share of the deviance, or explains more than this.
    Tuning goes past that end unless one of them was changed.}
  \item{eps}{The least \code{lambda.min.ratio}.}
  \item{big}{The lambda at which the first point is solved.}
  \item{mnlam}{The fewest points of a path.}
  \item{pmin, exmx, prec, mxit, epsnr, mxitnr}{Settings of \pkg{glmnet}'s own algorithm, without effect.}
  \item{itrace, trace.it}{Two names for one setting: 1 shows progress.}
  \item{thresh, maxit, dfmax, pmax}{Defaults for those arguments of \code{\link{glmnet}}.}
  \item{factory}{Whether to reset everything but \code{mirror}.}
  \item{mirror}{A release of \pkg{glmnet} to compare with, \code{"4.1"} or \code{"5.0"}; \code{NULL} unsets it.
    Under either, tuning keeps that release's grid, and an \code{s} beyond the path gets the nearest end.
    \code{"5.0"} also names the columns of predictions by lambda, always gives \code{type = "nonzero"} as a
    list, plots against minus log lambda, and takes Cox's cross-validated deviance per row, not per
    event. A fit keeps the mirror that it was made under; one made under none follows the session.}
}
\value{The list of settings.}
\examples{
glmnet.control(fdev = 0)
length(glmnet(as.matrix(mtcars[-1]), mtcars$mpg)$lambda)
glmnet.control(factory = TRUE)
}
