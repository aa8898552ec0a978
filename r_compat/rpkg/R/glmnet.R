# This file fits paths, and gives them the fields and classes of glmnet's fits.

glmnet <- function(x, y, family = c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian"),
                   weights = NULL, offset = NULL, alpha = 1, nlambda = 100, lambda.min.ratio = NULL,
                   lambda = NULL, standardize = TRUE, intercept = TRUE, thresh = 1e-7, dfmax = NULL,
                   pmax = NULL, exclude = NULL, penalty.factor = NULL, lower.limits = -Inf,
                   upper.limits = Inf, maxit = 1e5, type.gaussian = NULL,
                   type.logistic = c("Newton", "modified.Newton"), standardize.response = FALSE,
                   type.multinomial = c("ungrouped", "grouped"), relax = FALSE, trace.it = 0, ...,
                   penalty = "lasso", concavity = NULL, group = NULL, l1.share = 0,
                   cox.ties = c("breslow", "efron"), control = list()) {
  if (!missing(x) && is_formula(x)) return(fit_formula(x, match.call(), parent.frame(), "glmnet"))
  given <- given_arguments()
  request <- fit_request(glmnet_arguments(given, list(...)))
  as_fit(ask("glmnet", request$arguments), request, portable_call(match.call(), "glmnet"))
}

bigGlm <- function(x, ..., path = FALSE) {
  request <- fit_request(glmnet_arguments(list(x = x), list(...)))
  request$arguments$lambda_ <- NULL
  fit <- as_fit(ask("big_glm", request$arguments), request, portable_call(match.call(), "bigGlm"))
  class(fit) <- append(class(fit), "bigGlm", 1)
  fit
}

relax.glmnet <- function(fit, x, ..., maxp = nrow(x) - 3, path = FALSE, check.args = TRUE) {
  if (!is.null(attr(fit, "recipe"))) {
    call <- call_on(fit, x, parent.frame(), list(...)[["covariates"]])
    call[c("relax", "maxp")] <- list(TRUE, maxp)
    return(with_recipe(eval(call, parent.frame()), attr(fit, "recipe"), fit$call))
  }
  if (is_genotypes(x) || !is.null(attr(fit, "covariates"))) {
    refuse("with genotypes or covariates, set relax = TRUE in the fit")
  }
  given <- glmnet_arguments(list(x = x, maxp = maxp), list(...))
  request <- fit_request(arguments_again(fit, given, parent.frame(), check.args))
  refits <- ask("relax", c(list(model = model_for_python(fit)), request$arguments))
  attr(fit, "baseline") <- refits$baseline
  with_relaxed(fit, as_fit(refits$relaxed, request, fit$call))
}

# Collect the arguments of a fit's call for a refit. The data must be `given` anew,
# and the other arguments are evaluated in `frame`.
arguments_again <- function(fit, given, frame, check = TRUE) {
  called <- as.list(match.call(glmnet, fit$call))[-1]
  data_arguments <- c(
    "x", "y", "weights", "offset", "strata", "covariates", "penalty.factor", "lower.limits", "upper.limits"
  )
  # A `penalty` that is not text is an abbreviation of penalty.factor, as in glmnet.
  if (!is.null(called[["penalty"]]) && !is.character(eval(called[["penalty"]], frame))) {
    names(called)[names(called) == "penalty"] <- "penalty.factor"
  }
  needed <- intersect(data_arguments, names(without_nulls(called)))
  lacking <- setdiff(needed, names(given))
  if (check && length(lacking)) {
    refuse("refitting needs these arguments of the first call again: ", toString(lacking))
  }
  if (!is.null(given[["x"]])) given$x <- in_fitted_order(given$x, given_variables(fit), "x")
  given$family <- family.glmalo(fit)
  reusable <- setdiff(c(names(formals(glmnet)), BEYOND_FORMALS), c(names(given), "lambda"))
  reused <- lapply(called[names(called) %in% reusable], eval, frame)
  without_old_abbreviations(c(given, reused))
}

# Name a path's points as glmnet does: s0, s1 and so on.
point_names <- function(count) sprintf("s%d", seq_len(count) - 1L)

# Build a fit from the `parts` of Python's reply. `request`, from fit_request(), supplies the names.
as_fit <- function(parts, request, call) {
  points <- point_names(length(parts$lambda))
  name_beta <- function(beta) methods::`slot<-`(beta, "Dimnames", check = FALSE, list(request$variables, points))
  if (is.list(parts$beta)) {
    parts$beta <- setNames(lapply(parts$beta, name_beta), request$labels)
    dimnames(parts$dfmat) <- list(request$labels, points)
    dimnames(parts$a0) <- list(request$labels, points)
  } else {
    parts$beta <- name_beta(parts$beta)
    parts$dfmat <- NULL
    if (!is.null(parts$a0)) names(parts$a0) <- points
  }
  parts <- with_penalty_names(parts, request, points)
  fit_class <- if (is.character(request$family)) FIT_CLASSES[[request$family]] else "glmnetfit"
  # These parts become later fields or attributes.
  moved <- c("nobs", "relaxed", "stop.reason", "is.final", "usual.length", "scales", "baseline", "variants")
  alleles <- parts$variants$effect_alleles
  last_fields <- list(
    classnames = if (fit_class %in% c("lognet", "multnet")) request$labels,
    grouped = if (fit_class == "multnet") request$grouped,
    call = call,
    family = if (fit_class == "glmnetfit") portable_value(request$family),
    effect.alleles = if (!is.null(alleles)) setNames(alleles, utils::tail(request$variables, length(alleles))),
    nobs = parts$nobs,
    stop.reason = parts$stop.reason
  )
  fit <- c(parts[!names(parts) %in% moved], without_nulls(last_fields))
  if (!is.null(request$arguments[["lambda_"]])) attr(fit, "given.lambda") <- TRUE
  attr(fit, "is.final") <- parts$is.final
  attr(fit, "usual.length") <- parts$usual.length
  attr(fit, "scales") <- parts$scales
  attr(fit, "baseline") <- parts$baseline
  attr(fit, "imputation") <- request$imputation
  attr(fit, "covariates") <- request$covariates
  attr(fit, "variants") <- parts$variants
  attr(fit, "mirror") <- request$mirror
  class(fit) <- c("glmalo", fit_class, "glmnet")
  if (is.null(parts$relaxed)) fit else with_relaxed(fit, as_fit(parts$relaxed, request, call))
}

with_relaxed <- function(fit, refits) {
  fit$relaxed <- refits
  class(fit) <- unique(append(class(fit), "relaxed", 1))
  fit
}

# Describe a fit to Python. Its fields are the whole model, so it needs nothing from the process that made it.
model_for_python <- function(fit) {
  family <- family.glmalo(fit)
  list(
    family = family_for_python(family),
    grouped = isTRUE(fit[["grouped"]]),
    a0 = as_array(fit[["a0"]]),
    beta = unname(beta_blocks(fit)),
    lambda = as_array(fit$lambda),
    dev.ratio = as_array(fit$dev.ratio),
    nulldev = fit$nulldev,
    nobs = fit$nobs,
    offset = fit$offset,
    stop.reason = fit[["stop.reason"]],
    is.final = is_final(fit),
    usual.length = attr(fit, "usual.length"),
    relaxed = if (!is.null(fit[["relaxed"]])) model_for_python(fit$relaxed)
  )
}

deviance.glmalo <- function(object, ...) (1 - object$dev.ratio) * object$nulldev
