# This file lets glmalo take the place of glmnet, both inside the packages that call glmnet and for the fits that
# glmnet saved.

# stand.in replaces these functions of glmnet.
REPLACED <- c("glmnet", "cv.glmnet", "bigGlm", "relax.glmnet")

# Replace glmnet's fitting functions by glmalo's, or restore them. Return whether they were replaced before.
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

# Choose the value of `mirror` that matches the installed version of glmnet.
installed_release <- function() {
  version <- package_version(getNamespaceVersion("glmnet"))
  if (version >= "5.0") "5.0" else "4.1"
}

# Replace each function in the list `old` by the one of the same name in `new`. Besides glmnet's namespace,
# every package that has imported a function holds its own copy, and so does the search path.
replace_everywhere <- function(old, new) {
  packages <- setdiff(loadedNamespaces(), "base")
  imports <- lapply(packages, function(package) parent.env(asNamespace(package)))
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

# Build the replacement for glmnet's function `name`. It has the original's arguments, which some packages inspect.
stand_in_for <- function(name, original) {
  replacement <- function() NULL
  formals(replacement) <- formals(original)
  body(replacement) <- bquote(run_for_glmnet(.(name), sys.call(), parent.frame()))
  replacement
}

# Evaluate a call of glmnet's function `name` with glmalo's function instead. The caller has made its settings
# with glmnet's own glmnet.control, and expects unknown arguments to be ignored silently, as glmnet ignores them.
run_for_glmnet <- function(name, call, frame) {
  saved_control <- session$control
  on.exit(session$control <- saved_control)
  session$control <- settings_of_glmnet()
  call[[1]] <- call("::", quote(glmalo), as.name(name))
  result <- withCallingHandlers(
    eval(call, frame),
    glmalo_unknown_argument = function(condition) invokeRestart("muffleWarning")
  )
  as_result_of_glmnet(result)
}

# List the settings of glmnet's own glmnet.control that differ from the factory's, and the release to mirror.
settings_of_glmnet <- function() {
  settings <- glmnet::glmnet.control()
  factory <- c(FACTORY, FACTORY_ARGUMENTS)
  shared_names <- intersect(names(settings), setdiff(names(factory), "trace.it"))
  settings <- without_nulls(settings[shared_names])
  differs_from_factory <- function(name) !isTRUE(all.equal(settings[[name]], factory[[name]]))
  is_changed <- vapply(names(settings), differs_from_factory, TRUE)
  c(settings[is_changed], list(mirror = installed_release()))
}

# Make a result look as if glmnet had returned it. Packages look at a fit's first class, so glmalo's classes
# go last. As a consequence, glmnet's methods handle the result.
as_result_of_glmnet <- function(result) {
  for (part in c("glmnet.fit", "relaxed")) {
    if (inherits(result[[part]], "glmnet")) result[[part]] <- as_result_of_glmnet(result[[part]])
  }
  # A call of glmalo::f becomes a call of glmnet::f.
  if (is.call(result$call[[1]])) result$call[[1]][[2]] <- quote(glmnet)
  is_glmalo_class <- grepl("glmalo", class(result))
  class(result) <- class(result)[order(is_glmalo_class)]
  result
}

# Register glmalo's methods for the fits that glmnet saved, which have no methods until glmnet is loaded.
# Once it is loaded, glmnet's own methods take the place of these.
serve_fits_of_glmnet <- function() {
  # R announces that a method was overwritten, unless both belong to a package of one name.
  scope <- structure(new.env(parent = topenv()), name = "glmnet")
  for (class in c("glmnet", "cv.glmnet")) {
    generics <- c("coef", "predict", "print", "plot", "family")
    if (class == "glmnet") generics <- c(generics, "deviance")
    glmalo_class <- sub("glmnet", "glmalo", class)
    for (generic in generics) {
      method <- get(paste0(generic, ".", glmalo_class))
      environment(method) <- scope
      registerS3method(generic, class, method, scope)
    }
  }
}
