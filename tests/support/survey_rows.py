"""The example survey, with nothing censored, as R was given it."""

from pathlib import Path

import pandas as pd

SURVEY = Path(__file__).parents[2] / "data" / "survey"


def people():
    rows = pd.read_csv(SURVEY / "people.csv")
    return rows.assign(
        male=(rows["sex"] == "male").astype(int),
        high=rows["hypertension"].map({1: 1, 2: 0}),
        site=2 * rows["stratum"] + rows["psu"],
        region=rows["stratum"] % 3,
    )
