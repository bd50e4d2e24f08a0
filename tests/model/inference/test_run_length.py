"""Chains that mix badly run on, within their budget."""

import pytest

from censreg import CensoredRegressor
from censreg.model.inference import diagnostics, run_length
from censreg.sampler.chains.driver import Chains
from model_rows import linear_rows

pytestmark = pytest.mark.filterwarnings("ignore:Not fit to interpret")


def sweeps_of_a_fit_that_never_passes(monkeypatch, affordable):
    monkeypatch.setattr(diagnostics, "MOST_RHAT", 0.5)
    monkeypatch.setattr(run_length, "DRAWS", 100)
    monkeypatch.setattr(Chains, "seconds_per_sweep", lambda _: 1.0)
    monkeypatch.setattr(run_length, "_BUDGET_SECONDS", float(affordable))
    model = CensoredRegressor(chains=2, random_state=0).fit(*linear_rows(60)[:2])
    return model._model.record.sweeps


@pytest.mark.parametrize("affordable", [1100, 2900, 7000])
def test_the_budget_is_used_and_no_more(monkeypatch, affordable):
    assert 0 <= affordable - sweeps_of_a_fit_that_never_passes(monkeypatch, affordable) < 100


def test_chains_that_the_budget_cannot_save_stop_early(monkeypatch):
    monkeypatch.setattr(run_length, "LEAST_ESS", 1e6)
    assert sweeps_of_a_fit_that_never_passes(monkeypatch, 20_000) < 5000
