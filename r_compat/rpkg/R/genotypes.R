# This file gives access to genotypes in PLINK's files. R holds only the names and positions of the chosen people
# and variants, and Python maps the file into memory for each call.

read.plink <- function(prefix) {
  if (!is.character(prefix) || length(prefix) != 1 || is.na(prefix)) refuse("prefix must be one path")
  bed <- paste0(sub("\\.bed$", "", prefix), ".bed")
  contents <- ask("read_plink", list(prefix = normalizePath(bed, mustWork = FALSE)))
  genotypes <- list(
    path = contents$path,
    file.dim = c(length(contents$people), length(contents$variants)),
    rows = setNames(seq_along(contents$people), contents$people),
    columns = setNames(seq_along(contents$variants), contents$variants)
  )
  structure(genotypes, class = "genotypes.glmalo")
}

is_genotypes <- function(x) inherits(x, "genotypes.glmalo")

dim.genotypes.glmalo <- function(x) c(length(x$rows), length(x$columns))

dimnames.genotypes.glmalo <- function(x) list(names(x$rows), names(x$columns))

`[.genotypes.glmalo` <- function(x, i, j, drop = FALSE) {
  n_arguments <- if (missing(drop)) nargs() else nargs() - 1
  if (n_arguments < 3) refuse("genotypes have two axes, as in x[people, ] and x[, variants]")
  if (!missing(i)) x$rows <- select_positions(x$rows, i, "people")
  if (!missing(j)) x$columns <- select_positions(x$columns, j, "variants")
  x
}

# Index the named positions of one axis by `choice`, and refuse a choice that is ambiguous or absent.
select_positions <- function(positions, choice, axis) {
  if (is.factor(choice)) choice <- as.character(choice)
  if (is.character(choice) && any(choice %in% names(positions)[duplicated(names(positions))])) {
    refuse("several ", axis, " share a name that was chosen; choose them by position")
  }
  positions <- positions[choice]
  if (anyNA(positions)) refuse("the genotypes lack some of the ", axis, " that were chosen")
  positions
}

print.genotypes.glmalo <- function(x, ...) {
  cat(sprintf("Genotypes of %d people at %d variants\n", nrow(x), ncol(x)))
  invisible(x)
}

as.matrix.genotypes.glmalo <- function(x, ...) {
  values <- ask("unpack_genotypes", list(x = x))
  values[is.nan(values)] <- NA
  dimnames(values) <- dimnames(x)
  values
}

genotypes_for_python <- function(x) {
  list(plink = x$path, shape = as_array(x$file.dim), rows = as_array(x$rows - 1L), columns = as_array(x$columns - 1L))
}

# Compute each output's linear predictors for genotypes, as linear_predictors() does for a matrix.
# Python matches the variants by name and allele.
genotype_predictors <- function(fit, path, x, covariates, offset) {
  variants <- attr(fit, "variants")
  if (is.null(variants)) refuse("newx holds genotypes, but the fit was not made from read.plink's")
  covariate_columns <- new_covariates(fit, covariates, nrow(x))
  if (is.null(covariate_columns)) covariate_columns <- matrix(0, nrow(x), 0)
  is_variant <- path$support > ncol(covariate_columns)
  variant_support <- path$support[is_variant] - ncol(covariate_columns) - 1L
  unpenalised_columns <- cbind(1, covariate_columns[, path$support[!is_variant], drop = FALSE])
  lapply(seq_along(path$values), function(output) {
    values <- path$values[[output]] # The first row holds the intercepts.
    variant_part <- ask("genotype_product", c(lapply(variants, as_array), list(
      x = x, names = as_array(given_variables(fit)), support = as_array(variant_support),
      beta = values[c(FALSE, is_variant), , drop = FALSE]
    )))
    unpenalised_part <- unpenalised_columns %*% values[c(TRUE, !is_variant), , drop = FALSE]
    offset_part <- if (is.null(offset)) 0 else offset[, output]
    unpenalised_part + variant_part + offset_part
  })
}
