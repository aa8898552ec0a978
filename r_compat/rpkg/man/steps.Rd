\name{steps}
\alias{steps}
\alias{term.plot}
\title{Bands that the lasso can merge, and the shape of a column's effect}
\description{
  In a formula, \code{steps} codes the differences between neighbouring bands, so that a zero coefficient
  merges two of them. \code{\link{effect.frame}} gives the level of each band.
  \code{term.plot} draws the sum of the terms that are made of one column alone, against its lowest value
  or first level.
}
\usage{
steps(x, edges = NULL, right = FALSE)
term.plot(object, column, s = NULL, gamma = NULL, output = NULL, exponentiate = FALSE,
          ...)
}
\arguments{
  \item{x}{Numbers, or without \code{edges} an ordered factor.}
  \item{edges}{In rising order. A step begins at its edge.}
  \item{right}{Whether a step begins only after its edge, as a band of \code{\link{cut}} does.}
  \item{object}{A path or a tuned result, from a formula.}
  \item{column}{The name of a column of its data.}
  \item{s, gamma, exponentiate}{As for \code{\link{effect.frame}}.}
  \item{output}{The name of the class or response, if there are several.}
  \item{\dots}{For \code{plot}.}
}
\value{
  \code{steps} gives a 0/1 column for each band but the first, which is 1 from that band on.
  \code{term.plot} invisibly gives a data frame with \code{value} and \code{effect}.
}
\examples{
fit <- glmnet(mpg ~ steps(hp, c(100, 150, 200)) + wt, mtcars, monotone = c(hp = "decreasing"))
effect.frame(fit, s = 0.2)
term.plot(fit, "hp", s = 0.2)
}
