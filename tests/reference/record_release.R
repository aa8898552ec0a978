# Record one saved result of every kind from the installed R package. Run it once, at a
# release, from the project's root.

library(glmalo)
tests <- "r_compat/rpkg/tests/testthat"
for (helper in c("helper.R", "helper-release.R")) source(file.path(tests, helper))
folder <- file.path(tests, "releases", packageVersion("glmalo"))
stopifnot(dir.create(folder, recursive = TRUE))
results <- results_of_every_kind()
saveRDS(list(results = results, predictions = lapply(results, predictions_of)), file.path(folder, "results.rds"))
