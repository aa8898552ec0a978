"""Write the tutorials' tables. The tutorials credit their sources.

usage: tutorial_data.py FOLDER. It needs scikit-survival, and R's modeldata and janeaustenr.
"""

import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
from sksurv.datasets import load_breast_cancer

HOUSES = {
    "Sale_Price": "price",
    "Gr_Liv_Area": "area",
    "Lot_Area": "lot",
    "Total_Bsmt_SF": "basement",
    "Year_Built": "built",
    "Year_Remod_Add": "remodelled",
    "Bedroom_AbvGr": "bedrooms",
    "Full_Bath": "baths",
    "Fireplaces": "fireplaces",
    "Garage_Cars": "garage",
    "Central_Air": "air",
    "Overall_Cond": "condition",
    "Bldg_Type": "type",
    "Neighborhood": "neighbourhood",
    "Mo_Sold": "month",
}
NOVELS = ["Emma", "Persuasion", "Pride & Prejudice"]
LINES_PER_PASSAGE, PASSAGES_PER_NOVEL = 10, 400


def from_r(table):
    code = f"write.csv({table}, row.names = FALSE)"
    text = subprocess.check_output(["Rscript", "-e", code], text=True)
    return pd.read_csv(io.StringIO(text), keep_default_na=False)


def passages():
    lines = from_r("janeaustenr::austen_books()").query("text != '' and book in @NOVELS")
    lines["part"] = lines.groupby("book").cumcount() // LINES_PER_PASSAGE
    joined = lines.groupby(["book", "part"])["text"].agg(" ".join).reset_index()
    sample = joined.groupby("book").sample(PASSAGES_PER_NOVEL, random_state=0).sort_index()
    return sample[["book", "text"]]


def tumours():
    x, y = load_breast_cancer()
    x = x.rename(columns=lambda name: name.replace("X", "g", 1)).round(3)
    x["grade"] = x["grade"].astype(str).replace("unkown", "unknown")
    return pd.concat([pd.DataFrame({"days": y["t.tdm"], "metastasis": y["e.tdm"]}), x], axis=1)


def main(folder):
    houses = from_r("modeldata::ames")[list(HOUSES)].rename(columns=HOUSES)
    houses.to_csv(Path(folder, "ames.csv"), index=False)
    packed = {"method": "gzip", "mtime": 0}
    passages().to_csv(Path(folder, "austen.csv.gz"), index=False, compression=packed)
    tumours().to_csv(Path(folder, "gse7390.csv"), index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
