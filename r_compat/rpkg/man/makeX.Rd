\name{makeX}
\alias{makeX}
\alias{prepareX}
\alias{na.replace}
\alias{rmult}
\title{Prepare and simulate data}
\description{
  \code{makeX} and \code{prepareX} turn a data frame into a matrix, with a column for every level of
  a factor. \code{na.replace} fills in missing values. \code{rmult} draws a class for each row.
}
\usage{
makeX(train, test = NULL, na.impute = FALSE, sparse = FALSE, ...)
prepareX(df, sparse = FALSE, ...)
na.replace(x, m = NULL)
rmult(p)
}
\arguments{
  \item{train, test, df}{Data frames. Levels are pooled over the first two.}
  \item{na.impute}{Whether to fill in missing values with the training means.}
  \item{sparse}{Whether to give a sparse matrix.}
  \item{\dots}{Not used.}
  \item{x}{A matrix, dense or sparse.}
  \item{m}{A value for each column; by default its mean.}
  \item{p}{A matrix with each row's probabilities.}
}
\value{A matrix, or with \code{test} a list of \code{x} and \code{xtest}; for \code{rmult}, class numbers.}
\examples{
makeX(data.frame(age = c(30, NA, 50), sex = c("f", "m", "f")), na.impute = TRUE)
prepareX(data.frame(sex = factor(c("f", "m"))))
na.replace(cbind(c(1, NA, 3)))
rmult(diag(3))
}
