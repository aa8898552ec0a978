# One result of every kind, so that a release's can be kept; and the public API as text.

results_of_every_kind <- function() {
  set.seed(3)
  fits <- Map(function(y, family) glmalo::glmnet(x, y, family, nlambda = 4), responses, names(responses))
  suppressWarnings(c(fits, list(
    probit = glmalo::glmnet(x, responses$binomial, binomial("probit"), nlambda = 4),
    relaxed = glmalo::glmnet(x, y, relax = TRUE, nlambda = 4),
    big = glmalo::bigGlm(x, y),
    cv = glmalo::cv.glmnet(x, y, keep = TRUE, nlambda = 4),
    relaxed.cv = glmalo::cv.glmnet(x, y, relax = TRUE, nlambda = 4),
    alo = glmalo::alo.glmnet(x, y, nlambda = 4),
    kernel = glmalo::kernel.lasso(x[1:40, ], y[1:40], c = 2, t = 1:2),
    tuned.kernel = glmalo::tune.kernel.lasso(x[1:40, ], y[1:40], dfmax = 6)
  )))
}

predictions_of <- function(fit) list(predict(fit, x[1:5, ]), comparable(coef(fit)))

# A line for each export, each function's arguments, and each result's class and fields.
public_api <- function() {
  results <- results_of_every_kind()
  exports <- getNamespaceExports("glmalo")
  methods <- unlist(getNamespaceInfo("glmalo", "S3methods")[, 3])
  functions <- mget(union(exports, methods), asNamespace("glmalo"))
  results <- c(results, list(
    glasso = glmalo::glasso(cor(x), 0.1), control = glmalo::glmnet.control(),
    assess = glmalo::assess.glmnet(results$binomial, x, responses$binomial),
    survfit = survival::survfit(results$cox, s = 0.1, x = x, y = responses$cox),
    relaxed.choice = results$relaxed.cv$relaxed, caret = glmalo::caret_model()
  ))
  arguments <- function(f) {
    defaults <- vapply(as.list(formals(f)), deparse1, "")
    toString(paste0(names(defaults), ifelse(nzchar(defaults), " = ", ""), defaults))
  }
  contents <- function(result) paste0("<", toString(class(result)), "> ", toString(names(result)))
  lines <- c(
    paste("export", exports),
    paste0("function ", names(functions), "(", vapply(functions, arguments, ""), ")"),
    paste("result", names(results), vapply(results, contents, ""))
  )
  sort(lines, method = "radix")
}
