\name{kernel.lasso}
\alias{kernel.lasso}
\alias{alo.kernel.lasso}
\alias{tune.kernel.lasso}
\alias{predict.kernel.lasso}
\alias{predict.tuned.kernel.lasso}
\alias{coef.kernel.lasso}
\alias{coef.tuned.kernel.lasso}
\alias{plot.kernel.lasso}
\alias{plot.tuned.kernel.lasso}
\alias{print.kernel.lasso}
\alias{print.tuned.kernel.lasso}
\title{The Huber lasso on a centred kernel}
\description{
  Nonlinear regression that resists outliers and keeps few basis functions. \code{kernel.lasso} fits
  a path or one model, \code{alo.kernel.lasso} chooses the penalty by leave-one-out, and
  \code{tune.kernel.lasso} chooses \code{gamma} and a length scale for each column too.
  Rows that repeat each other, as in a bootstrap sample, are left out together.
}
\usage{
kernel.lasso(x, y, kernel = "rbf", gamma = NULL, c = NULL, lambda = NULL, t = NULL,
             weights = NULL, ..., keep = FALSE)
alo.kernel.lasso(x, y, kernel = "rbf", gamma = NULL, c = NULL, method = "auto",
                 weights = NULL, ..., keep = FALSE)
tune.kernel.lasso(x, y, kernel = "rbf", gamma = NULL, c = NULL, method = "auto",
                  weights = NULL, nfolds = 10, foldid = NULL, ..., keep = FALSE)
\method{predict}{kernel.lasso}(object, newx, s = NULL, t = NULL, se.fit = FALSE, ...,
        interval = "none", level = 0.95)
\method{predict}{tuned.kernel.lasso}(object, newx, s = "lambda.min", se.fit = FALSE, ...)
\method{plot}{tuned.kernel.lasso}(x, surface = FALSE, ...)
}
\arguments{
  \item{x, y, weights}{The data; for \code{plot}, a result.}
  \item{kernel}{\code{"rbf"}, \code{"laplacian"}, \code{"polynomial"}, \code{"linear"},
    \code{"precomputed"}, or a function of two matrices of rows.}
  \item{gamma}{The kernel's scale; by default 1 over the number of columns. For tuning, a coarse grid.}
  \item{c}{The residual at which the loss turns linear; by default 1.345 robust residual scales.}
  \item{lambda, s}{Values of the penalty. An \code{s} that the path does not reach is refused.}
  \item{t}{Budgets on the coefficients' 1-norm, in place of those.}
  \item{method}{As for \code{\link{alo.glmnet}}; for tuning, also \code{"cv"}.}
  \item{nfolds, foldid}{For \code{method = "cv"}.}
  \item{keep}{Whether the result has values for each training row. They give \code{y} away.}
  \item{object, newx}{A result, and the rows to predict.}
  \item{se.fit}{Whether to give a list of \code{fit} and its standard error \code{se.fit},
    which counts the penalty's bias.}
  \item{interval, level}{\code{"confidence"} or \code{"prediction"} gives one model's intervals for the
    true function or for a new response, as the columns \code{fit}, \code{lwr} and \code{upr}.}
  \item{surface}{Whether to plot the risk over gamma and lambda, and not along the best path.}
  \item{\dots}{\code{degree}, \code{coef0}, \code{length.scales}, \code{centred},
    \code{nlambda}, \code{lambda.min.ratio}, \code{dfmax},
    \code{standardize}, \code{max.centres}, \code{seed}, \code{thresh}, \code{maxit} and
    \code{n.jobs}, as in Python; for \code{plot}, graphical parameters.}
}
\value{
  A plain list with \code{lambda}, \code{t}, the rows in the \code{support}, their coefficients
  \code{beta}, \code{a0}, \code{sigma} and \code{length.scales}. A tuned result has such a
  \code{kernel.fit}, the fields of \code{\link{alo.glmnet}}'s curve, and the \code{support} at
  \code{lambda.min}.

  With \code{keep = TRUE} a fit also has \code{fitted}, \code{residuals} and \code{huber.weights}, and
  the plot of one model shows its residuals and not its coefficients. A tuned result then has
  \code{fit.preval}, \code{leverage}, and the \code{huber.weights} at \code{lambda.min}.
}
\examples{
crash <- MASS::mcycle
tuned <- tune.kernel.lasso(crash$times, crash$accel)
tuned
plot(crash)
lines(crash$times, predict(tuned, crash$times))
alo.kernel.lasso(cars$speed, cars$dist, gamma = 0.5)
}
