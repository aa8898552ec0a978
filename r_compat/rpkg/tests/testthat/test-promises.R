for (release in list.dirs("releases", recursive = FALSE)) {
  test_that(paste("the API of", release, "is a subset of the present one"), {
    old <- dget(file.path(release, "api.R"))
    new <- public_api(results_of_every_kind())
    expect_equal(setdiff(old$exports, new$exports), character())
    for (part in c("fields", "classes")) for (name in names(old[[part]])) {
      expect_equal(setdiff(old[[part]][[name]], new[[part]][[name]]), character(), label = name)
    }
    # A new argument goes last, where it cannot take an old one's position or abbreviation.
    for (name in names(old$arguments)) {
      expect_equal(head(new$arguments[[name]], length(old$arguments[[name]])), old$arguments[[name]], label = name)
    }
  })

  test_that(paste("results that", release, "saved still predict"), {
    saved <- readRDS(file.path(release, "results.rds"))
    expect_equal(under_mirror("4.1", lapply(saved$results, predictions_of)), saved$predictions)
    for (result in saved$results) expect_output(print(result))
  })
}
