# Asking the Python package for things.

# The R functions of a request, as one function of tokens. Their errors wait in `held`.
answering <- function(held) {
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

strings <- function(tokens) {
  unlist(if (inherits(tokens, "python.builtin.object")) reticulate::py_to_r(tokens) else tokens)
}

# Run `operation` in Python. Its warnings and errors become R conditions.
ask <- function(operation, arguments) {
  # reticulate seeds R's generator, which future would take for a use of random numbers.
  if (is.null(globalenv()$.Random.seed)) on.exit(forget_seed())
  if (is.null(session$python)) session$python <- start_python()
  held <- new_holder()
  tokens <- write_value(list(operation, arguments), held)
  tokens <- strings(session$python$serve(tokens, if (length(held$functions)) answering(held)))
  reply <- read_tokens(tokens)
  if (tokens[length(tokens)] == "large") session$python$release()
  for (item in reply$warnings) caution(item[[1]], class = if (item[[2]]) "glmalo_convergence_warning")
  switch(reply$outcome,
    value = reply$value,
    error = refuse(reply$message),
    if (inherits(held$condition, "error")) stop(held$condition) else interrupt()
  )
}

forget_seed <- function() if (!is.null(globalenv()$.Random.seed)) rm(list = ".Random.seed", envir = globalenv())

refuse <- function(...) stop(errorCondition(paste0(...), class = "glmalo_error"))
caution <- function(..., class = NULL) warning(warningCondition(paste0(...), class = c(class, "glmalo_warning")))
quoted <- function(labels) toString(paste0("'", as_text(as.character(utils::head(labels, 10))), "'"))

interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

python_names <- function(arguments) {
  names <- gsub(".", "_", names(arguments), fixed = TRUE)
  `names<-`(arguments, replace(names, names == "lambda", "lambda_"))
}

questions <- new.env()

# The arguments that the calling function was given, by their full names.
given_arguments <- function(frame = parent.frame(), f = sys.function(sys.parent())) {
  named <- names(formals(f))
  named <- named[named != "..."]
  key <- paste(named, collapse = " ") # the question is built once, since a small fit takes no longer
  if (is.null(questions[[key]])) questions[[key]] <- str2lang(sprintf("base::c(%s)", toString(sprintf("missing(%s)", named))))
  mget(named[!eval(questions[[key]], frame)], frame)
}

without_nulls <- function(values) values[!vapply(values, is.null, TRUE)]
