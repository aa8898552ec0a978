# After a deliberate change, run tests/reference/record_api.R, and say so in CHANGELOG.md. A new
# argument goes last, where it cannot take an old one's position or abbreviation.
test_that("the API is that of its snapshot", {
  expect_equal(under_mirror(NULL, public_api()), readLines("api.txt"))
})

for (release in list.dirs("releases", recursive = FALSE)) {
  test_that(paste("results that", release, "saved still predict"), {
    saved <- readRDS(file.path(release, "results.rds"))
    expect_equal(under_mirror(NULL, lapply(saved$results, predictions_of)), saved$predictions)
    for (result in saved$results) expect_output(print(result))
  })
}
