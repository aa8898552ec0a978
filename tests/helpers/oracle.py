"""The objective in plain NumPy, written from its definition and sharing nothing with glmalo."""

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, softmax


def ratio_error(totals, sizes):
    """The standard error of sum(totals) / sum(sizes) over independent units (Cochran, 1977)."""
    totals, sizes = np.asarray(totals), np.asarray(sizes)
    residuals = totals - np.outer(sizes, totals.sum(axis=0) / sizes.sum())
    return np.sqrt(len(sizes) * residuals.var(axis=0, ddof=1)) / sizes.sum()


class Oracle:
    """Coefficients here are R's standardised ones, b = beta * sd, as p x K."""

    def __init__(self, x, y, family="gaussian", **options):
        self.x = x.toarray() if sp.issparse(x) else np.asarray(x, dtype=float)
        self.y, self.family, self.options = np.asarray(y), family, options
        n, p = self.x.shape
        self.w = np.asarray(options.get("weights", np.ones(n)), dtype=float)
        self.w = self.w / self.w.sum()
        self.intercept = options.get("intercept", family != "cox")
        self.offset = np.reshape(options.get("offset", np.zeros(n)), (n, -1))
        centred = self.x - self.w @ self.x
        sd = np.sqrt(self.w @ centred**2)
        self.sd = np.where(sd > 0, sd, 1) if options.get("standardize", True) else np.ones(p)
        self.z = (centred if self.intercept or family == "cox" else self.x) / self.sd
        self.usable = np.ptp(self.x[self.w > 0], axis=0) > 0
        factors = np.array(options.get("penalty_factor", np.ones(p)), dtype=float)
        factors[options.get("exclude", [])] = 1
        self.usable[options.get("exclude", [])] = False
        factors = (factors * p / factors.sum())[:, None]
        alpha = options.get("alpha", 1)
        self.l1, self.l2 = alpha * factors, (1 - alpha) * factors / self.ridge_scale()
        self.penalty = options.get("penalty", "lasso")
        self.concavity = options.get("concavity", 3 if self.penalty == "mcp" else 3.7)
        labels, self.share = np.asarray(options.get("group", range(p))), options.get("l1_share", 0)
        counted = ~np.isin(np.arange(p), options.get("exclude", []))
        self.members = sp.csr_array(
            sp.coo_array((1.0 * counted, (np.unique(labels, return_inverse=True)[1], range(p))))
        )
        self.lower = (options.get("lower_limits", -np.inf) * self.sd)[:, None]
        self.upper = (options.get("upper_limits", np.inf) * self.sd)[:, None]
        self.grouped = options.get("type_multinomial") == "grouped" or family == "mgaussian"

    def ridge_scale(self):
        if self.family != "gaussian":
            return 1
        target = self.y - self.offset[:, 0]
        return np.sqrt(self.w @ (target - self.intercept * (self.w @ target)) ** 2)

    def slope(self, eta):
        """The gradient of the loss in eta, n x K."""
        if self.family == "cox":
            return self.cox(eta[:, 0], self.w)[1][:, None]
        if self.family == "multinomial":
            residual = softmax(eta, axis=1) - np.eye(eta.shape[1])[self.y]
        elif isinstance(self.family, str):
            mean = {"binomial": expit, "poisson": np.exp}.get(self.family, np.positive)(eta)
            residual = mean - self.y.reshape(eta.shape)
        else:
            residual = self.family.gradient(self.y, eta[:, 0])[:, None]
        return self.w[:, None] * residual

    def cox(self, eta, w):
        """Minus the log partial likelihood, and its gradient, one risk set at a time."""
        stop, events = self.y[:, -2], (self.y[:, -1] > 0) & (w > 0)
        start = self.y[:, 0] if self.y.shape[1] == 3 else 0 * stop - 1
        strata = self.options.get("strata", 0 * stop)
        loss, gradient = -(w * events) @ eta, -w * events
        for stratum, time in set(zip(strata[events], stop[events], strict=True)):
            at_risk = (strata == stratum) & (start < time) & (time <= stop) & (w > 0)
            tied, top = at_risk & events & (stop == time), eta[at_risk].max()
            risk = w * np.exp(np.where(at_risk, eta - top, -np.inf))
            steps = tied.sum() if self.options.get("cox_ties") == "efron" else 1
            for r in range(steps):
                shares = risk * (1 - r / steps * tied)
                loss += w[tied].sum() / steps * (np.log(shares.sum()) + top)
                gradient += w[tied].sum() / steps * shares / shares.sum()
        return loss, gradient

    def split(self, coef):
        """b and eta, from one column of `fit.coef()`."""
        coef = coef.reshape(len(coef), -1)
        beta = coef[-len(self.sd) :]
        return beta * self.sd[:, None], self.x @ beta + coef[0] * self.intercept + self.offset

    def size(self, values):
        return np.linalg.norm(values, axis=1, keepdims=True) if self.grouped else abs(values)

    def over_group(self, sizes):
        return np.sqrt(self.members.T @ (self.members @ sizes**2))

    def steepness(self, size, level):
        if self.penalty == "mcp":
            return np.maximum(level - size / self.concavity, 0)
        if self.penalty == "scad":
            return np.clip((self.concavity * level - size) / (self.concavity - 1), 0, level)
        return level

    def violation(self, coef, lambda_):
        """The largest violation of the KKT conditions, limits included."""
        b, eta = self.split(coef)
        assert (self.lower <= b).all() and (b <= self.upper).all() and not b[~self.usable].any()
        slope, size = self.slope(eta), self.size(b)
        norm, gradient = self.over_group(size), self.z.T @ slope + lambda_ * self.l2 * b
        own, shared = self.share * self.l1, (1 - self.share) * self.over_group(self.l1)
        for t, l1 in (size, own), (norm, shared):
            gradient += self.steepness(t, lambda_ * l1) * b / np.where(t > 0, t, 1)
        blocked = ((b <= self.lower) & (gradient > 0)) | ((b >= self.upper) & (gradient < 0))
        left = self.size(np.where(blocked, 0, gradient)) * self.usable[:, None]
        left = np.maximum(left - lambda_ * own * (size == 0), 0)
        excess = np.where(norm > 0, left, self.over_group(left) - lambda_ * shared)
        return max(excess[self.usable].max(), self.intercept * abs(slope.sum(axis=0)).max())

    def relative_violations(self, fit, null_coef=None):
        """Over the null model's largest gradient; by default the first point is that model."""
        coef, first = fit.coef(), int(null_coef is None)
        eta = self.split(coef[..., 0] if first else null_coef)[1]
        penalised = self.usable & (
            (self.over_group(self.l1) * (self.share < 1) + self.l1 + self.l2)[:, 0] > 0
        )
        largest = self.size(self.z.T @ self.slope(eta))[penalised].max()
        points = range(first, len(fit.lambda_))
        return np.array([self.violation(coef[..., k], fit.lambda_[k]) for k in points]) / largest
