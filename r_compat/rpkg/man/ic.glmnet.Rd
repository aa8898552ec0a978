\name{ic.glmnet}
\alias{ic.glmnet}
\alias{print.ic.glmalo}
\alias{plot.ic.glmalo}
\alias{tidy.ic.glmalo}
\title{Choose the penalty by an information criterion}
\description{
  From a single fit. Each criterion is -2 log-likelihood plus a charge for the degrees of freedom.
  Rows must be independent. As in \code{\link{cv.glmnet}}, the path goes past \pkg{glmnet}'s end if that pays.
}
\usage{
ic.glmnet(x, y, ..., criterion = c("bic", "aic", "aicc", "ebic"), ebic.gamma = 0.5,
          noise.variance = NULL, frequency.weights = NULL)
}
\arguments{
  \item{x, y, \dots}{As for \code{\link{glmnet}}, without \code{relax}. Several values of \code{alpha}
    \link[=print.alphas.glmalo]{choose that too}.}
  \item{criterion}{The one that chooses; all are computed.}
  \item{ebic.gamma}{The extended BIC adds \code{2 * ebic.gamma * log(p)} for each penalised column or
    group that is in.}
  \item{noise.variance}{For a family with a dispersion: a number, or \code{"unpenalised"} to take it
    from the fit at lambda = 0. By default it is estimated.}
  \item{frequency.weights}{Whether each weight counts identical rows. It is needed for weights that
    are whole numbers, beside labels, counts or survival times.}
}
\value{
  The fields of \code{\link{cv.glmnet}}, where \code{cvm} is the criterion and \code{lambda.1se} is
  \code{lambda.min}; and \code{criteria}, \code{df} and \code{loglik}. In \code{coef} and \code{predict},
  \code{s} may name another criterion. \code{print} shows each criterion's choice, \code{plot} the
  curve, and \code{tidy} all criteria at each lambda.
}
\examples{
ic <- ic.glmnet(as.matrix(mtcars[-1]), mtcars$mpg)
ic
coef(ic, s = "aic")
plot(ic)
}
