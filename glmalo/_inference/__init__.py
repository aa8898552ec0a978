"""Confidence intervals and p-values for coefficients, after the lasso has chosen their controls."""
