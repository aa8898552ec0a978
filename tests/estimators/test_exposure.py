"""Offsets in the estimators, and the share of deviance that is their score."""

import numpy as np
import pytest
import sklearn
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import KFold, cross_validate

import glmalo
from glmalo.estimators import GlmnetRegressor

RNG = np.random.default_rng(0)
X = RNG.standard_normal((400, 4))
YEARS = RNG.uniform(0.1, 3, 400)
CLAIMS = RNG.poisson(YEARS * np.exp(X[:, 0] / 2))
OFFSET = np.log(YEARS)


def test_the_score_is_the_share_of_deviance_beyond_one_rate():
    model = GlmnetRegressor(family="poisson", s=0.01).fit(X, CLAIMS, offset=OFFSET)
    means = model.predict(X, offset=OFFSET)
    path = glmalo.glmnet(X, CLAIMS, "poisson", offset=OFFSET, lambda_=0.01)
    np.testing.assert_allclose(means, path.predict(X, 0.01, "response", newoffset=OFFSET), 1e-4)
    null = mean_poisson_deviance(CLAIMS, YEARS * CLAIMS.sum() / YEARS.sum())
    share = 1 - mean_poisson_deviance(CLAIMS, means) / null
    assert model.score(X, CLAIMS, offset=OFFSET) == pytest.approx(share)
    with pytest.raises((TypeError, ValueError), match="offset"):
        model.predict(X)


def test_offsets_are_routed_to_each_split():
    model = GlmnetRegressor(family="poisson", s=0.01)
    with sklearn.config_context(enable_metadata_routing=True):
        found = cross_validate(model, X, CLAIMS, cv=KFold(2), params={"offset": OFFSET})
    model.fit(X[200:], CLAIMS[200:], offset=OFFSET[200:])
    assert found["test_score"][0] == model.score(X[:200], CLAIMS[:200], offset=OFFSET[:200])


def test_an_unknown_family_names_the_others():
    with pytest.raises(ValueError, match=r"glmalo\.families"):
        GlmnetRegressor(family="gamma").fit(X, CLAIMS + 1)
