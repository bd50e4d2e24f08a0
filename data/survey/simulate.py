"""Writes people.csv beside this file."""

from pathlib import Path

import numpy as np
import pandas as pd

STRATA, CLUSTERS, PEOPLE = 15, 2, 40  # in the sample, each within the one before
LIMITS = {"pfoa": 0.8, "pfos": 1.0, "pfna": 0.6}
REFUSED, DOES_NOT_KNOW = 7, 9


def people(rng: np.random.Generator) -> pd.DataFrame:
    """The old are sampled three times as often as the young."""
    count = STRATA * CLUSTERS * PEOPLE
    place, is_old = np.arange(count) // PEOPLE, rng.random(count) < 0.6
    age = np.where(is_old, rng.integers(60, 86, count), rng.integers(20, 60, count))
    education, years = rng.integers(1, 4, count), (age - 50) / 20
    local = rng.normal(0, [0.4, 0.04, 0.3], (STRATA * CLUSTERS, 3))[place]
    shared = 0.3 * years - 0.15 * (education - 2) + local[:, 0] + rng.normal(0, 0.5, count)
    logs = shared[:, None] + [0.5, 1.3, -0.6] + rng.normal(0, 0.5, (count, 3))
    doublings = logs / np.log(2)
    cholesterol = 5.2 + doublings[:, 0] * np.log(1.04) + 0.05 * years - 0.02 * education
    log_odds = -1.5 + doublings[:, 1] * np.log(1.3) + 0.8 * years + local[:, 2]
    frame = pd.DataFrame(
        {
            "id": np.arange(1, count + 1),
            "stratum": 1 + place // CLUSTERS,
            "psu": 1 + place % CLUSTERS,
            "sample_weight": (np.where(is_old, 1, 3) * rng.lognormal(8, 0.3, count)).round(1),
            "age": age,
            "sex": rng.choice(["female", "male"], count),
            "education": pd.array(education, "Int64"),
            "cholesterol": np.exp(cholesterol + local[:, 1] + rng.normal(0, 0.17, count)).round(),
            "hypertension": np.where(rng.logistic(log_odds) > 0, 1, 2),
        }
    )
    frame.loc[rng.random(count) < 0.04, "education"] = pd.NA
    frame.loc[rng.random(count) < 0.02, "education"] = REFUSED
    frame.loc[rng.random(count) < 0.01, "hypertension"] = DOES_NOT_KNOW
    for (name, limit), values in zip(LIMITS.items(), np.exp(logs).round(2).T, strict=True):
        frame[name] = np.where(values < limit, f"<{limit}", values.astype(str))
    return frame.astype({"cholesterol": int})


if __name__ == "__main__":
    people(np.random.default_rng(0)).to_csv(Path(__file__).with_name("people.csv"), index=False)
