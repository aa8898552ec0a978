"""A polygenic score by 10-fold CV, at two sizes ten times apart, beside bigsnpr and adelie.

The peers' times leave out the conversion to their own files. A peer that is missing is left out.
"""

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import best_time, hardware, peak_bytes, print_table

import glmalo

SIZES = (4_000, 20_000), (12_500, 64_000)  # people and variants; a tenth of the people are tested
BIOBANK = 400_000, 800_000
LINKED = 25  # variants in a block, which come from 12 founders
BIGSNPR = """
suppressMessages(library(bigsnpr))
options(bigstatsr.check.parallel.blas = FALSE)
invisible(bigparallelr::set_blas_ncores(1))
prefix <- commandArgs(TRUE)
raw <- snp_attach(snp_readBed(paste0(prefix, ".bed")))$genotypes
x <- snp_fastImputeSimple(raw, "mean2")
rows <- as.matrix(read.table(paste0(prefix, ".txt")))
train <- seq_len(0.9 * nrow(rows))
test <- seq_len(nrow(rows))[-train]
seconds <- system.time(fit <- big_spLinReg(
  x, rows[train, 1], train, covar.train = rows[train, -1], pf.covar = c(0, 0), ncores = 2))[[3]]
cat(seconds, cor(predict(fit, x, test, covar.row = rows[test, -1]), rows[test, 1])^2)
"""
ADELIE = """
import sys, time, adelie as ad, numpy as np
prefix = sys.argv[1]
rows = np.loadtxt(prefix + ".txt")
rows[:, 1:] = (rows[:, 1:] - rows[:, 1:].mean(axis=0)) / rows[:, 1:].std(axis=0)
n = int(0.9 * len(rows))
bed = np.fromfile(prefix + ".bed", np.uint8, offset=3).reshape(-1, len(rows) // 4)
copies = np.array([2, -9, 1, 0], np.int8)[(np.arange(256)[:, None] >> [0, 2, 4, 6]) & 3]
counts = copies[bed].reshape(len(bed), -1).T

def design(name, part):
    file = ad.io.snp_unphased(prefix + name)
    file.write(np.asfortranarray(counts[part]), n_threads=2)
    covariates = ad.matrix.dense(np.asfortranarray(rows[part, 1:]))
    return ad.matrix.concatenate([covariates, ad.matrix.snp_unphased(file, n_threads=2)], axis=1)

x, new = design(".train", slice(n)), design(".test", slice(n, None))
y = ad.glm.gaussian(rows[:n, 0].copy())
settings = dict(penalty=np.append([0.0, 0.0], np.ones(len(bed))), n_threads=2, progress_bar=False)
start = time.perf_counter()
fit = ad.cv_grpnet(x, y, n_folds=10, seed=1, min_ratio=0.05, **settings).fit(x, y, **settings)
seconds = time.perf_counter() - start
scores = ad.diagnostic.predict(new, fit.betas[-1], fit.intercepts[-1:])[0]
print(seconds, np.corrcoef(scores, rows[n:, 0])[0, 1] ** 2)
"""


def write_cohort(prefix, people, variants):
    """200 causal variants explain half of y. Gives y, age and sex; `people` is a multiple of 4."""
    rng = np.random.default_rng(0)
    effects = np.zeros(variants)
    effects[rng.choice(variants, 200, replace=False)] = rng.laplace(size=200)
    score = np.zeros(people)
    with Path(f"{prefix}.bed").open("wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for own in effects.reshape(-1, LINKED):
            founders = rng.random((LINKED, 12)) < rng.uniform(0.1, 0.5, (LINKED, 1))
            counts = founders[:, rng.integers(12, size=(2, people))].sum(axis=1, dtype=np.uint8)
            score += own[own != 0] @ counts[own != 0]
            codes = np.array([3, 2, 0], np.uint8)[counts]
            codes.flat[rng.integers(codes.size, size=codes.size // 100)] = 1  # missing
            bed.write(codes.reshape(LINKED, -1, 4) @ np.array([1, 4, 16, 64], np.uint8))
    Path(f"{prefix}.bim").write_text("".join(f"1 v{j} 0 {j + 1} A C\n" for j in range(variants)))
    Path(f"{prefix}.fam").write_text("".join(f"{i} {i} 0 0 0 -9\n" for i in range(people)))
    age, sex = rng.normal(55, 8, people), rng.integers(2, size=people)
    y = score / score.std() + 0.02 * age + 0.3 * sex + rng.standard_normal(people)
    np.savetxt(f"{prefix}.txt", rows := np.column_stack([y, age, sex]))
    return rows


def ours(prefix, rows):
    """Seconds, R squared on the tested people, and the peak of its own memory."""
    n = int(0.9 * len(rows))
    genotypes = glmalo.read_plink(prefix)
    settings = {"covariates": rows[:n, 1:], "early_stop": True, "seed": 1}
    tune = partial(glmalo.cv_glmnet, genotypes[:n], rows[:n, 0], **settings)
    seconds, fit = best_time(tune)
    peak = peak_bytes(tune)
    scores = fit.predict(genotypes[n:], "lambda_min", covariates=rows[n:, 1:])
    return seconds, np.corrcoef(scores, rows[n:, 0])[0, 1] ** 2, peak


def peer(command, limit):
    try:
        said = subprocess.run(command, capture_output=True, text=True, timeout=limit, check=True)
    except subprocess.TimeoutExpired:
        return f"stopped after {limit:.0f}"
    except (OSError, subprocess.CalledProcessError) as error:
        print(getattr(error, "stderr", error), file=sys.stderr)
        return ""
    seconds, fit = map(float, said.stdout.split()[-2:])
    return f"{seconds:.0f} ({fit:.3f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bigsnpr-rscript", default="Rscript")
    parser.add_argument("--adelie-python", default=sys.executable)
    parser.add_argument("--limit", type=float, default=150, help="seconds for a peer")
    arguments = parser.parse_args()
    times = []

    def row(size):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            prefix = f"{folder}/cohort"
            seconds, fit, peak = ours(prefix, write_cohort(prefix, *size))
            times.append(seconds)
            return [
                f"{size[0]:,} × {size[1]:,}",
                f"{size[0] * size[1] / 4e6:.0f}",
                f"{peak / 1e6:.0f}",
                f"{seconds:.0f} ({fit:.3f})",
                peer([arguments.bigsnpr_rscript, "-e", BIGSNPR, prefix], arguments.limit),
                peer([arguments.adelie_python, "-c", ADELIE, prefix], arguments.limit),
            ]

    print(hardware())
    header = ["people × variants", "file, MB", "glmalo's memory, MB", "glmalo", "bigsnpr", "adelie"]
    print_table(header, map(row, SIZES))
    small, large, biobank = np.prod([*SIZES, BIOBANK], axis=1, dtype=float)
    hours = (times[1] + (times[1] - times[0]) * (biobank - large) / (large - small)) / 3600
    print(f"\nBy a line through these two sizes, a biobank would take {hours:.1f} hours.")


if __name__ == "__main__":
    main()
