\name{stability.selection}
\alias{stability.selection}
\alias{print.stability.glmalo}
\alias{plot.stability.glmalo}
\alias{tidy.stability.glmalo}
\title{Find the columns that enter early on any half of the rows}
\description{
  Each random half selects the first q columns or groups that enter its path. Of p candidates, the
  expected number that reach \code{threshold} by chance is at most \code{q^2 / ((2 * threshold - 1) * p)}.
}
\usage{
stability.selection(x, y, ..., threshold = 0.75, false.picks = 1, most.selected = NULL,
                    subsamples = 100, clusters = NULL, seed = 0)
}
\arguments{
  \item{x, y, \dots}{As for \code{\link{glmnet}}, without \code{dfmax}, \code{pmax} and \code{relax}.
    Each \code{group} is one candidate, and by default so is each term of a formula.}
  \item{threshold}{The share of halves that must select a candidate; above 0.5.}
  \item{false.picks}{q is the largest number that keeps the bound within this.}
  \item{most.selected}{q itself, in place of \code{false.picks}.}
  \item{subsamples}{The number of halves.}
  \item{clusters}{A label for each row. The halves then hold whole clusters.}
  \item{seed}{For the halves. R's random state is not used.}
}
\value{
  A list with each candidate's \code{frequency}, the names of those \code{selected}, the bound
  \code{false.picks}, and the frequencies' \code{path} at each \code{lambda}. \code{print} shows the
  leaders, \code{plot} the path, and \code{tidy} all frequencies.
}
\examples{
x <- matrix(rnorm(3000), 100)
stable <- stability.selection(x, 2 * x[, 1] - x[, 2] + rnorm(100))
stable
plot(stable)
}
