# This file finds, installs and starts the Python package, and sets up the R package when it is loaded.

# This is the version of the messages between R and Python. Both packages must have the same one.
PROTOCOL <- "3"

# This environment holds the state of the R session, such as the link to Python and the settings of glmnet.control.
session <- new.env()

# This is the checkout from which the package was installed, if there was one.
# The line runs during installation, in the folder of the package's sources.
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

# Find where the Python package of this release can be installed from, or return NULL. The user's setting comes
# first, then the git repository that this R package came from, then its checkout.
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

# Write a local path, the URL of an archive or the URL of a git repository as pip expects it.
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

# Give the path of the Python interpreter in the virtual environment at `path`.
environment_python <- function(path = tools::R_user_dir("glmalo")) {
  file.path(path, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

# Evaluate `code` with LD_LIBRARY_PATH unset. R puts the system's libraries first on that path, so a Python that
# R starts could otherwise load the libpython of another installation.
without_library_path <- function(code) {
  path <- Sys.getenv("LD_LIBRARY_PATH", NA)
  Sys.unsetenv("LD_LIBRARY_PATH")
  on.exit(if (!is.na(path)) Sys.setenv(LD_LIBRARY_PATH = path))
  code
}

# Install the Python package in a virtual environment at `path`, and return the path of its interpreter.
install_glmalo <- function(source, python = NULL, path = tools::R_user_dir("glmalo")) {
  run <- function(command, ...) {
    status <- without_library_path(system2(command, shQuote(c(...))))
    if (status != 0) stop("this command failed: ", paste(command, ...), call. = FALSE)
  }
  if (missing(source)) source <- known_source()
  if (is.null(source) || !(file.exists(source) || grepl("://", source))) {
    detail <- if (length(source)) ", but there is no "
    stop("source must be a checkout, a wheel or a git URL", detail, source, call. = FALSE)
  }
  # On Windows, python3 is at most a link to the Microsoft Store.
  if (is.null(python)) python <- if (.Platform$OS.type == "windows") "python" else "python3"
  run(python, "-m", "venv", path.expand(path))
  target <- environment_python(path.expand(path))
  # Given a wheel, pip would keep an installed glmalo of the same version, even if its protocol differed.
  without_library_path(system2(target, "-m pip uninstall --yes glmalo", stdout = FALSE, stderr = FALSE))
  run(target, "-m", "pip", "install", "--quiet", pip_url(source))
  if (!missing(path)) {
    message("To use it, set RETICULATE_PYTHON=", target, " before R first uses Python.")
  } else if (reticulate::py_available()) {
    message("Restart R to use it.")
  }
  invisible(target)
}

# Stop with an error that says what is wrong with Python (in the dots) and how to install the Python package.
set_up_error <- function(...) {
  python <- if (reticulate::py_available()) paste0(" (", reticulate::py_config()$python, ")")
  source <- known_source()
  if (is.null(source)) source <- "<a checkout, wheel or git URL of glmalo>"
  chosen_python <- Sys.getenv("RETICULATE_PYTHON")
  remedy <- if (nzchar(chosen_python) && chosen_python != "managed") "Unset RETICULATE_PYTHON, run" else "Run"
  text <- paste0(
    "The Python that R uses", python, " ", ..., "\n",
    remedy, " this, and restart R:\n  glmalo::install_glmalo(", deparse(source), ")"
  )
  stop(errorCondition(text, class = "glmalo_set_up_error"))
}

# Import the Python side of the bridge, with the working directory off Python's search path.
# Python looks there first, so any folder named glmalo would hide the package.
import_bridge <- function() {
  sys <- reticulate::import("sys", convert = FALSE)
  path <- sys$path
  on.exit(reticulate::py_set_attr(sys, "path", path))
  reticulate::py_set_attr(sys, "path", as.list(setdiff(strings(path), "")))
  reticulate::import("r_compat._bridge", convert = FALSE)
}

# Start Python, check its protocol, and return the bridge's two functions. The environment that install_glmalo
# made is used, unless Python already runs or the user has chosen one.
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
