"""Save one result of every kind in the current file format. Files that exist are kept."""

import sys
from pathlib import Path

import numpy as np

from glmalo._files.records import VERSION

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
from public_api import ESTIMATORS, other_numbers
from results import MAKERS, numbers


def main():
    folder = Path(__file__).parent / "formats" / str(VERSION)
    folder.mkdir(parents=True, exist_ok=True)
    for name, make in MAKERS.items():
        if (path := folder / name.replace(" ", "-")).with_suffix(".glmalo").exists():
            continue
        (result := make()).save(path.with_suffix(".glmalo"))
        np.savez(path.with_suffix(".npz"), *numbers(result, name))
    (folder := folder / "estimators").mkdir(exist_ok=True)
    for name, make in ESTIMATORS.items():
        if not (path := folder / name.replace(" ", "-")).with_suffix(".glmalo").exists():
            (model := make()).save(path.with_suffix(".glmalo"))
            np.savez(path.with_suffix(".npz"), *other_numbers(model))


if __name__ == "__main__":
    main()
