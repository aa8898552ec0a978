set.seed(1)
n <- 120
x <- matrix(rnorm(n * 6), n, dimnames = list(paste0("r", 1:n), letters[1:6]))
signal <- x[, 1] - x[, 2] / 2
responses <- list(
  gaussian = signal + rnorm(n),
  binomial = factor(ifelse(signal + rlogis(n) > 0, "up", "down"), c("up", "down")),
  poisson = rpois(n, exp(signal / 2)),
  multinomial = as.character(cut(signal + rnorm(n), c(-Inf, -0.5, 0.5, Inf), c("c", "a", "b"))),
  cox = survival::Surv(rexp(n, exp(signal)), rbinom(n, 1, 0.7)),
  mgaussian = cbind(u = signal + rnorm(n), v = x[, 3] + rnorm(n))
)
y <- responses$gaussian
w <- runif(n, 0.5, 2)
lambdas <- c(0.2, 0.1, 0.03)

# The installed glmnet is the reference.
RECENT <- packageVersion("glmnet") >= "5.0"
MIRROR <- if (RECENT) "5.0" else "4.1"
glmnet.control(mirror = MIRROR)

under_mirror <- function(mirror, code) {
  glmnet.control(mirror = mirror)
  on.exit(glmnet.control(mirror = MIRROR))
  code
}

# glmnet 5.0 warns of arguments that it still takes.
without_notices <- function(code) {
  withCallingHandlers(code, warning = function(w) {
    if (grepl("deprecated|5\\.1", conditionMessage(w))) invokeRestart("muffleWarning")
  })
}

# Evaluate `code` with each package's functions, after the same seed.
with_both <- function(code, frame) {
  lapply(c(ours = "glmalo", theirs = "glmnet"), function(package) {
    set.seed(2)
    functions <- mget(getNamespaceExports(package), asNamespace(package))
    without_notices(eval(code, list2env(functions, parent = frame)))
  })
}

# Drop what is meant to differ: our classes, the passes, the stop reason, the call, and survfit's copy of it.
comparable <- function(value) {
  if (isS4(value)) return(as.matrix(value))
  if (!is.null(oldClass(value))) oldClass(value) <- grep("glmalo", class(value), invert = TRUE, value = TRUE)
  if (!is.list(value) || is.data.frame(value) || inherits(value, "family")) return(value)
  fields <- lapply(unclass(value), comparable)
  if (!is.null(names(fields))) fields <- fields[sort(setdiff(names(fields), c("npasses", "stop.reason", "call", "newdata")))]
  structure(fields, classes = oldClass(value))
}

expect_as_glmnet <- function(code, tolerance = 1e-5, ...) {
  results <- lapply(with_both(substitute(code), parent.frame()), comparable)
  expect_equal(results$ours, results$theirs, tolerance = tolerance, ...)
}

# Run lines of R in a new process, and give what it prints.
in_new_r <- function(..., env = character()) {
  script <- tempfile(fileext = ".R")
  writeLines(c(...), script)
  env <- c(env, "R_TESTS=", paste0("R_LIBS=", shQuote(paste(.libPaths(), collapse = ":"))))
  suppressWarnings(system2(file.path(R.home("bin"), "Rscript"), script, TRUE, TRUE, env = env, timeout = 60))
}
