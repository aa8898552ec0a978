"""From a path in the solver's units to a `KernelFit` in the user's."""

from dataclasses import replace

import numpy as np

from .._model.coefficients import linear_predictor
from .._model.storage import Dense
from .._path.solve import Solution
from .model import Model
from .observations import independent_rows
from .predictor import Predictor
from .process import PendingPosterior
from .residuals import TrainingRows, good_point, noise_scales
from .result import KernelFit


def assemble_fit(model: Model, c: float, path: Solution, held_out_error: float = 0.0) -> KernelFit:
    """`path` has the weights as they were given, and `model` the truncated ones.

    The intervals are widened to cover a `held_out_error`, which is a root mean square.
    """
    data = model.data
    coefficients = path.coefficients
    candidates = data.rows[data.centres.rows]
    used = coefficients.support
    predictor = Predictor.of(data.reader, model.basis, used, candidates[used])
    beta = coefficients.values[:, 0] * model.beta_unit
    a0 = data.shift + data.scale * coefficients.intercept[0]
    c *= data.scale

    eta = linear_predictor(Dense(model.matrix), coefficients, None)[:, 0]
    observed = (data.y[:, None] - eta) * data.scale
    points, y, owners = data.given
    residuals = observed[owners]
    absent = owners < 0
    residuals[absent] = y[absent, None] - a0 - predictor.product(points[absent], beta)

    sizes = np.count_nonzero(beta, axis=0)
    sigma = noise_scales(observed, data.weights, sizes)
    guide = residuals[:, good_point(sigma, len(observed), sizes)]
    rows = data.rows[independent_rows(data.twins, data.weights)]
    pending = PendingPosterior.of(model.basis.kernel, points, y, guide, c, rows)
    return KernelFit(
        c=c,
        candidates=candidates,
        centres_drawn=data.centres.drawn,
        stop_reason=path.ending,
        _lambdas=path.lambdas * model.untruncated().lambda_unit,
        _beta=beta,
        _a0=a0,
        _kkt=path.kkt,
        _sigma=sigma,
        _beyond=(abs(residuals[~absent]) > c).sum(axis=0, dtype=float),
        _nobs=len(y),
        _predictor=predictor,
        _uncertainty=replace(pending, held_out_error=held_out_error * data.scale),
        _training=TrainingRows(y, residuals),
        _keep=data.keep,
        _single=False,
        length_scales=data.length_scales,
    )
