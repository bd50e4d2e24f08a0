"""A hundred nights of a loop that nobody tends, beside one that is fed only the clean rows."""

import os
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

from censreg.errors import InputError
from censreg.evaluation import plots
from censreg.flows import score, train
from censreg.flows.home.journal.listing import Choice
from censreg.flows.lifecycle import journal_upkeep
from flow_lab import Lab
from nightly_rows import FAULTS, PROJECT, RESIDUAL_SD, reported, true_rows

SEED = int(os.environ.get("REPLAY_SEED", "2"))
NIGHTS, FIRST_DAY, SHIFTED_FROM = 100, 15, 55
DEAD, DEAD_NIGHTS = "x2", range(30, 40)
# Each fault comes twice, and one of the second round falls into the weeks after the shift.
WILD = dict(zip([*range(3, 27, 3), *range(62, 100, 5)], [*FAULTS] * 2, strict=True))
OLD_FILES, NEW_COLUMN, LACKING_COLUMN, READMITTED, NO_DETECTION = 43, 45, 47, 49, 51
SETTINGS = PROJECT.split("[model]")[0] + '[columns]\nsilent = "missing"\n[training]\nwindow = "15d"'


@pytest.fixture(autouse=True)
def bare_flows(monkeypatch):
    """Prefect and the plots decide nothing, and would double the time."""
    for name in ("censoring", "traces", "coefficients", "calibration"):
        monkeypatch.setattr(plots, name, lambda *_: None)
    for flow in (train.train, train.retrain, score.score):
        monkeypatch.setattr(f"flow_lab.{flow.fn.__name__}", flow.fn)


def clean_rows(count: int, night: int, seed: int = SEED) -> pd.DataFrame:
    """A slope that grows by half in all, a shift of ten residual sd, and a column that dies."""
    slope, shift = 1 + night / 200, 10 * RESIDUAL_SD * (night >= SHIFTED_FROM)
    rows = true_rows(count, FIRST_DAY + night, seed=seed, slope=slope, shift=shift)
    return reported(rows.assign(**{DEAD: 0.0}) if night in DEAD_NIGHTS else rows)


@dataclass
class Loop:
    lab: Lab
    model: str
    first_seed: int
    alarms: dict[int, list[str]] = field(default_factory=dict)
    standing: list[str] = field(default_factory=list)  # an alarm stays up through the next day
    rmse: dict[int, float] = field(default_factory=dict)

    def settings(self, night: int) -> tuple[str, str]:
        return f"model.n_components={self.model}", f"model.random_state={self.first_seed + night}"

    def begin(self) -> None:
        self.lab.project.write_text(SETTINGS)
        self.lab.write("rows/first.csv", reported(true_rows(600, 0, FIRST_DAY, SEED)))
        assert self.lab.train(*self.settings(0))["promoted"]

    def night(self, night: int, rows: pd.DataFrame, watched: bool = True) -> dict:
        self.lab.score(rows, f"day{night}.csv")
        before = self.lab.status()["alarms"] if watched else []
        result = self.lab.retrain(*self.settings(night))
        raised = [text for text in before if text not in self.standing]
        self.standing = self.lab.status()["alarms"] if watched else []
        self.alarms[night] = raised + self.standing
        test = clean_rows(1000, night, SEED + 100)
        errors = self.lab.score(test.drop(columns="y"), journal=False)["mean"] - test["y"]
        self.rmse[night] = float(np.sqrt((errors**2).mean()))
        return result


def with_faults(loop: Loop, night: int, rows: pd.DataFrame) -> None:
    lab, champion = loop.lab, loop.lab.champion
    if night in WILD:
        make, word = FAULTS[WILD[night]]
        wild = make(FIRST_DAY + night)
        loop.night(night, pd.concat([rows[:30], wild, rows[30:]]))
        assert any("quarantine" in text and word in text for text in loop.alarms[night]), night
    elif night == READMITTED:  # by mistake, so that the gate alone must stop it
        lab.score(clean_rows(1, night, SEED + 1).assign(id="wild", y=-9999), "wild.csv")
        champion = lab.retrain(*loop.settings(night))["champion"]
        journal_upkeep.decide(lab.journal, Choice(ids=["wild"]), None)
        assert loop.night(night, rows)["champion"] == champion
        journal_upkeep.decide(lab.journal, Choice(ids=["wild"]), "It was a code.")
    else:
        if night == OLD_FILES:
            assert lab.train(*loop.settings(night))["champion"] == champion
        if night == LACKING_COLUMN:
            with pytest.raises(InputError, match="no column 'x3'"):
                lab.score(rows.drop(columns="x3"))
        result = loop.night(night, rows.assign(x5=1.5) if night == NEW_COLUMN else rows)
        assert result["covariates"] == 4
        assert night != NEW_COLUMN or lab.status()["new_columns"] == ["x5"]


@pytest.mark.parametrize("model", ["1", "auto"])
def test_a_hundred_nights(tmp_path, model):
    clean, dirty = (
        Loop(Lab.create(tmp_path / name), model, 1000 * k) for k, name in enumerate(["a", "b"])
    )
    for loop in (clean, dirty):
        loop.begin()
    for night in range(1, NIGHTS + 1):
        rows = clean_rows(60, night)
        rows.loc[rows.index % 3 == 2, "y"] = np.nan
        if night == NO_DETECTION:
            nothing = true_rows(100, FIRST_DAY + night).assign(x1=0, x2=0, x3=0, x4=0, y=np.nan)
            rows = pd.concat([rows, reported(nothing)])
        assert not clean.night(night, rows, watched=False)["quarantined"]
        with_faults(dirty, night, rows)

    ratios = pd.Series(dirty.rmse) / pd.Series(clean.rmse)
    eventful = {*WILD, READMITTED, NO_DETECTION, DEAD_NIGHTS[0], SHIFTED_FROM}
    false = {
        night: texts for night, texts in dirty.alarms.items() if texts and night not in eventful
    }
    print(f"n_components = {model}. RMSE over the clean loop's:", end=" ")
    print(f"mean {ratios.mean():.3f}, most {ratios.max():.3f} (night {ratios.idxmax()}).")
    print(f"Alarms on {len(false)} of {NIGHTS - len(eventful)} clean nights: {false}")
    for name, loop in (("Clean", clean), ("Dirty", dirty)):
        actions = pd.Series([action for action, _ in loop.lab.history()]).value_counts()
        print(f"{name} loop: {actions.to_dict()}. RMSE on the last night: {loop.rmse[NIGHTS]:.3f}.")
    assert any("went silent: 'x2'" in text for text in dirty.alarms[DEAD_NIGHTS[0]])
    assert any("have moved" in text for text in dirty.alarms[SHIFTED_FROM])
    assert dirty.rmse[NIGHTS] < 1.25 * dirty.rmse[1]  # so the shift was learnt
    assert ratios.max() <= 1.1 and len(false) <= 2
