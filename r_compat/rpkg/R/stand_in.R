# Standing in for glmnet: inside the packages that call it, and for the fits that it saved.

REPLACED <- c("glmnet", "cv.glmnet", "bigGlm", "relax.glmnet")

stand.in <- function(on = TRUE) {
  if (!isTRUE(on) && !isFALSE(on)) refuse("on must be TRUE or FALSE")
  was_on <- !is.null(session$standing)
  if (on && !was_on) {
    for (package in c("glmnet", "rlang")) {
      if (!requireNamespace(package, quietly = TRUE)) refuse("stand.in needs the package ", package)
    }
    theirs <- mget(REPLACED, asNamespace("glmnet"))
    ours <- Map(stand_in_for, REPLACED, theirs)
    replace_everywhere(theirs, ours)
    session$standing <- list(theirs = theirs, ours = ours, mirror = mirror_of())
    glmnet.control(mirror = installed_release())
  } else if (!on && was_on) {
    replace_everywhere(session$standing$ours, session$standing$theirs)
    glmnet.control(mirror = session$standing$mirror)
    session$standing <- NULL
  }
  invisible(was_on)
}

installed_release <- function() if (package_version(getNamespaceVersion("glmnet")) >= "5.0") "5.0" else "4.1"

# A package that has imported a function holds its own copy, and so does the search path.
replace_everywhere <- function(old, new) {
  imports <- lapply(setdiff(loadedNamespaces(), "base"), function(package) parent.env(asNamespace(package)))
  attached <- lapply(grep("^package:", search()), as.environment)
  for (scope in c(asNamespace("glmnet"), imports, attached)) {
    for (name in names(old)) {
      if (!identical(get0(name, scope, inherits = FALSE), old[[name]])) next
      was_locked <- rlang::env_binding_unlock(scope, name)
      assign(name, new[[name]], scope)
      if (was_locked) rlang::env_binding_lock(scope, name)
    }
  }
}

# It has the original's arguments, which some packages inspect.
stand_in_for <- function(name, original) {
  replacement <- function() NULL
  formals(replacement) <- formals(original)
  body(replacement) <- bquote(run_for_glmnet(.(name), sys.call(), parent.frame()))
  replacement
}

# The caller has made its settings with glmnet's own glmnet.control, and expects glmnet's silence
# about arguments that are unknown.
run_for_glmnet <- function(name, call, frame) {
  own <- session$control
  on.exit(session$control <- own)
  session$control <- settings_of_glmnet()
  call[[1]] <- call("::", quote(glmalo), as.name(name))
  result <- withCallingHandlers(eval(call, frame), glmalo_unknown_argument = function(w) invokeRestart("muffleWarning"))
  as_result_of_glmnet(result)
}

settings_of_glmnet <- function() {
  settings <- glmnet::glmnet.control()
  factory <- c(FACTORY, FACTORY_ARGUMENTS)
  settings <- without_nulls(settings[intersect(names(settings), setdiff(names(factory), "trace.it"))])
  is_changed <- vapply(names(settings), function(name) !isTRUE(all.equal(settings[[name]], factory[[name]])), TRUE)
  c(settings[is_changed], list(mirror = installed_release()))
}

# Packages look at a fit's first class, so ours go last. That also leaves it to glmnet's methods.
as_result_of_glmnet <- function(result) {
  for (part in c("glmnet.fit", "relaxed")) {
    if (inherits(result[[part]], "glmnet")) result[[part]] <- as_result_of_glmnet(result[[part]])
  }
  if (is.call(result$call[[1]])) result$call[[1]][[2]] <- quote(glmnet)
  class(result) <- class(result)[order(grepl("glmalo", class(result)))]
  result
}

# Until glmnet is loaded, nothing has methods for the fits that it saved. Its own then take the place of these.
serve_fits_of_glmnet <- function() {
  # R announces that a method was overwritten, unless both belong to a package of one name.
  scope <- structure(new.env(parent = topenv()), name = "glmnet")
  generics <- c("coef", "predict", "print", "plot", "family")
  for (class in c("glmnet", "cv.glmnet")) {
    for (generic in c(generics, if (class == "glmnet") "deviance")) {
      method <- get(paste0(generic, ".", sub("glmnet", "glmalo", class)))
      environment(method) <- scope
      registerS3method(generic, class, method, scope)
    }
  }
}
