# Write the snapshot of the installed R package's API again, after a deliberate change. Run it from
# the project's root.

library(glmalo)
tests <- "r_compat/rpkg/tests/testthat"
for (helper in c("helper.R", "helper-release.R")) source(file.path(tests, helper))
writeLines(under_mirror(NULL, public_api()), file.path(tests, "api.txt"))
