# These functions send requests to the Python package, and raise its warnings and errors as R conditions. The helpers
# that collect a function's arguments for a request are here too.

# Make the one function through which Python calls the R functions of a request. It takes and returns tokens. An error
# or an interrupt is kept in `held`, for `ask` to raise once Python has returned.
callback_for <- function(held) {
  function(tokens) {
    request <- read_tokens(strings(tokens))
    fail <- function(condition) {
      held$condition <- condition
      held$answer <- new_holder()
      write_value(list(FALSE, NULL), held$answer)
    }
    tryCatch(error = fail, interrupt = fail, {
      answer <- do.call(held$functions[[request[[1]]]], request[[2]])
      held$answer <- new_holder()
      write_value(list(TRUE, answer), held$answer)
    })
  }
}

# Convert tokens from Python to a character vector.
strings <- function(tokens) {
  if (inherits(tokens, "python.builtin.object")) tokens <- reticulate::py_to_r(tokens)
  unlist(tokens)
}

# Run `operation` in Python. Its warnings and errors become R conditions.
ask <- function(operation, arguments) {
  # reticulate seeds R's generator, which the package future would take for a use of random numbers.
  if (is.null(globalenv()$.Random.seed)) on.exit(forget_seed())
  if (is.null(session$python)) session$python <- start_python()
  held <- new_holder()
  tokens <- write_value(list(operation, arguments), held)
  callback <- if (length(held$functions)) callback_for(held)
  tokens <- strings(session$python$serve(tokens, callback))
  reply <- read_tokens(tokens)
  if (tokens[length(tokens)] == "large") session$python$release()
  for (item in reply$warnings) {
    is_about_convergence <- item[[2]]
    caution(item[[1]], class = if (is_about_convergence) "glmalo_convergence_warning")
  }
  switch(reply$outcome,
    value = reply$value,
    error = refuse(reply$message),
    if (inherits(held$condition, "error")) stop(held$condition) else interrupt()
  )
}

forget_seed <- function() {
  if (!is.null(globalenv()$.Random.seed)) rm(list = ".Random.seed", envir = globalenv())
}

# Raise an error of the class "glmalo_error", with the arguments pasted together as its message.
refuse <- function(...) stop(errorCondition(paste0(...), class = "glmalo_error"))

# Raise a warning of the class "glmalo_warning", and of `class` if that is given.
caution <- function(..., class = NULL) {
  warning(warningCondition(paste0(...), class = c(class, "glmalo_warning")))
}

# List the first ten labels in quotes, for a message.
quoted <- function(labels) {
  shown <- as_text(as.character(utils::head(labels, 10)))
  toString(paste0("'", shown, "'"))
}

# Stop as R does when the user interrupts it.
interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

# Rename arguments for Python: dots become underscores, and `lambda` becomes `lambda_`.
python_names <- function(arguments) {
  names <- gsub(".", "_", names(arguments), fixed = TRUE)
  names(arguments) <- replace(names, names == "lambda", "lambda_")
  arguments
}

# This caches a call c(missing(a), missing(b), ...) for each set of formal arguments, since building one takes as long
# as a small fit.
missing_calls <- new.env()

# Return the arguments that the calling function was given, by their full names, without its dots.
given_arguments <- function(frame = parent.frame(), f = sys.function(sys.parent())) {
  named <- names(formals(f))
  named <- named[named != "..."]
  key <- paste(named, collapse = " ")
  if (is.null(missing_calls[[key]])) {
    tests <- toString(sprintf("missing(%s)", named))
    missing_calls[[key]] <- str2lang(sprintf("base::c(%s)", tests))
  }
  is_missing <- eval(missing_calls[[key]], frame)
  mget(named[!is_missing], frame)
}

without_nulls <- function(values) values[!vapply(values, is.null, TRUE)]
