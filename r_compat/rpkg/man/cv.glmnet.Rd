\name{cv.glmnet}
\alias{cv.glmnet}
\alias{alo.glmnet}
\title{Choose the penalty by cross-validation or by leave-one-out}
\description{
  After the same \code{set.seed}, \code{cv.glmnet} draws the folds that \pkg{glmnet} draws.
  \code{alo.glmnet} estimates leave-one-out with few refits or none, and warns if its choice cannot be
  trusted. It needs independent rows, or independent \code{clusters}.
}
\usage{
cv.glmnet(x, y, weights = NULL, offset = NULL, lambda = NULL,
          type.measure = c("default", "mse", "deviance", "class", "auc", "mae", "C"),
          nfolds = 10, foldid = NULL, alignment = c("lambda", "fraction"), grouped = TRUE,
          keep = FALSE, parallel = FALSE, gamma = c(0, 0.25, 0.5, 0.75, 1), relax = FALSE,
          trace.it = 0, ..., stratify = FALSE, group = NULL, control = list(),
          clusters = NULL, early.stop = FALSE)
alo.glmnet(x, y, weights = NULL, offset = NULL, lambda = NULL,
           type.measure = c("default", "mse", "deviance", "class", "auc", "mae", "C"),
           method = c("auto", "newton", "proximal", "exact"), seed = 0, ...,
           clusters = NULL, gamma = c(0, 0.25, 0.5, 0.75, 1), keep = FALSE,
           early.stop = FALSE)
}
\arguments{
  \item{x, y, weights, offset, lambda, relax, \dots}{As for \code{\link{glmnet}}. Several values of
    \code{alpha} \link[=print.alphas.glmalo]{choose that too}.}
  \item{type.measure}{The measure of error; see \code{\link{glmnet.measures}}. Beyond those of
    \pkg{glmnet}, \code{"brier"} is the Brier score of a binomial or multinomial fit, and
    \code{"pr.auc"} (or \code{"pr_auc"}) the average precision of a binomial one, for its second class.
    A function is refused; set \code{keep = TRUE}, and apply it to \code{fit.preval}.}
  \item{nfolds, foldid}{The number of folds, or each row's fold. \code{foldid} may also be a list of
    pairs \code{list(training, test)} of row numbers, such as for time-ordered splits.}
  \item{group, control}{As for \code{\link{glmnet}}.}
  \item{stratify}{Whether to draw folds that share out each class evenly, or for Cox the events.
    With \code{clusters}, each goes by the rarest class that it has.}
  \item{alignment}{Whether the folds' paths are matched by lambda or by position.}
  \item{grouped}{Whether the standard error is over folds, and not over rows.}
  \item{keep}{Whether to return results for each row: the held-out predictions, with the folds or
    with the losses and leverages. They give much of the training data away.}
  \item{parallel, trace.it}{Accepted without effect: folds use all cores, or \code{n.jobs}.}
  \item{gamma}{The blends of a relaxed fit to try.}
  \item{method}{\code{"newton"} takes one step for each row, and \code{"exact"} refits.
    \code{"proximal"} is between them. \code{"auto"} refits only if the choice depends on it,
    and is the only one that standardises again without the row, as \code{cv.glmnet} does.}
  \item{seed}{For the folds of those refits. R's random state is not used.}
  \item{clusters}{A label for each row, such as its patient. Each cluster is left out whole, or lies
    in one fold.}
  \item{early.stop}{Whether to end the path once the risk has clearly turned. That is quicker and makes
    the same choices, but leaves less of the curve to plot.}
}
\details{
  Where \pkg{glmnet}'s path ends before the best lambda, tuning adds points at the same spacing until the
  risk has turned or nothing is left to gain. The printout and the plot then say so, and
  \code{glmnet.fit$stop.reason} has the reason. Your own \code{lambda}, \code{lambda.min.ratio} or
  \code{dfmax} is kept, with a warning if its last point is best. A \code{mirror} in
  \code{\link{glmnet.control}} keeps \pkg{glmnet}'s grid.
}
\value{
  A plain list with \code{lambda}, \code{cvm}, \code{cvsd}, \code{cvup}, \code{cvlo}, \code{nzero},
  \code{name}, \code{glmnet.fit}, \code{lambda.min}, \code{lambda.1se} and \code{index}. Without a mirror
  there is also \code{lambda.paired}: the largest lambda within a standard error of its own difference from the best.
  \code{alo.glmnet} adds each point's \code{method}, estimated relative \code{error} and whether it
  is \code{reliable}; with \code{keep = TRUE}, also each row's \code{fit.preval}, \code{loss} and
  \code{leverage}.
}
\examples{
x <- as.matrix(iris[2:4])
cv.glmnet(x, iris$Species, family = "multinomial", nfolds = 3)
alo <- alo.glmnet(x, iris$Sepal.Length)
plot(alo)
coef(alo, s = "lambda.min")
}
