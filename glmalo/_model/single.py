"""One model of a path, at a single lambda, as it is reported, validated and used for scoring."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import as_finite_vector
from .._input.covariates import WithCovariates
from .._input.labels import encode
from .._input.row_arguments import complete_from_frame
from .._input.rows import require_same_index
from .._support import Features, Floats, Indices, RowValues, require_memory
from .baseline import Baseline
from .families.cox import Cox
from .predictor import Predictor
from .summary import TrainingSummary


@dataclass(frozen=True)
class SingleModel:
    """A predictor at one lambda, with what the fit kept of its training rows."""

    predictor: Predictor  # Its results have no axis for lambda.
    given_family: object  # the argument `family`, as the call had it
    lambda_: float
    has_strata: bool
    summary: TrainingSummary | None  # Older files have none.
    baseline: Baseline | str  # A string says why the model has no baseline hazard.

    @cached_property
    def coefficients(self) -> Floats:
        """The coefficients of all the columns, p x K."""
        path = self.predictor.path
        values = np.zeros((self.predictor.preprocessor.width, len(path.intercept)))
        values[path.support] = path.values[..., 0]
        return values

    def moments(self, columns: Indices) -> Floats:
        """Return the columns' training means and standard deviations, as 2 x len(columns).

        Both are 0 for a column that the path never uses.
        """
        if self.summary is None:
            raise ValueError("this fit was saved without its columns' means; fit it again")
        moments = np.zeros((2, self.predictor.preprocessor.width))
        moments[:, self.predictor.path.support] = self.summary.means, self.summary.sds
        return moments[:, columns]

    def output_position(self, name: object) -> int:
        """Find the position of the class or response that the argument `output` names."""
        if not self.predictor.family.has_output_axis:
            if name is not None:
                raise TypeError("output was given, but the model has only one linear predictor")
            return 0
        names = [] if self.predictor.classes is None else self.predictor.classes.tolist()
        if name not in names:
            raise ValueError(f"output must be one of {names}, not {name!r}")
        return names.index(name)

    def required_baseline(self) -> Baseline:
        """Return the baseline hazard, or raise an error that says why there is none."""
        if not isinstance(self.predictor.family, Cox):
            raise ValueError(f'survival needs family="cox", not {self.predictor.family.name}')
        if isinstance(self.baseline, str):
            raise ValueError(f"survival needs the baseline hazard, but {self.baseline}")
        return self.baseline

    def survival(
        self,
        newx: Features | WithCovariates,
        times: ArrayLike,
        newoffset: RowValues | None,
        newstrata: RowValues | None,
    ) -> Floats:
        """Predict the probabilities of survival, as rows x times. A scalar time drops its axis."""
        baseline = self.required_baseline()
        require_same_index(newx=newx, newstrata=newstrata)
        eta = self.predictor.predict(newx, "link", newoffset)
        labels = complete_from_frame(self.predictor.preprocessor, newx, "newx", strata=newstrata)[
            "strata"
        ]
        strata = self.stratum_codes(labels, "newstrata", len(eta))
        wanted = read_times(times)
        require_within_follow_up(wanted, baseline, strata)
        require_memory((len(eta), len(wanted)), "the predictions", "ask for fewer times", copies=4)
        probabilities = np.exp(-baseline.cumulative(eta, strata, wanted))
        return probabilities if np.ndim(times) else probabilities[:, 0]

    def require_strata(self, labels: object, name: str) -> None:
        """Raise an error unless the argument `name` gives strata exactly if the fit had them."""
        if labels is None and self.has_strata:
            raise TypeError(f"{name} is required, since the fit had strata")
        if labels is not None and not self.has_strata:
            raise TypeError(f"{name} was given, but the fit had no strata")

    def stratum_codes(self, labels: RowValues | None, name: str, rows: int) -> Indices:
        """Convert the labels of new rows' strata to the numbers that the baseline uses."""
        self.require_strata(labels, name)
        if labels is None:
            return np.zeros(rows, dtype=np.intp)
        return encode(labels, name, rows, self.required_baseline().strata)[1]


def read_times(times: ArrayLike) -> Floats:
    """Check the times at which survival is to be predicted."""
    if np.asarray(times).dtype.kind == "m" or hasattr(times, "total_seconds"):
        raise TypeError("times must be numbers; give days, if y held durations")
    wanted = as_finite_vector(times, "times")
    if not wanted.size or wanted.min() < 0:
        raise ValueError(f"times must hold one or more times, each at least 0, not {times!r}")
    return wanted


def require_within_follow_up(times: Floats, baseline: Baseline, strata: Indices) -> None:
    """Refuse times after a stratum's last training row has left, when its hazard is unknown."""
    shortest = strata[baseline.ends[strata].argmin()] if strata.size else 0
    end = baseline.ends[shortest]
    if times.max() > end:
        names = baseline.strata
        where = "" if names is None else f" in stratum {names.tolist()[shortest]!r}"
        raise ValueError(
            f"times has {times.max():g}, which is beyond the training rows' follow-up{where}; "
            f"that ends at {max(end, 0):g}"
        )
