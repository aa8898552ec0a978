"""The graphical lasso (Friedman, Hastie and Tibshirani, 2008), for a sparse inverse covariance.

For a covariance S and penalties rho, the positive definite *precision* Theta maximises

    log det Theta - tr(S Theta) - sum of rho_ij |Theta_ij|

Throughout the package, W is the estimate of the covariance: at the optimum, the inverse of Theta.
"""
