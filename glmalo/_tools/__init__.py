"""R glmnet's helper functions."""
