# Finding the Python package, or having it installed.

PROTOCOL <- "3"
session <- new.env()

# This runs as the package is installed, in the folder of its sources.
CHECKOUT <- if (file.exists("../../pyproject.toml")) normalizePath("../..")

.onLoad <- function(libname, pkgname) {
  source <- known_source()
  if (!is.null(source) && "py_require" %in% getNamespaceExports("reticulate")) {
    # Once Python runs, reticulate may refuse; a first fit then says what is missing.
    py_require <- getExportedValue("reticulate", "py_require")
    try(py_require(paste("glmalo @", pip_url(source))), silent = TRUE)
  }
  if (!isNamespaceLoaded("glmnet")) serve_fits_of_glmnet()
  if (isNamespaceLoaded("parsnip")) register_engines() else setHook(packageEvent("parsnip"), register_engines)
}

# Where the Python package of this release is: as the user says, or where this package came from.
known_source <- function(description = utils::packageDescription("glmalo")) {
  given <- getOption("glmalo.source", Sys.getenv("GLMALO_SOURCE"))
  if (nzchar(given)) return(given)
  remote <- function(field) description[[paste0("Remote", field)]]
  repository <- switch(paste0(remote("Type"), ""),
    github = sprintf(
      "https://%s/%s/%s", sub("^api\\.|/api/v3$", "", remote("Host")), remote("Username"), remote("Repo")
    ),
    git = ,
    git2r = ,
    xgit = remote("Url")
  )
  if (length(repository)) return(paste0(repository, "@", remote("Sha")))
  if (length(CHECKOUT) && dir.exists(CHECKOUT)) CHECKOUT
}

pip_url <- function(source) {
  if (!grepl("://", source)) {
    path <- utils::URLencode(normalizePath(source, "/", mustWork = FALSE))
    paste0("file://", if (!startsWith(path, "/")) "/", path)
  } else if (grepl("^git\\+|\\.(whl|zip|gz)$", source)) {
    source
  } else {
    paste0("git+", source)
  }
}

environment_python <- function(path = tools::R_user_dir("glmalo")) {
  file.path(path, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

# R puts the system's libraries first, so a Python that it starts could load another's libpython.
without_library_path <- function(code) {
  path <- Sys.getenv("LD_LIBRARY_PATH", NA)
  Sys.unsetenv("LD_LIBRARY_PATH")
  on.exit(if (!is.na(path)) Sys.setenv(LD_LIBRARY_PATH = path))
  code
}

install_glmalo <- function(source, python = NULL, path = tools::R_user_dir("glmalo")) {
  run <- function(command, ...) {
    if (without_library_path(system2(command, shQuote(c(...)))) != 0) {
      stop("this command failed: ", paste(command, ...), call. = FALSE)
    }
  }
  if (missing(source)) source <- known_source()
  if (is.null(source) || !(file.exists(source) || grepl("://", source))) {
    stop("source must be a checkout, a wheel or a git URL", if (length(source)) ", but there is no ", source, call. = FALSE)
  }
  # On Windows, python3 is at most a link to the Store.
  if (is.null(python)) python <- if (.Platform$OS.type == "windows") "python" else "python3"
  run(python, "-m", "venv", path.expand(path))
  target <- environment_python(path.expand(path))
  # pip would keep a wheel's namesake, even one of another protocol.
  without_library_path(system2(target, c("-m pip uninstall --yes glmalo"), FALSE, FALSE))
  run(target, "-m", "pip", "install", "--quiet", pip_url(source))
  if (!missing(path)) {
    message("To use it, set RETICULATE_PYTHON=", target, " before R first uses Python.")
  } else if (reticulate::py_available()) {
    message("Restart R to use it.")
  }
  invisible(target)
}

set_up_error <- function(...) {
  python <- if (reticulate::py_available()) paste0(" (", reticulate::py_config()$python, ")")
  source <- known_source()
  if (is.null(source)) source <- "<a checkout, wheel or git URL of glmalo>"
  chosen <- Sys.getenv("RETICULATE_PYTHON")
  cure <- if (nzchar(chosen) && chosen != "managed") "Unset RETICULATE_PYTHON, run" else "Run"
  stop(errorCondition(class = "glmalo_set_up_error", paste0(
    "The Python that R uses", python, " ", ..., "\n",
    cure, " this, and restart R:\n  glmalo::install_glmalo(", deparse(source), ")"
  )))
}

# Python looks in the working directory first, where any folder named glmalo would hide the package.
import_bridge <- function() {
  sys <- reticulate::import("sys", convert = FALSE)
  path <- sys$path
  on.exit(reticulate::py_set_attr(sys, "path", path))
  reticulate::py_set_attr(sys, "path", as.list(setdiff(strings(path), "")))
  reticulate::import("r_compat._bridge", convert = FALSE)
}

start_python <- function() {
  if (!reticulate::py_available() && !nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    if (file.exists(environment_python())) reticulate::use_python(environment_python(), TRUE)
  }
  first_line <- function(error) sub("\n.*", "", conditionMessage(error))
  module <- tryCatch(
    without_library_path(import_bridge()),
    error = function(error) set_up_error("cannot load glmalo: ", first_line(error))
  )
  protocol <- reticulate::py_str(module$PROTOCOL)
  if (protocol != PROTOCOL) {
    set_up_error("has a glmalo of protocol ", protocol, ", but this R package needs ", PROTOCOL, ".")
  }
  list(serve = module$serve, release = module$release)
}
