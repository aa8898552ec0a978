"""One model of a path: what is reported, validated and served."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import as_finite_vector
from .._input.labels import encode
from .._input.row_arguments import completed
from .._input.rows import require_same_index
from .._support import Floats, Indices, require_memory
from .baseline import Baseline
from .families.cox import Cox
from .predictor import Predictor
from .summary import TrainingSummary


@dataclass(frozen=True)
class SingleModel:
    predictor: Predictor  # at one lambda, and without an axis for it
    given_family: Any  # as the call had it
    lambda_: float
    has_strata: bool
    summary: TrainingSummary | None  # Older files have none.
    baseline: Baseline | str  # or why it has none

    @cached_property
    def coefficients(self) -> Floats:
        """Of all the columns, p x K."""
        path = self.predictor.path
        values = np.zeros((self.predictor.preprocessor.width, len(path.intercept)))
        values[path.support] = path.values[..., 0]
        return values

    def moments(self, columns: Indices) -> Floats:
        """Their training means and standard deviations; 0 for those that the path never uses."""
        if self.summary is None:
            raise ValueError("this fit was saved without its columns' means; fit it again")
        moments = np.zeros((2, self.predictor.preprocessor.width))
        moments[:, self.predictor.path.support] = self.summary.means, self.summary.sds
        return moments[:, columns]

    def output_position(self, name: Any) -> int:
        if not self.predictor.family.has_output_axis:
            if name is not None:
                raise TypeError("output was given, but the model has only one linear predictor")
            return 0
        names = [] if self.predictor.classes is None else self.predictor.classes.tolist()
        if name not in names:
            raise ValueError(f"output must be one of {names}, not {name!r}")
        return names.index(name)

    def required_baseline(self) -> Baseline:
        if not isinstance(self.predictor.family, Cox):
            raise ValueError(f'survival needs family="cox", not {self.predictor.family.name}')
        if isinstance(self.baseline, str):
            raise ValueError(f"survival needs the baseline hazard, but {self.baseline}")
        return self.baseline

    def survival(self, newx: Any, times: ArrayLike, newoffset: Any, newstrata: Any) -> Floats:
        """Rows x times. A scalar time drops its axis."""
        baseline = self.required_baseline()
        require_same_index(newx=newx, newstrata=newstrata)
        eta = self.predictor.predict(newx, "link", newoffset)
        labels = completed(self.predictor.preprocessor, newx, "newx", strata=newstrata)["strata"]
        strata = self.stratum_codes(labels, "newstrata", len(eta))
        wanted = read_times(times)
        require_within_follow_up(wanted, baseline, strata)
        require_memory((len(eta), len(wanted)), "the predictions", "ask for fewer times", copies=4)
        chances = np.exp(-baseline.cumulative(eta, strata, wanted))
        return chances if np.ndim(times) else chances[:, 0]

    def require_strata(self, labels: Any, name: str) -> None:
        if labels is None and self.has_strata:
            raise TypeError(f"{name} is required, since the fit had strata")
        if labels is not None and not self.has_strata:
            raise TypeError(f"{name} was given, but the fit had no strata")

    def stratum_codes(self, labels: Any, name: str, rows: int) -> Indices:
        """As the baseline numbers them."""
        self.require_strata(labels, name)
        if labels is None:
            return np.zeros(rows, dtype=np.intp)
        return encode(labels, name, rows, self.required_baseline().strata)[1]


def read_times(times: ArrayLike) -> Floats:
    if np.asarray(times).dtype.kind == "m" or hasattr(times, "total_seconds"):
        raise TypeError("times must be numbers; give days, if y held durations")
    wanted = as_finite_vector(times, "times")
    if not wanted.size or wanted.min() < 0:
        raise ValueError(f"times must hold one or more times, each at least 0, not {times!r}")
    return wanted


def require_within_follow_up(times: Floats, baseline: Baseline, strata: Indices) -> None:
    """Nothing is known of the hazard after the last training row has left."""
    shortest = strata[baseline.ends[strata].argmin()] if strata.size else 0
    if times.max() > (end := baseline.ends[shortest]):
        names = baseline.strata
        where = "" if names is None else f" in stratum {names.tolist()[shortest]!r}"
        raise ValueError(
            f"times has {times.max():g}, which is beyond the training rows' follow-up{where}; "
            f"that ends at {max(end, 0):g}"
        )
