\name{infer.glmnet}
\alias{infer.glmnet}
\alias{print.inference.glmalo}
\alias{plot.inference.glmalo}
\alias{tidy.inference.glmalo}
\title{Confidence intervals and p-values after selection}
\description{
  For each target, one lasso chooses the columns that predict y, and another those that predict the
  target. It is then fitted with both sets as controls, and without a penalty. The intervals are for
  coefficients of the model with all columns. They hold if few columns matter for y, or for the target.
}
\usage{
infer.glmnet(x, y, ..., targets = NULL, clusters = NULL, reference = NULL,
             method = c("undersmoothed", "double.selection"), level = 0.95,
             adjust = c("fdr", "holm"))
}
\arguments{
  \item{x, y, \dots}{As for \code{\link{glmnet}}, with the \code{family} \code{"gaussian"}, \code{"binomial"},
    \code{"poisson"} or \code{"cox"}. It sets its own penalties, but a \code{penalty.factor} of 0 makes a
    column a control for every target.}
  \item{targets}{Names or numbers of columns, or names of a formula's terms. By default, all.}
  \item{clusters}{A label for each row. Rows with the same label may then depend on each other.}
  \item{reference}{For some factors, the level that the others stand against, as in \code{c(stage = "I")}.}
  \item{method}{The first gives the target's own lasso half the plug-in penalty, and so also catches
    weak confounders. The second is Belloni, Chernozhukov and Hansen's, as published.}
  \item{level}{Of the intervals.}
  \item{adjust}{What \code{p.adjusted} controls: the share of false discoveries, or the chance of any.}
}
\value{
  A list with each effect's \code{estimate}, \code{std.error}, \code{lower}, \code{upper}, \code{df},
  \code{p.value}, \code{p.adjusted} and \code{controls}. \code{doubt} says why one is not to be trusted, or has no
  estimate. \code{joint} is a data frame of the tests of factors and splines. \code{plot} draws a forest
  plot, and \code{tidy} gives a data frame; both show ratios with \code{exponentiate = TRUE}.
}
\examples{
found <- infer.glmnet(mpg ~ wt + hp + qsec + drat + factor(cyl), mtcars,
                      targets = c("wt", "factor(cyl)"))
found
plot(found)
}
