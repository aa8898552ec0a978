"""Record a pickle of everything that users hold. Run it once, at a release; record_release.R does
the same for the R package."""

import pickle
import sys
from pathlib import Path

import numpy as np

import glmalo

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
from public_api import OTHERS, other_numbers
from results import MAKERS, numbers


def main():
    folder = Path(__file__).parent / "releases" / glmalo.__version__
    folder.mkdir(parents=True)
    for name, make in (MAKERS | OTHERS).items():
        path, value = folder / name.replace(" ", "-"), make()
        path.with_suffix(".pickle").write_bytes(pickle.dumps(value, protocol=5))
        found = numbers(value, name) if name in MAKERS else other_numbers(value)
        np.savez(path.with_suffix(".npz"), *found)


if __name__ == "__main__":
    main()
