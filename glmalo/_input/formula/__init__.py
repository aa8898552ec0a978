"""R-style model formulas.

glmalo parses formulas itself. The optional package formulaic supplies the splines, polynomials
and scalings, and is imported when the first expression is evaluated.
"""
