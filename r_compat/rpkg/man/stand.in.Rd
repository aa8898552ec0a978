\name{stand.in}
\alias{stand.in}
\title{Run other packages on glmalo}
\description{
  Replaces \code{glmnet}, \code{cv.glmnet}, \code{bigGlm} and \code{relax.glmnet} in the loaded
  \pkg{glmnet}, and wherever they were imported or attached. It lasts for this R session, and changes
  nothing on disk. It needs \pkg{glmnet} and \pkg{rlang}.
}
\usage{
stand.in(on = TRUE)
}
\arguments{
  \item{on}{\code{FALSE} puts \pkg{glmnet}'s functions back, and the earlier \code{mirror}.}
}
\details{
  The fits follow the installed \pkg{glmnet}: they mirror its release, obey its \code{glmnet.control},
  and have its classes first, so that its methods serve them. A path still inherits from
  \code{"glmalo"}. A worker process that is not forked needs its own call.
}
\value{Whether it was on before, invisibly.}
\examples{
if (requireNamespace("glmnet", quietly = TRUE) && requireNamespace("rlang", quietly = TRUE)) {
  stand.in()
  print(class(glmnet::glmnet(as.matrix(mtcars[-1]), mtcars$mpg)))
  stand.in(FALSE)
}
}
