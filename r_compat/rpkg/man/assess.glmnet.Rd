\name{assess.glmnet}
\alias{assess.glmnet}
\alias{confusion.glmnet}
\alias{roc.glmnet}
\alias{glmnet.measures}
\alias{print.confusion.glmalo}
\title{Judge predictions on test data}
\description{All the measures of a family, a table of predicted against true classes, or an ROC curve.}
\usage{
assess.glmnet(object, newx = NULL, newy, weights = NULL,
  family = c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian"), ...)
confusion.glmnet(object, newx = NULL, newy, family = c("binomial", "multinomial"), ...)
roc.glmnet(object, newx = NULL, newy, ...)
glmnet.measures(family = c("all", "gaussian", "binomial", "poisson", "multinomial", "cox",
  "mgaussian", "GLM"))
}
\arguments{
  \item{object}{A fit, tuned or not, or its linear predictors.}
  \item{newx, newy, weights}{The test data.}
  \item{family}{Needed only with linear predictors.}
  \item{\dots}{Passed to \code{predict}, such as \code{s}.}
}
\value{
  A list of measures; a table; a data frame of \code{FPR} and \code{TPR}, with the attribute
  \code{thresholds}; or the measures' names.
  With several values of lambda, tables and curves come in a list. The measures \code{brier} and
  \code{pr.auc} come last, and are left out under a \code{mirror} in \code{\link{glmnet.control}}.
}
\examples{
x <- as.matrix(mtcars[c("hp", "wt")])
fit <- glmnet(x, mtcars$am, "binomial")
assess.glmnet(fit, x, mtcars$am, s = 0.05)$auc
confusion.glmnet(fit, x, mtcars$am, s = 0.05)
plot(roc.glmnet(fit, x, mtcars$am, s = 0.05), type = "s")
glmnet.measures("binomial")
}
