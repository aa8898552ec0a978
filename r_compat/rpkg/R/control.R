# glmnet.control. As in glmnet, the settings last for the session; they go with every fit.

FACTORY <- list(
  fdev = 1e-5, eps = 1e-6, big = 9.9e35, mnlam = 5L, devmax = 0.999, pmin = 1e-9, exmx = 250,
  itrace = 0L, prec = 1e-10, mxit = 100L, epsnr = 1e-6, mxitnr = 25L
)
# Arguments of glmnet() that glmnet 5.0 made settings
FACTORY_ARGUMENTS <- list(thresh = 1e-7, maxit = 100000L, dfmax = NULL, pmax = NULL, trace.it = 0L)
MIRRORS <- c("4.1", "5.0")

# `session$control` holds only what was changed.
current_control <- function() {
  settings <- c(FACTORY, if (mirrors_glmnet_5()) FACTORY_ARGUMENTS)
  settings[names(session$control)] <- session$control
  settings
}

glmnet.control <- function(fdev = 1e-5, devmax = 0.999, eps = 1e-6, big = 9.9e35, mnlam = 5,
                           pmin = 1e-9, exmx = 250, prec = 1e-10, mxit = 100, itrace = 0,
                           epsnr = 1e-6, mxitnr = 25, factory = FALSE, thresh = 1e-7, maxit = 1e5,
                           dfmax = NULL, pmax = NULL, trace.it = 0, mirror = NULL) {
  given <- given_arguments()
  if (!length(given)) return(current_control())
  changed <- if (factory) session$control[names(session$control) == "mirror"] else session$control
  changed <- as.list(changed)
  for (name in if (!factory) setdiff(names(given), c("factory", "mirror"))) {
    changed[[name]] <- checked_setting(given[[name]], name)
  }
  if (!factory && any(c("trace.it", "itrace") %in% names(given))) { # two names of one setting
    changed$itrace <- if (missing(trace.it)) changed[["itrace"]] else changed[["trace.it"]]
    changed$trace.it <- NULL
  }
  if (!missing(mirror)) changed$mirror <- checked_mirror(mirror)
  # Tuning keeps a stopping rule that the user set, so one that is set back must count as unset.
  for (name in names(FACTORY)) if (identical(changed[[name]], FACTORY[[name]])) changed[[name]] <- NULL
  changed$trace.it <- if (identical(changed[["mirror"]], "5.0")) changed[["itrace"]]
  session$control <- changed
  invisible(current_control())
}

checked_setting <- function(value, name) {
  if (is.null(value) && name %in% c("dfmax", "pmax")) return(NULL)
  if (length(value) != 1 || is.character(value) || !isTRUE(value >= 0)) {
    refuse(name, " must be one number, at least 0")
  }
  if (is.double(c(FACTORY, FACTORY_ARGUMENTS)[[name]])) as.double(value) else as.integer(min(value, 2^31 - 1))
}

checked_mirror <- function(mirror) {
  is_known <- is.null(mirror) || isTRUE(is.character(mirror) && length(mirror) == 1 && mirror %in% MIRRORS)
  if (!is_known) refuse("mirror must be NULL, \"4.1\" or \"5.0\"")
  mirror
}

# A fit keeps the mirror that it was made under. One that was made under none follows the session.
mirror_of <- function(fit = NULL) {
  if (is.null(attr(fit, "mirror"))) session$control[["mirror"]] else attr(fit, "mirror")
}

mirrors_glmnet_5 <- function(fit = NULL) identical(mirror_of(fit), "5.0")

# The session's settings come last. In glmnet 5.0 a call's arguments outweigh its `control`.
with_control <- function(arguments) {
  own <- arguments[["control"]]
  if (!length(c(own, session$control, arguments[["trace.it"]]))) return(arguments[names(arguments) != "control"])
  if (length(own) && (is.null(names(own)) || !all(nzchar(names(own))))) refuse("control must be a named list")
  settings <- as.list(session$control)
  traces <- c(arguments["trace.it"], own[names(own) %in% c("trace.it", "itrace")], settings["itrace"])
  settings[names(own)] <- as.list(own)
  outweighed <- intersect(names(FACTORY_ARGUMENTS), names(arguments))
  settings[if (identical(settings[["mirror"]], "5.0")) outweighed else setdiff(outweighed, names(own))] <- NULL
  moved <- names(settings) %in% names(FACTORY_ARGUMENTS)
  arguments[names(settings)[moved]] <- settings[moved]
  arguments$control <- settings[!moved & names(settings) != "itrace"]
  if (!length(arguments$control)) arguments$control <- NULL
  arguments$trace.it <- NULL
  if (isTRUE(unlist(traces)[1] > 0)) arguments$progress <- progress_printer()
  arguments
}

# Python calls this with a stage's name, its count and its total.
progress_printer <- function() {
  bar <- NULL
  current <- ""
  function(name, count, total) {
    if (name != current) {
      cat(name, "\n", sep = "")
      bar <<- if (total > 0) utils::txtProgressBar(0, total, style = 3)
      current <<- name
    }
    if (!is.null(bar)) utils::setTxtProgressBar(bar, count)
    if (!is.null(bar) && count == total) {
      close(bar)
      bar <<- NULL
    }
    0
  }
}
