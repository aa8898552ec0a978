"""Peak memory, growth with the size of x, and distance from this machine's limits."""

import warnings
from functools import partial

import numpy as np
import scipy.sparse as sp
from measure import best_time, hardware, milliseconds, peak_bytes, print_table
from workloads import WORKLOADS, clicks, simulate

import glmalo

CV_MEMORY_CASES = {
    "dense tall": partial(simulate, "gaussian", 50_000, 200),
    "dense wide": partial(simulate, "gaussian", 500, 20_000),
    "sparse": partial(simulate, "binomial", 50_000, 1_000, density=0.02),
    "Cox": partial(simulate, "cox", 20_000, 200),
}
# Each has the shape whose rows are multiplied, and then the one whose columns are.
CV_GROWTH_SHAPES = {
    "column-major": ((20_000, 200), (300, 3_000)),
    "row-major": ((20_000, 200), (300, 3_000)),
    "sparse": ((10_000, 500), (1_000, 4_000)),
}


def fit(workload, function=glmalo.glmnet):
    return function(workload.x, workload.y, workload.family, alpha=workload.alpha)


def stored_bytes(x):
    return x.data.nbytes + x.indices.nbytes if sp.issparse(x) else x.nbytes


def cross_validation(workload, **options):
    return partial(fit, workload, partial(glmalo.cv_glmnet, seed=1, **options))


def cv_memory_rows():
    for name, load in CV_MEMORY_CASES.items():
        workload = load()
        n, p = workload.x.shape
        size = stored_bytes(workload.x)
        peaks = [peak_bytes(cross_validation(workload, early_stop=stop)) for stop in (False, True)]
        shares = [f"{peak / size:.2f}" for peak in peaks]
        yield [f"{name}, {workload.family} {n}×{p}", f"{size / 1e6:.0f}", *shares]


def cv_seconds(family, layout, n, p):
    workload = simulate(family, n, p, density=0.01 if layout == "sparse" else None)
    if layout == "row-major":
        workload = workload._replace(x=np.ascontiguousarray(workload.x))
    return best_time(cross_validation(workload))[0]


def cv_growth_cells(family, layout, small, large):
    before, after = (cv_seconds(family, layout, *shape) for shape in (small, large))
    return [f"{small[0]}×{small[1]}", milliseconds(before), f"{after / before:.1f}"]


def cv_growth_rows():
    for family in "gaussian", "binomial":
        for layout, (tall, wide) in CV_GROWTH_SHAPES.items():
            more_rows = cv_growth_cells(family, layout, tall, (10 * tall[0], tall[1]))
            more_columns = cv_growth_cells(family, layout, wide, (wide[0], 10 * wide[1]))
            yield [f"{family}, {layout}", *more_rows, *more_columns]


def print_cv_tables():
    print_table(
        ["CV's peak memory / size of x", "x, MB", "default", "`early_stop`"], cv_memory_rows()
    )
    header = [
        "CV's time",
        "from",
        "ms",
        "factor for 10× rows",
        "from",
        "ms",
        "factor for 10× columns",
    ]
    print_table(header, cv_growth_rows())


def memory_rows():
    for family in "gaussian", "binomial":
        for n, p in (50_000, 200), (500, 20_000):
            workload, shares = simulate(family, n, p), []
            for dtype, order in [(float, "F"), (float, "C"), (np.float32, "F"), (np.int8, "F")]:
                stored = workload._replace(x=np.asarray(workload.x, dtype, order))
                shares.append(f"{peak_bytes(partial(fit, stored)) / stored.x.nbytes:.2f}")
            yield [f"{family} {n}×{p}", *shares]


def growth_rows():
    for family, small, large, options in [
        ("gaussian", (20_000, 200), (200_000, 200), {}),
        ("binomial", (20_000, 200), (200_000, 200), {}),
        ("binomial", (100_000, 50), (1_000_000, 50), {}),
        ("gaussian", (400, 10_000), (400, 100_000), {}),
        ("binomial", (400, 10_000), (400, 100_000), {}),
        ("gaussian", (2_000, 20_000), (2_000, 200_000), {"density": 0.01}),
    ]:
        runs = [partial(fit, simulate(family, *shape, **options)) for shape in (small, large)]
        name = f"{'sparse ' * bool(options)}{family} {small[0]}×{small[1]} to {large[0]}×{large[1]}"
        yield [name, *growth(runs)]
    short = {"nlambda": 50, "lambda_min_ratio": 0.01}
    runs = [partial(glmalo.glmnet, *clicks(n)[:3], **short) for n in (50_000, 500_000)]
    yield ["clicks 50000×40000 to 500000×40000", *growth(runs)]


def leave_one_out_rows():
    """The last column is the peak memory over the size of x."""
    warnings.simplefilter("ignore", glmalo.GlmaloWarning)  # The best lambda may be the last.
    short = {"nlambda": 50, "lambda_min_ratio": 0.01}
    for name, make, rows in [
        ("binomial, 200 columns", lambda n: simulate("binomial", n, 200), 20_000),
        ("multinomial, 50 columns", lambda n: simulate("multinomial", n, 50), 20_000),
        ("Cox by C, 50 columns", lambda n: simulate("cox", n, 50), 10_000),
        ("clicks, 40000 columns", clicks, 50_000),
    ]:
        workloads = make(rows), make(10 * rows)
        options = short | {"type_measure": "C" if workloads[0].family == "cox" else "default"}
        runs = [partial(glmalo.alo_glmnet, *workload[:3], **options) for workload in workloads]
        share = peak_bytes(runs[1]) / stored_bytes(workloads[1].x)
        yield [f"{name}, {rows} rows", *growth(runs), f"{share:.1f}"]


def growth(runs):
    times, peaks = [best_time(run, 3)[0] for run in runs], [peak_bytes(run) for run in runs]
    return f"{times[1] / times[0]:.1f}", f"{peaks[1] / peaks[0]:.1f}"


def limit_rows(bandwidth, flops):
    """The floor reads x once, factorises the last active set, and gets each point's gradient.

    For squared error the gradients may come from one Gram matrix instead.
    """
    for name, load in WORKLOADS.items():
        workload = load()
        seconds, path = best_time(partial(fit, workload))
        x, counts = workload.x, path.df if path.dfmat is None else path.dfmat.sum(axis=0)
        stored, outputs = (
            x.nnz if sp.issparse(x) else x.size,
            1 if path.dfmat is None else len(path.dfmat),
        )
        work = 2 * stored * (outputs * len(counts) + counts.sum() / x.shape[1])
        if workload.family == "gaussian":
            work = min(work, stored * x.shape[1])
        floor = 8 * stored / bandwidth + (work + (not sp.issparse(x)) * counts[-1] ** 3 / 3) / flops
        yield [name, milliseconds(seconds), f"{1000 * floor:.2g}", f"{seconds / floor:.0f}"]


def main():
    big, square = np.ones((50_000, 500)), np.ones((1500, 1500))
    bandwidth = big.nbytes / best_time(lambda: big @ big[0])[0]
    flops = (
        2 * 1500**3 / best_time(lambda: square @ big.reshape(-1)[: 1500**2].reshape(1500, -1))[0]
    )
    print(
        f"{hardware()}: {bandwidth / 1e9:.0f} GB/s from memory, dgemm at {flops / 1e9:.0f} GFlop/s."
    )
    print_table(["path", "ms", "floor, ms", "ratio"], limit_rows(bandwidth, flops))
    print_table(
        ["peak memory / size of x", "column-major", "row-major", "float32", "int8"],
        memory_rows(),
    )
    print_table(["ten times the data", "time ratio", "memory ratio"], growth_rows())
    print_cv_tables()
    header = ["ALO on ten times the rows", "time ratio", "memory ratio", "peak / size of x"]
    print_table(header, leave_one_out_rows())


if __name__ == "__main__":
    main()
