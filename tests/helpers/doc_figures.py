"""The sentences of the tutorials that quote results, worked out from what their code gives.

Each function takes the names that a page's code left behind, and all that it printed.
"""

import re

import numpy as np

from glmalo import assess_glmnet


def _printed(pattern, output):
    return re.findall(pattern, output, re.MULTILINE)


def _nonzero_at_minimum(output):
    """From the first table of a tuned fit."""
    header, row = re.search(r"^(.*Nonzero.*)\nmin(.*)$", output, re.MULTILINE).groups()
    return int(row.split()[header.split().index("Nonzero")])


def houses(names, output):
    (error,) = _printed(r"typical error (\d+%)", output)
    (inside,) = _printed(r"inside the 90% intervals: (\d+%)", output)
    estimates = names["table"]["estimate"]
    (rise,) = {f"{np.expm1(estimates[term]):.0%}" for term in ("fireplaces", "garage")}
    rows, columns = names["houses"].shape
    return [
        f"We have {rows:,} sales",
        f"these {columns} columns",
        f"met within {error}, and the 90% intervals hold {inside} of them",
        f"a price about {rise} higher",
        f"10% more living area with {1.1 ** estimates['log(area)'] - 1:.0%} more",
        f"central air is worth about {np.expm1(estimates['airY']):.0%}",
    ]


def text(names, output):
    books = names["test"]["book"]
    (passages,) = set(names["passages"]["book"].value_counts())
    right = float(_printed(r"Fraction correct: ([\d.]+)", output)[0])
    wrong = assess_glmnet(names["fit"], names["newx"], books, s="lambda_min")["class"]
    assert 75 <= _nonzero_at_minimum(output) <= 125, "about a hundred words for each"
    assert names["fit"].alpha == 0.03, "the one nearest to ridge"
    return [
        f"We have {passages} passages",
        f"{right:.0%} of the test passages",
        f"{wrong:.0%} of the passages are misplaced",
        f"guessing would misplace {1 - 1 / books.nunique():.0%}",
    ]


def survival(names, output):
    tumours = names["pd"].read_csv("data/gse7390.csv")
    genes = tumours.columns.str.match(r"g\d").sum()
    fit, reports = names["fit"], (names["with_genes"], names["without"])
    at_minimum, at_1se = fit.nzero[list(fit.index)] - fit.nzero[0]
    assert at_minimum >= 10, "ten or more genes"
    assert at_1se == 0, "takes no gene at all"
    assert reports[0].measures["calibration_slope"] < 0.85, "well below 1"
    for curve in (report.calibration[0] for report in reports):
        assert len(curve.count) == 4, "a quarter of the patients"
        assert ((curve.lower < curve.predicted) & (curve.predicted < curve.upper)).all()
    better, worse = (5 * round(20 * report.measures["C"]) for report in reports)
    (error,) = {round(100 * report.std_errors["C"]) for report in reports}
    age, size, negative, _ = names["ratios"]["estimate"]
    counts = names["tumours"]["er"].value_counts()
    return [
        f"{len(tumours)} patients, {tumours['metastasis'].sum()} of whom",
        f"{tumours.shape[1] - genes - 2} clinical columns and the expression of {genes} genes",
        f"With genes, about {better}% of the comparable pairs",
        f"without them about {worse}%",
        f"a standard error of {error} points",
        f"for each year | {age:.2f} |",
        f"for each cm | {size:.2f} |",
        f"the reference | 1.00 | {counts['positive']} |",
        f"receptor negative | {negative:.2f} | {counts['negative']} |",
        f"a risk of {names['risk'][0]:.0%} within five years",
    ]


def tariff(names, output):
    table, fit = names["table"], names["fit"]
    factors = dict(zip(table["level"], table["estimate"], strict=True))
    assert table.groupby("variable", sort=False)["estimate"].nunique().tolist() == [1, 3, 2, 3]
    assert abs(fit.coef("lambda_1se")[1:]).sum() < 0.8 * abs(fit.coef("lambda_paired")[1:]).sum()
    return [
        f"per year | {table['estimate'][0]:.2f} |",
        f"under 25 | {factors['[21,25)']:.2f} |",
        f"25 to 34 | {factors['[25,30)']:.2f} |",
        f"120 or more | {factors['[120,160)']:.2f} |",
        f"town | {factors['town']:.2f} |",
        f"city | {factors['city']:.2f} |",
    ]


QUOTED = {
    "tutorial-houses.md": houses,
    "tutorial-text.md": text,
    "tutorial-survival.md": survival,
    "tutorial-tariff.md": tariff,
}
