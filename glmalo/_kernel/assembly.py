"""Converting a path in the solver's units to a `KernelFit` in the user's units."""

from dataclasses import replace

import numpy as np

from .._model.coefficients import linear_predictor
from .._model.storage import Dense
from .._path.solve import Solution
from .model import Model
from .observations import independent_rows
from .predictor import Predictor
from .process import PendingPosterior
from .residuals import TrainingRows, choose_by_gcv, noise_scales
from .result import KernelFit


def assemble_fit(model: Model, c: float, path: Solution, held_out_error: float = 0.0) -> KernelFit:
    """Build the result of a solved path.

    `path` was solved with the full weights, while `model` has the truncated weights. The intervals
    are widened to cover any `held_out_error`, which is a root mean square in the solver's units.
    """
    data = model.data
    coefficients = path.coefficients
    candidates = data.rows[data.candidates.rows]
    used = coefficients.support
    predictor = Predictor.of(data.reader, model.basis, used, candidates[used])
    beta = coefficients.values[:, 0] * model.beta_unit
    a0 = data.y_median + data.y_scale * coefficients.intercept[0]
    c *= data.y_scale

    eta = linear_predictor(Dense(model.matrix), coefficients, None)[:, 0]
    observation_residuals = (data.y[:, None] - eta) * data.y_scale
    points, y, observation_of = data.given
    residuals = observation_residuals[observation_of]
    # A row of weight 0 is not in the kernel matrix, so it is predicted like a new row.
    is_absent = observation_of < 0
    residuals[is_absent] = y[is_absent, None] - a0 - predictor.product(points[is_absent], beta)

    sizes = np.count_nonzero(beta, axis=0)
    sigma = noise_scales(observation_residuals, data.weights, sizes)
    reference_residuals = residuals[:, choose_by_gcv(sigma, len(data.y), sizes)]
    rows = data.rows[independent_rows(data.clusters, data.weights)]
    pending = PendingPosterior.of(model.basis.kernel, points, y, reference_residuals, c, rows)
    return KernelFit(
        c=c,
        candidates=candidates,
        centres_drawn=data.candidates.are_drawn,
        stop_reason=path.ending,
        _lambdas=path.lambdas * model.with_full_weights().lambda_unit,
        _beta=beta,
        _a0=a0,
        _kkt=path.kkt,
        _sigma=sigma,
        _beyond=(abs(residuals[~is_absent]) > c).sum(axis=0, dtype=float),
        _nobs=len(y),
        _predictor=predictor,
        _uncertainty=replace(pending, held_out_error=held_out_error * data.y_scale),
        _training=TrainingRows(y, residuals),
        _keep=data.keep,
        _single=False,
        length_scales=data.length_scales,
    )
