"""How often ALO's reliability flag is wrong, and how often its prediction intervals cover.

The truth for "auto" is cv_glmnet with a fold for each row, and for the other methods, which keep
the full data's scales, method="exact". Seeds below 1000 were used to set the constants of the error
estimate; the default ones were not. The sparse real data needs R.
"""

import argparse
import warnings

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


def tune(workload, method):
    x, y, family, alpha = workload
    ratio = 0.02 if x.shape[0] < 2 * x.shape[1] else 0.002
    return glmalo.alo_glmnet(
        x, y, family, alpha=alpha, method=method, nlambda=40, lambda_min_ratio=ratio
    )


def truth_for(workload, method):
    x, y, family, alpha = workload
    if method != "auto":
        return tune(workload, "exact").cvm
    folds = {
        "foldid": np.arange(len(y)),
        "grouped": False,
        "thresh": 9e-8,  # Below the default, the folds are solved in full.
        "lambda_": tune(workload, "newton").lambda_,
    }
    return glmalo.cv_glmnet(x, y, family, alpha=alpha, **folds).cvm


def flag_rows(title, workloads, methods):
    known = {}
    for method in methods:
        if method == "auto":  # a fold of one row does not give Cox's loss
            workloads = [workload for workload in workloads if workload.family != "cox"]
        if (method == "auto") not in known:
            known[method == "auto"] = [truth_for(workload, method) for workload in workloads]
        truths, fits = known[method == "auto"], [tune(workload, method) for workload in workloads]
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
    workloads = [drawn(args.first_seed + k) for k in range(args.problems)] + list(real())
    header = [
        "method",
        "points off by over 3%",
        "of those, unflagged",
        "good points flagged",
        "worst error at the chosen λ",
        "worst regret",
    ]
    rows = list(flag_rows("mixed", workloads, ["newton", "proximal", "auto"]))
    print_table(header, [*rows, *flag_rows("sparse real", list(sparse_real()), ["auto"])])
    print_table(["90% intervals", "at lambda_1se", "at lambda_min"], coverage_rows())


if __name__ == "__main__":
    main()
