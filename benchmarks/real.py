"""Public data of the kinds that people bring: text, one-hot tables, genotypes and many outputs.

It comes from R packages, whose help pages credit its sources: janeaustenr, modeldata, ggplot2,
snpStats, mlbench, huge and survival.
"""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures
from workloads import Workload


class MissingDataError(Exception):
    """R, or the package that holds the data, is not installed."""


def from_r(package, name, table=None):
    """Load the data set `name`, and give the R expression `table`, or else the set, as a frame."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "table.csv")
        code = (
            f"library({package}); data({name}, package = '{package}');"
            f"write.csv({table or name}, commandArgs(TRUE), row.names = FALSE)"
        )
        try:
            subprocess.run(["Rscript", "-e", code, file], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise MissingDataError(f"needs the R package {package}") from error
        return pd.read_csv(file, keep_default_na=False, na_values="NA", encoding_errors="replace")


def codes(labels):
    return np.unique(labels, return_inverse=True)[1]


def bag_of_words(documents, vectorizer):
    return sp.csc_array(vectorizer.fit_transform(documents), dtype=float)


def indicators(frame, by=None):
    """One-hot factors and plain numbers, with their products in pairs or with the columns `by`."""

    def encoded(part):
        numbers = part.select_dtypes("number")
        levels = OneHotEncoder().fit_transform(part.drop(columns=numbers.columns).astype(str))
        return sp.hstack([levels, sp.csr_array(numbers.to_numpy(float))], format="csr")

    x = encoded(frame)
    if by is None:
        x = PolynomialFeatures(interaction_only=True, include_bias=False).fit_transform(x)
    else:
        left, right = encoded(frame[by]).tocsc(), encoded(frame.drop(columns=by))
        x = sp.hstack([x, *(right.multiply(left[:, [j]]) for j in range(left.shape[1]))])
    x = sp.csc_array(x)
    x.eliminate_zeros()
    return x[:, np.diff(x.indptr) >= 5]


def reviews():
    frame = from_r("modeldata", "small_fine_foods", "rbind(training_data, testing_data)")
    x = bag_of_words(frame.review, TfidfVectorizer(ngram_range=(1, 2), min_df=3))
    return Workload(x, codes(frame.score), "binomial")


def novel_lines():
    frame = from_r("janeaustenr", "emma", "austen_books()")
    return frame[frame.text != ""]


def lines():
    frame = novel_lines()
    x = bag_of_words(frame.text, CountVectorizer(min_df=10))
    return Workload(x, codes(frame.book == "Persuasion"), "binomial")


def passages():
    frame = novel_lines()
    joined = frame.groupby(np.arange(len(frame)) // 10).agg({"text": " ".join, "book": "first"})
    x = bag_of_words(joined.text, CountVectorizer(min_df=5))
    return Workload(x, codes(joined.book), "multinomial")


def artworks(target):
    """An artwork's year from its title and medium, or which of the 20 commonest artists made it."""
    frame = from_r("modeldata", "tate_text").dropna()
    if target == "artist":
        frame = frame[frame.artist.isin(frame.artist.value_counts().index[:20])]
    words = CountVectorizer(ngram_range=(1, 2), min_df=2, binary=True)
    x = bag_of_words(frame.title + " " + frame.medium, words)
    if target == "artist":
        return Workload(x, codes(frame.artist), "multinomial")
    return Workload(x, frame.year.to_numpy(float), "gaussian")


def houses():
    frame = from_r("modeldata", "ames")
    y = np.log(frame.pop("Sale_Price").to_numpy())
    return Workload(indicators(frame, ["Neighborhood", "MS_SubClass"]), y, "gaussian")


def loans():
    frame = from_r("modeldata", "lending_club")
    y = codes(frame.pop("Class"))
    return Workload(indicators(frame, ["addr_state", "emp_length"]), y, "binomial", 0.5)


def diamonds():
    frame = from_r("ggplot2", "diamonds")
    factors = frame[["cut", "color", "clarity"]].assign(carat=pd.cut(frame.carat, 40))
    return Workload(indicators(factors), frame.price.to_numpy(float), "poisson")


def genotypes():
    """Allele counts as bytes. A missing call takes its column's median."""
    table = "cbind(case = subject.support$cc, as(snps.10, 'numeric'))"
    frame = from_r("snpStats", "for.exercise", table)
    y, x = frame.pop("case").to_numpy(), frame.to_numpy()
    x = np.where(np.isnan(x), np.nanmedian(x, axis=0), x)
    return Workload(x.astype(np.int8, order="F"), y, "binomial")


def letters():
    frame = from_r("mlbench", "LetterRecognition")[:5000]
    y = codes(frame.pop("lettr"))
    return Workload(np.asfortranarray(frame, float), y, "multinomial")


def stocks():
    returns = from_r("huge", "stockdata", "diff(log(stockdata$data))").to_numpy()
    return Workload(np.asfortranarray(returns[:, 30:]), returns[:, :30].copy(), "mgaussian")


def light_chains():
    frame = from_r("survival", "cancer", "flchain[flchain$futime > 0, ]")
    bands = {name: pd.qcut(frame[name], 12, duplicates="drop") for name in ("age", "kappa")}
    x = indicators(frame[["sex", "mgus", "sample.yr"]].astype(str).assign(**bands))
    return Workload(x, frame[["futime", "death"]].to_numpy(float), "cox")


REAL = {
    "food reviews, tf-idf": reviews,
    "lines of novels": lines,
    "passages, 6 novels": passages,
    "artworks' years": partial(artworks, "year"),
    "artworks, 20 artists": partial(artworks, "artist"),
    "house prices, one-hot": houses,
    "loans, one-hot": loans,
    "diamonds, one-hot": diamonds,
    "genotypes, int8": genotypes,
    "letters, 26 classes": letters,
    "stocks, 30 responses": stocks,
    "survival, one-hot": light_chains,
}
