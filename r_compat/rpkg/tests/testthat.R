library(glmalo)

# The tests see the package as a script does, from outside its namespace.
testthat::test_check("glmalo", env = new.env(parent = globalenv()))
