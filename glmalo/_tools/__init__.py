"""The helper functions of R's glmnet, such as `assess_glmnet`, `make_x` and `survfit`."""
