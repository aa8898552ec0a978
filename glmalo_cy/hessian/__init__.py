"""The forms in which the solver holds Z' A Z, the Hessian on its working columns."""
