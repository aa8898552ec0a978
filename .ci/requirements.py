"""Print what the package, its extras and its tests need, as pyproject.toml declares it."""

import argparse
from pathlib import Path

import tomllib
from packaging.requirements import Requirement


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--oldest", action="store_true", help="pin each to its declared minimum")
    parser.add_argument("--without", nargs="*", default=[])
    args = parser.parse_args()
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [text for group in project["optional-dependencies"].values() for text in group]
    for needed in map(Requirement, project["dependencies"] + extras):
        if needed.name in ("glmalo", "rpy2", *args.without) or needed.marker:
            continue
        print(str(needed).replace(">=", "==") if args.oldest else needed)


if __name__ == "__main__":
    main()
