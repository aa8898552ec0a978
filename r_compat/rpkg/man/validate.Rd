\name{validate}
\alias{validate}
\alias{validate.glmnet}
\alias{print.validation.glmalo}
\alias{plot.validation.glmalo}
\title{Measure discrimination and calibration on unseen rows}
\description{
  \code{validate} judges one model on another cohort. \code{validate.glmnet} needs none: each of its
  outer folds repeats the imputation and the tuning, and predicts the rows that it held out. Rows are
  compared only within their own fold.
}
\usage{
validate(object, newx, newy = NULL, s = NULL, times = NULL, gamma = NULL, weights = NULL,
         newoffset = NULL, newstrata = NULL, clusters = NULL,
         covariates = NULL)
validate.glmnet(x, y, ..., s = c("lambda.1se", "lambda.min", "lambda.paired"),
                tune = c("cv", "alo"), times = NULL, nfolds = 10, foldid = NULL,
                clusters = NULL)
}
\arguments{
  \item{object, s, gamma}{One model, as for \code{\link{effect.frame}}. In \code{validate.glmnet},
    \code{s} is the choice that each tuning makes.}
  \item{newx, newy, weights, newoffset, newstrata, covariates}{The cohort. A fit of a formula finds its response,
    offset and strata in the data frame \code{newx}.}
  \item{times}{For Cox, the times of the Brier score and the calibration curves. By default the
    median time of the events.}
  \item{clusters}{A label for each row. Folds keep clusters whole, and standard errors are over them.}
  \item{x, y, \dots}{As for \code{\link{cv.glmnet}} or \code{\link{alo.glmnet}}; \code{x} may be a formula.}
  \item{tune}{Which of those two tunes.}
  \item{nfolds, foldid}{The outer folds. Given \code{foldid}, the tuning leaves out the other folds in turn.}
}
\value{
  A list with \code{measures} and \code{std.errors}, each a list: \code{auc} or \code{C}; \code{brier},
  weighted for censoring under Cox; \code{deviance} or \code{mse}; and with one output
  \code{calibration.slope} and \code{calibration.intercept}. \code{calibration} has a data frame for each
  curve that \code{plot} draws, and \code{lambda} the penalty of each model.
}
\examples{
fit <- cv.glmnet(Sepal.Length ~ ., iris[c(TRUE, FALSE), ])
report <- validate(fit, iris[c(FALSE, TRUE), ])
report
plot(report)
validate.glmnet(Sepal.Length ~ ., iris, nfolds = 3)$measures
}
