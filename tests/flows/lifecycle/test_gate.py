import math
from dataclasses import replace

import numpy as np
import pytest

from censreg.evaluation.gains import Gain
from censreg.evaluation.scores import RowScores
from censreg.evaluation.trial import Trial
from censreg.flows.lifecycle.gate import Case, judge
from censreg.flows.runtime.text import as_code
from censreg.flows.tracking.decisions import Decision, earlier_champions
from censreg.model.fitted import Verdict
from censreg.model.inference.fitting import fit
from censreg.standard_errors import Mean
from evaluation_rows import QUICK, dataset

NOISE = np.random.default_rng(0).normal(size=120)
NOISE = (NOISE - NOISE.mean()) / NOISE.std(ddof=1) * np.sqrt(len(NOISE))


def gain(value, se=0.05, one_row=0.0):
    gaps = value + se * NOISE
    gaps[0] += one_row
    return Gain.of(gaps, np.zeros(len(gaps)))


SOUND = Trial(
    held_out=np.ones(0, bool),
    scores=RowScores(*np.zeros((5, 0))),
    verdict=Verdict(passed=True, text=""),
    log_score=Mean(-1.0, 0.05),
    coverage=None,
    limit_log_score=-1.2,
    over_limit=gain(0.2),
    over_nothing=gain(0.5),
    model_over_twin=gain(0.01, 0.01),
    over_champion=gain(0.0),
)
NO_STANDARD_ERROR = Gain(-1.0, math.nan, Mean(-1.0, math.nan), 0.0, 0.5)
A_FEW_HUGE_GAINS = Gain.of(np.r_[np.full(110, -1.5), np.full(10, 1000)], np.zeros(120))


@pytest.fixture(scope="module")
def model():
    data = dataset(50)
    return fit(data.X, data.y, data.layout, QUICK)


@pytest.mark.parametrize(
    ("change", "passed", "reason"),
    [
        ({"over_champion": gain(0.13)}, True, "is better than"),
        ({"over_champion": gain(0.13)._replace(critical=4.5)}, True, "no worse than"),
        ({"over_champion": gain(-0.06)}, True, "no worse than"),
        ({"over_champion": gain(-0.084, 0.036)}, False, "beyond noise"),
        ({"over_champion": gain(-0.015, 0.0)}, True, "no worse than"),
        ({"over_champion": NO_STANDARD_ERROR}, False, "beyond noise"),
        ({"by_moments": NO_STANDARD_ERROR}, False, "means and sds"),
        ({"over_champion": gain(-0.2, one_row=1e4)}, False, "extreme rows pulled in"),
        ({"over_champion": gain(0.0, one_row=math.inf)}, True, "no worse than"),
        ({"over_champion": A_FEW_HUGE_GAINS}, False, "worse on 92% of the rows"),
        ({"over_champion": None}, False, "cannot read these rows"),
        ({"over_reference": gain(-0.08)}, False, "the reference"),
        ({"model_over_twin": gain(-0.08)}, False, "than its twin"),
        ({"on_older_rows": gain(-0.08)}, False, "both have learnt"),
        ({"on_older_rows": gain(-0.08), "shows_drift": True}, True, "no worse than"),
        ({"by_moments": gain(-0.12)}, True, "no worse than"),
        ({"by_moments": gain(-0.3), "shows_drift": True}, False, "means and sds"),
        ({"over_nothing": gain(0.04)}, False, "no covariates"),
        ({"over_nothing": gain(0.0, one_row=1e4)}, False, "no covariates"),
        ({"over_nothing": gain(math.nan)}, False, "no covariates"),
        ({"log_score": Mean(-math.inf, math.nan)}, False, "not finite"),
        ({"verdict": Verdict(passed=False, text="stuck")}, False, "stuck"),
    ],
)
def test_rulings(model, change, passed, reason):
    ruling = judge(Case(model, replace(SOUND, **change), 1, model))
    assert ruling.passed == passed and reason in ruling.reason


def test_only_a_champion_of_the_same_kind_whose_files_open_can_be_replaced(model):
    logit = replace(model, design=model.design.changed(link="logit"))
    for champion, reason in [(logit, "model.kind is not"), (None, "files cannot be read")]:
        ruling = judge(Case(model, SOUND, 1, champion))
        assert not ruling.passed and reason in ruling.reason


def test_rollbacks_walk_back_through_those_that_served_and_were_not_rejected():
    moves = [("promoted", 1), ("refused", 1), ("promoted", 3), ("promoted", 4)]
    moves += [("rolled back", 3), ("promoted by hand", 5)]
    before = [None, *(champion for _, champion in moves)]
    history = [Decision(a, c, b, c, "") for (a, c), b in zip(moves, before, strict=False)]
    assert earlier_champions(history) == [1, 3]


def test_a_reason_is_shown_as_text_and_not_as_markdown():
    lines = as_code("a\n\n![x](y) " * 30).splitlines()
    assert len(lines) > 1 and all(line.startswith("    ") for line in lines)
