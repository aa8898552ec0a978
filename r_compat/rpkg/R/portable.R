# Calls, closures and scopes that a result can keep without keeping the training rows.

ROW_ARGUMENTS <- c("x", "y", "data", "weights", "offset", "foldid", "clusters", "strata", "covariates")

# It is no one's variable, so that `update` fails rather than finding other data.
NOT_KEPT <- as.name("<not kept>")

# do.call leaves the values of the arguments in the call, and the function in place of its `name`.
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

portable_argument <- function(value, holds_rows) {
  if (is.call(value)) {
    attributes(value) <- NULL # a formula's environment is among them
    if (identical(value[[1]], quote(`~`)) || identical(value[[1]], quote(`function`))) return(value)
    for (k in seq_along(value)[-1]) {
      if (!is.name(value[[k]]) && !is.null(value[[k]])) value[[k]] <- portable_argument(value[[k]], holds_rows)
    }
    return(value)
  }
  if (holds_rows && !(is.atomic(value) && length(value) == 1)) NOT_KEPT else portable_value(value)
}

# `seen` has the copies made so far, so that functions that call each other do not recur for ever.
portable_value <- function(value, seen = new.env()) {
  if (inherits(value, "family")) value[] <- lapply(value, portable_value, seen)
  if (!is.function(value) || is.primitive(value) || is_top_level(environment(value))) return(value)
  names <- setdiff(c(all.names(body(value)), unlist(lapply(formals(value), all.names))), names(formals(value)))
  names <- local_names(names, environment(value))
  if (length(names)) names <- intersect(names, codetools::findGlobals(value))
  if (!is.null(attr(value, "srcref"))) value <- utils::removeSource(value) # it holds the whole script
  environment(value) <- portable_scope(names, environment(value), seen)
  value
}

# R saves these environments by name, without their contents.
is_top_level <- function(scope) identical(scope, emptyenv()) || identical(scope, topenv(scope, NULL))

local_names <- function(names, scope) {
  found <- character()
  while (!is_top_level(scope)) {
    found <- union(found, intersect(names, names(scope)))
    scope <- parent.env(scope)
  }
  found
}

# In place of a function's frame, a scope with only those of its variables that `names` has.
portable_scope <- function(names, scope, seen = new.env()) {
  if (is_top_level(scope)) return(scope)
  key <- format.default(scope)
  if (is.null(seen[[key]])) seen[[key]] <- new.env(parent = topenv(scope, NULL))
  copy <- seen[[key]]
  for (name in setdiff(local_names(names, scope), "...")) {
    if (name %in% names(copy)) next
    copy[[name]] <- NULL
    copy[[name]] <- portable_value(tryCatch(get(name, scope), error = function(error) NULL), seen)
  }
  copy
}
