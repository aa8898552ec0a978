\name{glasso}
\alias{glasso}
\title{The graphical lasso}
\description{
  A sparse inverse covariance, with the arguments and fields of the \pkg{glasso} package. The inverse
  is exactly symmetric, and its accuracy is certified by a duality gap.
}
\usage{
glasso(s, rho, nobs = NULL, zero = NULL, thr = 1e-4, maxit = 1e4, approx = FALSE,
       penalize.diagonal = TRUE, start = c("cold", "warm"), w.init = NULL, wi.init = NULL,
       trace = FALSE, method = c("auto", "bcd", "alm", "greedy"))
}
\arguments{
  \item{s}{A covariance or correlation matrix.}
  \item{rho}{The penalty: a number, a matrix, or a vector for \code{sqrt(outer(rho, rho))}.}
  \item{nobs}{The number of rows behind \code{s}, for \code{loglik}.}
  \item{zero}{A two-column matrix of pairs that must be 0 in the inverse.}
  \item{thr}{The gap to reach, per variable, is 10 times its square: from 1e-7 down to 1e-14.}
  \item{maxit}{The most iterations.}
  \item{approx}{Only \code{FALSE}.}
  \item{penalize.diagonal}{Whether the inverse's diagonal is penalised.}
  \item{start, w.init, wi.init, trace}{Accepted without effect.}
  \item{method}{Block coordinate descent, alternating linearisation or greedy steps. All agree.}
}
\value{
  A list with the covariance \code{w}, its inverse \code{wi}, the penalised \code{loglik},
  \code{niter}, and the duality \code{gap}, which is also \code{del}.
}
\examples{
round(glasso(cor(swiss), rho = 0.3)$wi, 2)
}
