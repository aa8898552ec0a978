\name{install_glmalo}
\alias{install_glmalo}
\title{Install the Python package}
\description{
  With \pkg{reticulate} 1.41 or later there is usually nothing to do: on loading, this package declares
  its needs through \code{py_require}, and the first fit installs them. They come from the option
  \code{glmalo.source} or the variable \env{GLMALO_SOURCE}, which name a wheel, a checkout or a git URL;
  or else from the checkout or repository that this package was installed from.

  This function is for older versions, and for an installation that stays. It makes a virtual environment and installs the Python package \code{glmalo} in it. At the default
  \code{path} it is then found by itself, unless \env{RETICULATE_PYTHON} names another Python.
}
\usage{
install_glmalo(source, python = NULL, path = tools::R_user_dir("glmalo"))
}
\arguments{
  \item{source}{A checkout, a wheel or a git URL. By default the one above. All but a wheel need a
    C compiler.}
  \item{python}{A Python of version 3.10 or later, built with a shared library. By default
    \code{python3}, or \code{python} on Windows.}
  \item{path}{The folder of the environment.}
}
\value{The path of the environment's Python, invisibly.}
\examples{
\dontrun{install_glmalo("~/glmalo")}
}
