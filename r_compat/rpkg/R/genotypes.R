# Genotypes in PLINK's files. R holds their names, and Python maps the file for each call.

read.plink <- function(prefix) {
  if (!is.character(prefix) || length(prefix) != 1 || is.na(prefix)) refuse("prefix must be one path")
  bed <- paste0(sub("\\.bed$", "", prefix), ".bed")
  found <- ask("read_plink", list(prefix = normalizePath(bed, mustWork = FALSE)))
  whole <- list(
    path = found$path, file.dim = c(length(found$people), length(found$variants)),
    rows = setNames(seq_along(found$people), found$people), columns = setNames(seq_along(found$variants), found$variants)
  )
  structure(whole, class = "genotypes.glmalo")
}

is_genotypes <- function(x) inherits(x, "genotypes.glmalo")

dim.genotypes.glmalo <- function(x) c(length(x$rows), length(x$columns))

dimnames.genotypes.glmalo <- function(x) list(names(x$rows), names(x$columns))

`[.genotypes.glmalo` <- function(x, i, j, drop = FALSE) {
  if (nargs() - (!missing(drop)) < 3) refuse("genotypes have two axes, as in x[people, ] and x[, variants]")
  if (!missing(i)) x$rows <- chosen_places(x$rows, i, "people")
  if (!missing(j)) x$columns <- chosen_places(x$columns, j, "variants")
  x
}

chosen_places <- function(places, choice, axis) {
  if (is.factor(choice)) choice <- as.character(choice)
  if (is.character(choice) && any(choice %in% names(places)[duplicated(names(places))])) {
    refuse("several ", axis, " share a name that was chosen; choose them by position")
  }
  places <- places[choice]
  if (anyNA(places)) refuse("the genotypes lack some of the ", axis, " that were chosen")
  places
}

print.genotypes.glmalo <- function(x, ...) {
  cat(sprintf("Genotypes of %d people at %d variants\n", nrow(x), ncol(x)))
  invisible(x)
}

as.matrix.genotypes.glmalo <- function(x, ...) {
  values <- ask("unpack_genotypes", list(x = x))
  `dimnames<-`(replace(values, is.nan(values), NA), dimnames(x))
}

genotypes_for_python <- function(x) {
  list(plink = x$path, shape = as_array(x$file.dim), rows = as_array(x$rows - 1L), columns = as_array(x$columns - 1L))
}

# As linear_predictors. Python matches the variants by name and allele.
genotype_predictors <- function(fit, path, x, covariates, offset) {
  variants <- attr(fit, "variants")
  if (is.null(variants)) refuse("newx holds genotypes, but the fit was not made from read.plink's")
  before <- new_covariates(fit, covariates, nrow(x))
  if (is.null(before)) before <- matrix(0, nrow(x), 0)
  is_variant <- path$support > ncol(before)
  lapply(seq_along(path$values), function(output) {
    values <- path$values[[output]]
    product <- ask("genotype_product", c(lapply(variants, as_array), list(
      x = x, names = as_array(given_variables(fit)), support = as_array(path$support[is_variant] - ncol(before) - 1L),
      beta = values[c(FALSE, is_variant), , drop = FALSE]
    )))
    others <- cbind(1, before[, path$support[!is_variant], drop = FALSE]) %*% values[c(TRUE, !is_variant), , drop = FALSE]
    others + product + if (is.null(offset)) 0 else offset[, output]
  })
}
