"""What the tests that run R share."""

from functools import cache

import numpy as np
import pytest

import r_compat
from r_compat._session import call_r

# Settings at which R converges; its second engine needs the last two.
TIGHT = {"thresh": 1e-18, "maxit": 10**7, "control": {"epsnr": 1e-14, "mxitnr": 2000}}


@cache
def _why_not():
    try:
        r_compat.r_version()
    except r_compat.RUnavailableError as error:
        return str(error)
    return None


@pytest.fixture
def needs_r():
    if _why_not():
        pytest.skip(_why_not())


def r(code, **values):
    """Evaluate R code that may use `values` by name."""
    function = "function(values) eval(quote({%s}), values, asNamespace('stats'))"
    return call_r(function % code, values)


@cache
def r_data(frame, predictors, response):
    """The model matrix and the response, from the complete rows of one of R's data sets."""
    return r(f"""
        d <- na.omit({frame})
        list(model.matrix(~ {predictors}, d)[, -1], with(d, {response}))""")


def check(x, y, family="gaussian", **options):
    tight = TIGHT | {"nlambda": 12}
    if family == "cox" and "glmnet 4" not in r_compat.r_version():
        tight |= {"thresh": 1e-15, "maxit": 10**6}  # below that, rounding keeps 5.0 from ending
    return r_compat.cross_check(x, y, family, **tight | options)


def assert_optimal(path):
    """glmalo is at the optimum, whatever R does."""
    assert path.ours.kkt.max() < 1e-8, path
    assert path.nearer != "R", path


def assert_agrees(report):
    for path in filter(None, [report.path, report.relaxed]):
        assert_optimal(path)
        assert len(path.ours.lambda_) == len(path.r.lambda_), report
        assert path.lambda_difference < 1e-6, report
        assert path.coef_difference < 1e-5, report
        assert path.deviance_difference < 1e-6, report
        np.testing.assert_allclose(path.ours.objective, path.r.objective, rtol=1e-6)
    for curves in filter(None, [report.cv, report.relaxed_cv]):
        assert curves.cvm_difference < 1e-5, report
        assert curves.cvsd_difference < 1e-5, report
        assert curves.same_choice, report
