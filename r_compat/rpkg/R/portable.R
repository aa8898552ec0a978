# These functions copy calls, closures and environments so that a result can keep them without keeping the training
# rows.

ROW_ARGUMENTS <- c("x", "y", "data", "weights", "offset", "foldid", "clusters", "strata", "covariates")

# This name replaces data in a stored call. No variable has it, so `update` fails rather than finding other data.
NOT_KEPT <- as.name("<not kept>")

# Return a call that is safe to store. do.call leaves the values of the arguments in the call, and the function itself
# in place of its `name`, so the data are removed and the name is put back.
portable_call <- function(call, name) {
  if (is.function(call[[1]])) call[[1]] <- call("::", quote(glmalo), as.name(name))
  for (k in seq_along(call)[-1]) {
    if (is.name(call[[k]]) || is.null(call[[k]])) next
    argument <- c(names(call)[k], "")[1]
    holds_rows <- !nzchar(argument) || any(startsWith(ROW_ARGUMENTS, argument))
    call[[k]] <- portable_argument(call[[k]], holds_rows)
  }
  call
}

# Return one argument of a call in a form that is safe to store. If the argument `holds_rows`, any value in it but a
# scalar is replaced by NOT_KEPT.
portable_argument <- function(value, holds_rows) {
  if (is.call(value)) {
    attributes(value) <- NULL # A formula's environment is among the attributes.
    if (identical(value[[1]], quote(`~`)) || identical(value[[1]], quote(`function`))) return(value)
    for (k in seq_along(value)[-1]) {
      if (is.name(value[[k]]) || is.null(value[[k]])) next
      value[[k]] <- portable_argument(value[[k]], holds_rows)
    }
    return(value)
  }
  is_scalar <- is.atomic(value) && length(value) == 1
  if (holds_rows && !is_scalar) NOT_KEPT else portable_value(value)
}

# Copy a function, or those of a family object, with only the local variables that it uses. Other values are returned
# as they are. `seen` has the environments copied so far, so that functions that call each other do not cause endless
# recursion.
portable_value <- function(value, seen = new.env()) {
  if (inherits(value, "family")) value[] <- lapply(value, portable_value, seen)
  if (!is.function(value) || is.primitive(value) || is_top_level(environment(value))) return(value)
  in_body <- all.names(body(value))
  in_defaults <- unlist(lapply(formals(value), all.names))
  names <- setdiff(c(in_body, in_defaults), names(formals(value)))
  names <- local_names(names, environment(value))
  if (length(names)) names <- intersect(names, codetools::findGlobals(value))
  if (!is.null(attr(value, "srcref"))) value <- utils::removeSource(value) # The srcref holds the whole script.
  environment(value) <- portable_scope(names, environment(value), seen)
  value
}

# Tell whether R saves this environment by name, without its contents.
is_top_level <- function(scope) identical(scope, emptyenv()) || identical(scope, topenv(scope, NULL))

# Return those of `names` that are defined in `scope` or in one of its parents below the top level.
local_names <- function(names, scope) {
  defined <- character()
  while (!is_top_level(scope)) {
    defined <- union(defined, intersect(names, names(scope)))
    scope <- parent.env(scope)
  }
  defined
}

# Copy the environment `scope`, with only those of its local variables that are in `names`.
portable_scope <- function(names, scope, seen = new.env()) {
  if (is_top_level(scope)) return(scope)
  key <- format.default(scope)
  if (is.null(seen[[key]])) seen[[key]] <- new.env(parent = topenv(scope, NULL))
  copy <- seen[[key]]
  for (name in setdiff(local_names(names, scope), "...")) {
    if (name %in% names(copy)) next
    copy[[name]] <- NULL # This defines the name, so that a recursive call skips it.
    value <- tryCatch(get(name, scope), error = function(error) NULL)
    copy[[name]] <- portable_value(value, seen)
  }
  copy
}
