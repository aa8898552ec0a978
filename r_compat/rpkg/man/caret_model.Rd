\name{caret_model}
\alias{caret_model}
\title{A model definition for caret}
\description{
  \pkg{caret}'s own \code{"glmnet"} model calls that package by name. This one tunes \code{alpha} and
  \code{lambda} in the same way with \pkg{glmalo}.
}
\usage{
caret_model()
}
\value{A list for the \code{method} of \code{caret::train}.}
\examples{
caret_model()$parameters
\dontrun{caret::train(mpg ~ ., mtcars, method = caret_model())}
}
