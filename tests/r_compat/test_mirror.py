"""What glmnet 5.0 takes, and gives differently. Live tests compare with the R that is installed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import simulate

import glmalo

MIRROR = {"control": {"mirror": "5.0"}}


@pytest.mark.parametrize("grouped", [True, False])
def test_cox_folds_are_scored_per_row(grouped):
    x, y, options = simulate("cox", 90)
    folds, weights = np.arange(90) % 3, np.linspace(0.5, 2, 90)
    y[folds == 2, 1] = 0  # a fold without events then has a score too
    options |= {"lambda_": [0.1, 0.02], "thresh": 1e-14}
    cv = glmalo.cv_glmnet(x, y, **options, weights=weights, foldid=folds, grouped=grouped, **MIRROR)

    def deviance(rows, fit):
        eta = fit.predict(x[rows])
        return glmalo.coxnet_deviance(eta, y[rows], weights=weights[rows], std_weights=False)

    totals = []
    for own in folds == np.arange(3)[:, None]:
        fit = glmalo.glmnet(x[~own], y[~own], **options, weights=weights[~own])
        totals.append(
            deviance(folds < 3, fit) - deviance(~own, fit) if grouped else deviance(own, fit)
        )
    sizes = np.bincount(folds, weights)[:, None]
    assert_allclose(cv.cvm, np.sum(totals, axis=0) / sizes.sum(), rtol=1e-6)
    assert_allclose(
        cv.cvsd**2, (sizes * (totals / sizes - cv.cvm) ** 2).sum(0) / sizes.sum() / 2, 1e-5
    )


def test_leave_one_out_has_the_same_scale():
    x, y, options = simulate("cox", 90)
    old, new = (glmalo.alo_glmnet(x, y, **options, **more) for more in ({}, MIRROR))
    assert_allclose(new.cvm, old.cvm * y[:, 1].mean())


def test_plots_default_to_minus_log_lambda(tmp_path):
    x, y, _ = simulate("gaussian")
    glmalo.cv_glmnet(x, y, **MIRROR).save(tmp_path / "cv")
    cv = glmalo.load(tmp_path / "cv")
    assert cv.plot().get_xlabel() == cv.glmnet_fit.plot().get_xlabel() == "−log λ"
    assert cv.plot(sign_lambda=1).get_xlabel() == "log λ"
    assert cv.glmnet_fit.plot("norm").get_xlabel() == "L1 norm"
    assert glmalo.glmnet(x, y, control={"mirror": "4.1"}).plot().get_xlabel() == "L1 norm"


@pytest.mark.parametrize("key", ["trace_it", "trace.it", "itrace"])
def test_control_takes_every_key_of_5_0(key, capsys):
    x, y, _ = simulate("gaussian")
    control = {"thresh": 1e-9, "maxit": 1e5, "dfmax": None, "pmax": None, "exmx": 250, key: 1}
    fit = glmalo.glmnet(x, y, control=control)
    assert "glmalo" in capsys.readouterr().err
    assert_allclose(fit.coef(), glmalo.glmnet(x, y, thresh=1e-9).coef())


@pytest.mark.parametrize("mirror", ["5", 5.0, "6.0"])
def test_an_unknown_mirror(mirror):
    with pytest.raises(ValueError, match=r"control\['mirror'\] must be one of"):
        glmalo.glmnet(*simulate("gaussian")[:2], control={"mirror": mirror})


@pytest.mark.parametrize(("mirror", "most"), [("4.1", 1), ("5.0", 3)])
def test_an_argument_against_its_key(mirror, most):
    x, y, _ = simulate("gaussian")
    fit = glmalo.glmnet(x, y, dfmax=3, control={"dfmax": 1, "mirror": mirror})
    assert fit.df[-2] <= most < fit.df[-1]
