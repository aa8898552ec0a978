"""How often ALO's reliability flag is wrong, and how often its prediction intervals cover.

The truth for "auto" is a refit without each row or cluster, and for the other methods, which keep
the full data's scales, method="exact". The constants of the error estimate were set on seeds below
1000 and on the real data, so only the simulated problems are a fair test. The sparse real data
needs R.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from measure import print_table
from real import bag_of_words, codes, from_r, indicators, novel_lines
from sklearn import datasets
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from workloads import Workload, diabetes, simulate

import glmalo

FAMILIES = [
    "gaussian",
    "binomial",
    "poisson",
    "gaussian",
    "binomial",
    "multinomial",
    "mgaussian",
    "cox",
]


def drawn(seed):
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    n = int(rng.choice([50, 100, 200, 400] if family[0] != "m" else [60, 120]))
    p = int(rng.choice([10, 40, 150, 600] if n < 400 and family[0] != "m" else [10, 40, 100]))
    options = {"density": 0.1} if p > 10 and rng.random() < 0.2 else {}
    signals, alpha = min(p, int(rng.choice([3, 10, 30]))), float(rng.choice([1, 1, 0.5]))
    return simulate(
        family, n, p, alpha, signals=signals, correlation=rng.uniform(0, 0.8), seed=seed, **options
    )


def real():
    digits, labels = datasets.load_digits(return_X_y=True)
    pair = np.flatnonzero(np.isin(labels, [3, 8]))[:150]
    yield diabetes()
    yield Workload(*datasets.load_breast_cancer(return_X_y=True), "binomial")
    yield Workload(*datasets.load_wine(return_X_y=True), "multinomial")
    yield Workload(digits[pair], labels[pair], "binomial")
    yield Workload(digits[:80], labels[:80] * 1.0, "gaussian")
    yield Workload(np.delete(digits[:120], 27, axis=1), digits[:120, 27], "poisson")


def sparse_real(rows=1000):
    def some(frame):
        return frame.sample(min(rows, len(frame)), random_state=0)

    art = from_r("modeldata", "tate_text").dropna()
    pair = some(art[art.artist.isin(art.artist.value_counts().index[:8])])
    words = bag_of_words(pair.title, CountVectorizer(binary=True))
    yield Workload(words, pair.year.to_numpy(float), "gaussian")
    lines = novel_lines()
    for books, alpha in (["Emma", "Persuasion"], 1), (["Pride & Prejudice", "Mansfield Park"], 0.5):
        pair = lines[lines.book.isin(books)]
        pair = some(
            pair.groupby(np.arange(len(pair)) // 4).agg({"text": " ".join, "book": "first"})
        )
        yield Workload(
            bag_of_words(pair.text, TfidfVectorizer()), codes(pair.book), "binomial", alpha
        )
    tables = [
        ("modeldata", "wa_churn", "churn", "binomial", None),
        ("modeldata", "ad_data", "Class", "binomial", ["Genotype"]),
        ("modeldata", "scat", "Species", "multinomial", ["Month"]),
        ("mlbench", "Servo", "Class", "gaussian", None),
        ("mlbench", "Ozone", "V4", "poisson", ["V3"]),
        ("ggplot2", "mpg", "hwy", "gaussian", ["class"]),
        ("ggplot2", "txhousing", "median", "gaussian", ["city"]),
    ]
    for package, name, target, family, by in tables:
        frame = some(from_r(package, name).dropna())
        y = frame.pop(target)
        y = y.to_numpy(float) if family in ("gaussian", "poisson") else codes(y)
        yield Workload(indicators(frame, by), y, family)


def tune(workload, method, **options):
    x, y, family, alpha = workload
    ratio = 0.02 if x.shape[0] < 2 * x.shape[1] else 0.002
    grid = {"nlambda": 40, "lambda_min_ratio": ratio}
    return glmalo.alo_glmnet(x, y, family, alpha=alpha, method=method, **grid, **options)


def cox_refits(workload, lambdas, units):
    """What each unit adds to the deviance, at the fit without it, per event."""
    x, y, family, alpha = workload
    total = 0
    for unit in np.unique(units):
        others = 1.0 * (units != unit)
        eta = glmalo.glmnet(x, y, family, alpha=alpha, weights=others, lambda_=lambdas).predict(x)
        total += glmalo.coxnet_deviance(eta, y, std_weights=False)
        total -= glmalo.coxnet_deviance(eta, y, weights=others, std_weights=False)
    return total / y[:, 1].sum()


class Curve(NamedTuple):
    """A relaxed fit's curves are joined end to end."""

    cvm: np.ndarray
    reliable: np.ndarray
    index: tuple[int, int]

    @classmethod
    def of(cls, tuned):
        if tuned.relaxed is None:
            return cls(tuned.cvm, getattr(tuned, "reliable", None), tuned.index)
        curves = tuned.relaxed.statlist
        reliable = np.hstack([getattr(curve, "reliable", []) for curve in curves])
        index = tuple(g * len(tuned.cvm) + point for point, g in tuned.relaxed.index)
        return cls(np.hstack([curve.cvm for curve in curves]), reliable, index)


def truth_for(workload, method, lambdas, clusters=None, **options):
    x, y, family, alpha = workload
    if method != "auto":
        return tune(workload, "exact").cvm
    units = np.arange(len(y)) if clusters is None else clusters
    if family == "cox":
        return cox_refits(workload, lambdas, units)
    # Below the default thresh, the folds are solved in full.
    folds = {"foldid": units, "grouped": False, "thresh": 9e-8, "lambda_": lambdas}
    return Curve.of(glmalo.cv_glmnet(x, y, family, alpha=alpha, **folds, **options)).cvm


def in_clusters(workload):
    return {"clusters": np.arange(len(workload.y)) // 4}


def relaxed(workload):
    return {"relax": True, "gamma": [0, 0.5, 1]}


def flag_rows(title, workloads, methods, options_for=lambda workload: {}):
    known = {}
    for method in methods:
        fits = [tune(workload, method, **options_for(workload)) for workload in workloads]
        if (method == "auto") not in known:
            known[method == "auto"] = [
                truth_for(workload, method, fit.lambda_, **options_for(workload))
                for workload, fit in zip(workloads, fits, strict=True)
            ]
        truths = known[method == "auto"]
        fits = [Curve.of(fit) for fit in fits]
        misses = [abs(fit.cvm / truth - 1) for fit, truth in zip(fits, truths, strict=True)]
        wrong, flagged = (
            np.concatenate(misses) > 0.03,
            ~np.concatenate([fit.reliable for fit in fits]),
        )
        chosen = [miss[list(fit.index)].max() for fit, miss in zip(fits, misses, strict=True)]
        regrets = [
            truth[fit.index[0]] / truth.min() - 1 for fit, truth in zip(fits, truths, strict=True)
        ]
        yield [
            f"{title}: {method}",
            f"{wrong.sum()} of {len(wrong)}",
            f"{(wrong & ~flagged).sum()}",
            f"{(flagged & ~wrong).sum()} of {(~wrong).sum()}",
            f"{max(chosen):.1%}",
            f"{max(regrets):.1%}",
        ]


def coverage_rows(repeats=40):
    for n, p in (50, 10), (100, 500), (500, 100):
        covered = []
        for seed in range(repeats):
            x, y, *_ = simulate("gaussian", n + 1000, p, signals=10, seed=seed)
            alo = glmalo.alo_glmnet(x[:n], y[:n])
            ends = [alo.predict_interval(x[n:], s) for s in ("lambda_1se", "lambda_min")]
            covered.append(
                [((low <= y[n:]) & (y[n:] <= high)).mean() for low, high in np.swapaxes(ends, 1, 2)]
            )
        yield [f"{n}×{p}", *(f"{share:.1%}" for share in np.mean(covered, axis=0))]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--problems", type=int, default=40)
    args = parser.parse_args()
    warnings.simplefilter("ignore", glmalo.GlmaloWarning)
    np.seterr(invalid="ignore")  # A blend that does not exist has an infinite risk.
    simulated = [drawn(args.first_seed + k) for k in range(args.problems)]
    # A relaxed fit of few classes separates them, and each of its refits is slow.
    unseparated = [each for each in simulated if each.family in ("gaussian", "poisson")]
    header = [
        "method",
        "points off by over 3%",
        "of those, unflagged",
        "good points flagged",
        "worst error at the chosen λ",
        "worst regret",
    ]
    rows = [
        *flag_rows("simulated", simulated, ["newton", "proximal", "auto"]),
        *flag_rows("in clusters", simulated, ["auto"], in_clusters),
        *flag_rows("relaxed", unseparated, ["auto"], relaxed),
        *flag_rows("real", [*real(), *sparse_real()], ["auto"]),
    ]
    print_table(header, rows)
    print_table(["90% intervals", "at lambda_1se", "at lambda_min"], coverage_rows())


if __name__ == "__main__":
    main()
