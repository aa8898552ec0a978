# glmnet.control. As in glmnet, the settings last for the session; they go with every fit.

FACTORY <- list(
  fdev = 1e-5, eps = 1e-6, big = 9.9e35, mnlam = 5L, devmax = 0.999, pmin = 1e-9, exmx = 250,
  itrace = 0L, prec = 1e-10, mxit = 100L, epsnr = 1e-6, mxitnr = 25L
)

current_control <- function() if (is.null(session$control)) FACTORY else session$control

glmnet.control <- function(fdev = 1e-5, devmax = 0.999, eps = 1e-6, big = 9.9e35, mnlam = 5,
                           pmin = 1e-9, exmx = 250, prec = 1e-10, mxit = 100, itrace = 0,
                           epsnr = 1e-6, mxitnr = 25, factory = FALSE) {
  given <- given_arguments()
  if (!length(given)) return(current_control())
  control <- if (factory) FACTORY else current_control()
  for (name in setdiff(names(given), "factory")[!factory]) {
    value <- given[[name]]
    if (length(value) != 1 || is.character(value) || !isTRUE(value >= 0)) {
      refuse(name, " must be one number, at least 0")
    }
    control[[name]] <- as.vector(value, typeof(FACTORY[[name]]))
  }
  session$control <- control
  invisible(control)
}
