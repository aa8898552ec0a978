\name{install_glmalo}
\alias{install_glmalo}
\title{Install the Python package}
\description{
  Makes a virtual environment and installs the Python package \code{glmalo} in it. At the default
  \code{path} it is then found by itself, unless \env{RETICULATE_PYTHON} names another Python.
}
\usage{
install_glmalo(source, python = "python3", path = tools::R_user_dir("glmalo"))
}
\arguments{
  \item{source}{A checkout, a wheel or a git URL. All but a wheel need a C compiler.}
  \item{python}{A Python of version 3.10 or later, built with a shared library.}
  \item{path}{The folder of the environment.}
}
\value{The path of the environment's Python, invisibly.}
\examples{
\dontrun{install_glmalo("~/glmalo")}
}
