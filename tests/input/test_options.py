"""The record of options is `glmnet`'s signature."""

import numpy as np
import pytest

import glmalo
from glmalo._input.options import OPTIONS
from glmalo._model.problem import ROW_ARGUMENTS


def test_the_defaults_agree():
    defaults = {name: option.default for name, option in OPTIONS.items()}
    assert defaults | dict.fromkeys(["data", *ROW_ARGUMENTS]) == glmalo.glmnet.__kwdefaults__


@pytest.mark.parametrize("name", OPTIONS)
def test_each_option_is_handed_on_and_checked(name):
    x = np.random.default_rng(0).standard_normal((9, 2))
    with pytest.raises((TypeError, ValueError), match=name):
        glmalo.glmnet(x, x[:, 0], **{name: "nonsense"})
