# This file holds glmnet.control. As in glmnet, the settings last for the session, and apply to every fit.

FACTORY <- list(
  fdev = 1e-5, eps = 1e-6, big = 9.9e35, mnlam = 5L, devmax = 0.999, pmin = 1e-9, exmx = 250,
  itrace = 0L, prec = 1e-10, mxit = 100L, epsnr = 1e-6, mxitnr = 25L
)

# These arguments of glmnet() are also settings in glmnet 5.0.
FACTORY_ARGUMENTS <- list(thresh = 1e-7, maxit = 100000L, dfmax = NULL, pmax = NULL, trace.it = 0L)

# These are the versions of glmnet whose behaviour can be mirrored.
MIRRORS <- c("4.1", "5.0")

# Return all settings: the factory's, overridden by the changed ones in `session$control`.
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
  if (factory) {
    changed <- as.list(session$control[names(session$control) == "mirror"])
  } else {
    changed <- as.list(session$control)
    for (name in setdiff(names(given), c("factory", "mirror"))) {
      changed[[name]] <- checked_setting(given[[name]], name)
    }
    # trace.it and itrace are two names of one setting.
    if (any(c("trace.it", "itrace") %in% names(given))) {
      changed$itrace <- if (missing(trace.it)) changed[["itrace"]] else changed[["trace.it"]]
      changed$trace.it <- NULL
    }
  }
  if (!missing(mirror)) changed$mirror <- checked_mirror(mirror)
  # Tuning keeps a stopping rule that the user set, so a rule that is back at its factory value must count as unset.
  for (name in names(FACTORY)) {
    if (identical(changed[[name]], FACTORY[[name]])) changed[[name]] <- NULL
  }
  changed$trace.it <- if (identical(changed[["mirror"]], "5.0")) changed[["itrace"]]
  session$control <- changed
  invisible(current_control())
}

# Check a setting, and convert it to the type of its factory value.
checked_setting <- function(value, name) {
  if (is.null(value) && name %in% c("dfmax", "pmax")) return(NULL)
  if (length(value) != 1 || is.character(value) || !isTRUE(value >= 0)) {
    refuse(name, " must be one number, at least 0")
  }
  factory_value <- c(FACTORY, FACTORY_ARGUMENTS)[[name]]
  if (is.double(factory_value)) as.double(value) else as.integer(min(value, 2^31 - 1))
}

checked_mirror <- function(mirror) {
  is_known <- is.null(mirror) || isTRUE(is.character(mirror) && length(mirror) == 1 && mirror %in% MIRRORS)
  if (!is_known) refuse("mirror must be NULL, \"4.1\" or \"5.0\"")
  mirror
}

# Return the version of glmnet that is mirrored, or NULL. A fit keeps the mirror that it was made under,
# and a fit that was made under none follows the session.
mirror_of <- function(fit = NULL) {
  if (is.null(attr(fit, "mirror"))) session$control[["mirror"]] else attr(fit, "mirror")
}

mirrors_glmnet_5 <- function(fit = NULL) identical(mirror_of(fit), "5.0")

# Merge a call's `control` and the session's settings into its arguments. The session's settings have the lowest
# priority. Under the mirror of glmnet 5.0, an argument such as `thresh` overrides `control`; otherwise `control` wins.
with_control <- function(arguments) {
  call_control <- arguments[["control"]]
  if (!length(c(call_control, session$control, arguments[["trace.it"]]))) {
    return(arguments[names(arguments) != "control"])
  }
  control_names <- names(call_control)
  if (length(call_control) && (is.null(control_names) || !all(nzchar(control_names)))) {
    refuse("control must be a named list")
  }
  settings <- as.list(session$control)
  # The first of these values that is present decides whether progress is shown.
  traces <- c(arguments["trace.it"], call_control[control_names %in% c("trace.it", "itrace")], settings["itrace"])
  settings[control_names] <- as.list(call_control)
  overridden <- intersect(names(FACTORY_ARGUMENTS), names(arguments))
  if (!identical(settings[["mirror"]], "5.0")) overridden <- setdiff(overridden, control_names)
  settings[overridden] <- NULL
  is_argument <- names(settings) %in% names(FACTORY_ARGUMENTS)
  arguments[names(settings)[is_argument]] <- settings[is_argument]
  arguments$control <- settings[!is_argument & names(settings) != "itrace"]
  if (!length(arguments$control)) arguments$control <- NULL
  arguments$trace.it <- NULL
  if (isTRUE(unlist(traces)[1] > 0)) arguments$progress <- progress_printer()
  arguments
}

# Make a function that draws a progress bar for each stage. Python calls it with the stage's name, count and total.
progress_printer <- function() {
  bar <- NULL
  stage <- ""
  function(name, count, total) {
    if (name != stage) {
      cat(name, "\n", sep = "")
      bar <<- if (total > 0) utils::txtProgressBar(0, total, style = 3)
      stage <<- name
    }
    if (!is.null(bar)) utils::setTxtProgressBar(bar, count)
    if (!is.null(bar) && count == total) {
      close(bar)
      bar <<- NULL
    }
    0
  }
}
