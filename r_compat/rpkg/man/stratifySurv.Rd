\name{stratifySurv}
\alias{stratifySurv}
\alias{[.strata.glmalo}
\alias{Cindex}
\alias{coxnet.deviance}
\alias{coxgrad}
\alias{survfit.glmalo}
\alias{survfit.cv.glmalo}
\title{Helpers for the Cox model}
\description{
  Strata for a response; Harrell's concordance, within any strata;
  the deviance and the gradient of the log partial
  likelihood; and survival curves, through \code{survival::survfit}.
}
\usage{
stratifySurv(y, strata = rep(1, length(y)))
Cindex(pred, y, weights = rep(1, nrow(y)))
coxnet.deviance(pred = NULL, y, x = NULL, offset = NULL, weights = NULL,
                std.weights = TRUE, beta = NULL, cox.ties = c("breslow", "efron"))
coxgrad(eta, y, w, std.weights = TRUE, diag.hessian = FALSE,
        cox.ties = c("breslow", "efron"))
\method{survfit}{glmalo}(formula, s = NULL, ...)
\method{survfit}{cv.glmalo}(formula, s = c("lambda.1se", "lambda.min"), ...)
}
\arguments{
  \item{y}{A \code{Surv} object, or a matrix with the columns \code{time} and \code{status}.}
  \item{strata}{A label for each row.}
  \item{pred, eta}{Linear predictors.}
  \item{weights, w, offset}{A value for each row.}
  \item{x, beta}{In place of \code{pred}, their product.}
  \item{std.weights}{Whether to scale the weights: to a mean of 1 for the deviance, and to a sum of 1
    for the gradient.}
  \item{diag.hessian}{Whether to add the attribute \code{diag_hessian}.}
  \item{cox.ties}{The rule for tied times.}
  \item{formula}{A Cox fit.}
  \item{s}{Values of lambda.}
  \item{\dots}{The training \code{x} and \code{y}, with any \code{weights} and \code{offset} (other rows
    are refused); any \code{covariates}; and \code{newx}, \code{newoffset}, \code{newstrata} and
    \code{newcovariates} for the rows to predict.}
}
\value{A response, numbers, or a \code{survfit} object; a list of those for several \code{s}.}
\examples{
lung <- na.omit(survival::lung)
x <- as.matrix(lung[c("age", "ph.ecog", "wt.loss")])
y <- stratifySurv(survival::Surv(lung$time, lung$status), lung$sex)
fit <- glmnet(x, y, "cox")
eta <- drop(predict(fit, x, s = 0.01))
Cindex(eta, y)
coxnet.deviance(eta, y, cox.ties = "efron")
head(coxgrad(eta, y))
plot(survival::survfit(fit, s = 0.01, x = x, y = y))
}
