\name{glmnet}
\alias{glmnet}
\alias{bigGlm}
\alias{relax.glmnet}
\title{Fit an elastic-net path}
\description{
  These take the arguments of their namesakes in \pkg{glmnet}, and give the same fields. Every point
  meets the optimality conditions to 1e-5, which is closer than \pkg{glmnet} solves by default.
  \code{bigGlm} fits without a penalty. \code{relax.glmnet} refits each active set of a path without one.
}
\usage{
glmnet(x, y,
       family = c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian"),
       weights = NULL, offset = NULL, alpha = 1, nlambda = 100, lambda.min.ratio = NULL,
       lambda = NULL, standardize = TRUE, intercept = TRUE, thresh = 1e-7, dfmax = NULL,
       pmax = NULL, exclude = NULL, penalty.factor = NULL, lower.limits = -Inf,
       upper.limits = Inf, maxit = 1e5, type.gaussian = NULL,
       type.logistic = c("Newton", "modified.Newton"), standardize.response = FALSE,
       type.multinomial = c("ungrouped", "grouped"), relax = FALSE, trace.it = 0, ...,
       penalty = "lasso", concavity = NULL, group = NULL, l1.share = 0,
       cox.ties = c("breslow", "efron"), control = list())
bigGlm(x, ..., path = FALSE)
relax.glmnet(fit, x, ..., maxp = nrow(x) - 3, path = FALSE, check.args = TRUE)
}
\arguments{
  \item{x}{A numeric matrix, dense or sparse, with a row for each observation. Or a formula, with a
    data frame as \code{y} or \code{data}; see the section on formulas.}
  \item{y}{Numbers; labels or a matrix of counts for classes; a matrix for \code{"mgaussian"}; a
    \code{Surv} object, perhaps from \code{\link{stratifySurv}}, for \code{"cox"}.}
  \item{family}{A name, or a family object as for \code{\link[stats]{glm}}.}
  \item{weights, offset}{A value for each row.}
  \item{alpha}{1 for the lasso, 0 for ridge.}
  \item{nlambda, lambda.min.ratio}{The grid's length, and its last value over its first: by default
    0.01 with fewer rows than columns, and else 1e-4.}
  \item{lambda}{Your own grid.}
  \item{standardize}{Whether the penalty is on the coefficients of standardised columns.}
  \item{intercept}{Whether to fit one.}
  \item{thresh}{The bound on the optimality conditions scales with its square root.}
  \item{dfmax, pmax}{Limits on the number of variables at one point, and on the whole path.}
  \item{exclude}{Column numbers, or a function of \code{x}, \code{y} and \code{weights} that gives them.}
  \item{penalty.factor}{Each column's share of the penalty.}
  \item{lower.limits, upper.limits}{Bounds on the coefficients, which must allow 0.}
  \item{maxit}{The most passes, for the whole path.}
  \item{type.gaussian, type.logistic, path}{Accepted without effect.}
  \item{trace.it}{1 shows progress.}
  \item{standardize.response}{Whether \code{"mgaussian"} scales each response.}
  \item{type.multinomial}{\code{"grouped"} lets a column in for all classes at once.}
  \item{relax}{Whether to add the relaxed refits.}
  \item{\dots}{For \code{glmnet}: \code{maxp}; \code{strata}, for Cox; \code{covariates}, a matrix or data frame of
    unpenalised columns that come before those of x; \code{n.jobs}, the number of threads;
    and \code{missing}. With \code{missing = "impute"}, a missing number in \code{x} gets its column's mean in the
    training rows, and a factor the level \code{(missing)}; \code{"indicate"} also adds a 0/1 column for each such number.
    With \code{max.size}, no point has more variables than that, and the last has exactly so many unless several enter at once.
    \code{monotone}, such as \code{c(age = "decreasing")}, holds columns to one direction; a formula may use them plainly, by
    their log or root, in \code{\link{steps}} or in \code{bs}.
    For the other two, the arguments of \code{glmnet}.}
  \item{penalty}{\code{"lasso"}, \code{"mcp"}, \code{"scad"} or \code{"adaptive"}. As in \pkg{glmnet},
    numbers here are taken for \code{penalty.factor}.}
  \item{concavity}{Where MCP and SCAD become flat, in multiples of lambda: by default 3 and 3.7.}
  \item{group}{A label for each column; those with one label enter together. \code{"terms"} takes the
    terms of an \code{x} from \code{\link[stats]{model.matrix}} or \code{sparse.model.matrix}.}
  \item{l1.share}{The share of a group's penalty that goes to its single columns: the sparse group lasso.}
  \item{cox.ties}{The partial likelihood's rule for tied times.}
  \item{control}{For this call, a list of what \code{\link{glmnet.control}} sets.}
  \item{fit}{A path.}
  \item{maxp}{The most variables in a relaxed refit.}
  \item{check.args}{Whether to insist that the data of the first call are given again.}
}
\value{
  A plain list with the fields \code{a0}, \code{beta}, \code{df}, \code{dim}, \code{lambda},
  \code{dev.ratio}, \code{nulldev}, \code{npasses}, \code{jerr}, \code{offset}, \code{call},
  \code{nobs} and \code{stop.reason}. It has the class \code{"glmalo"}, and then those that \pkg{glmnet} gives.
  Groups add \code{group}, \code{group.df} and \code{group.norms}; MCP and SCAD add
  \code{locally.convex}; and the adaptive lasso adds \code{adaptive.weights}.

  \code{stop.reason} says why the path ended: \code{"complete"}; by one of \pkg{glmnet}'s rules,
  \code{"small_gain"}, \code{"saturated"} or \code{"dfmax"}; by \code{"max_size"}; by tuning, \code{"risk_turned"},
  \code{"nothing_left"} (to gain) or \code{"deepest"}; or, with a warning, \code{"pmax"}, \code{"maxit"},
  \code{"stalled"} or \code{"separated"}.
}
\seealso{\code{\link{predict.glmalo}}, \code{\link{cv.glmnet}}, \code{\link{install_glmalo}}}
\section{Formulas}{
  Factors keep all their levels, a logical is coded as by \code{model.matrix}, and wide terms are built sparse. A missing value
  is an error, so no row is dropped. \code{weights}, \code{offset}, \code{strata}, \code{foldid} and \code{clusters} are
  looked up in the data, and the terms \code{offset()}, \code{strata()} and \code{cluster()} are known.
  \code{group = "terms"} keeps each term's columns together. \code{penalty.factor} and the limits may be
  named by terms, and \code{exclude} may name them. Binomial counts are read as by \code{glm}. A term keeps
  what it learned from the training rows, or is refused.

  \code{predict} and \code{assess.glmnet} then take a data frame, and reuse the fit's levels and knots.
  \code{relax.glmnet} takes the data as \code{x}; \code{survfit} and \code{exact = TRUE} take \code{data}.
}
\examples{
x <- as.matrix(mtcars[-1])
fit <- glmnet(x, mtcars$mpg, nlambda = 8)
fit
coef(relax.glmnet(fit, x, y = mtcars$mpg), s = 1, gamma = 0)
coef(bigGlm(x[, 1:2], mtcars$am, family = binomial("probit")))
terms <- model.matrix(~ wt + factor(cyl) + factor(gear), mtcars)
glmnet(terms, mtcars$mpg, group = "terms", nlambda = 8)
predict(glmnet(mpg ~ wt * factor(cyl), mtcars), mtcars[1:2, ], s = 0.5)
}
