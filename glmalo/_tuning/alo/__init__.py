"""Leave-one-out from the full fit alone, and the parts that all its methods share.

A *unit* is what is left out: a row, or a cluster of rows. Every method estimates the *shifts*, the
changes in a unit's linear predictors when the model is fitted without it. To read the package,
begin with `full_fit`, `newton` and `curve`.
"""
