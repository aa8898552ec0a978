"""The kernel lasso with Huber's loss: Roth (2004), "The generalized LASSO".

With observation weights w that sum to 1, it minimises

    sum_i w_i L_c(y_i - a0 - (K beta)_i) + lambda sum_j |beta_j|,

where L_c(r) is r^2 / 2 for |r| <= c, and c |r| - c^2 / 2 beyond. K is the centred kernel matrix,
so this is a linear lasso whose columns are kernel values, and the ordinary path solver fits it.

These terms are used throughout the package:

point        a row of x as the kernel sees it, after standardisation and any length scales
observation  a row of positive weight, merged with its exact duplicates
cluster      observations that duplicate each other closely, and so are left out together
candidate    a distinct point that has a column in K
centre       a candidate with a nonzero coefficient; `Basis` uses the word for any candidate
"""
