import numpy as np
import pytest
from scipy.special import expit, ndtr

import censreg
from censreg import CensoredClassifier, InputError
from model_rows import BETA, linear_rows, quick

LINKS = {"probit": ndtr, "logit": expit}


@pytest.mark.parametrize("link", LINKS)
def test_it_recovers_the_effects_and_the_chances(link):
    X, _, x = linear_rows(1500)
    chances = LINKS[link](x @ BETA)
    y = np.where(np.random.default_rng(1).random(1500) < chances, "sick", "healthy").astype(object)
    y[::10] = None
    model = quick(CensoredClassifier, link=link).fit(X, y)
    beta = model.posterior_["beta"]
    assert abs((beta.mean(["chain", "draw"]) - BETA) / beta.std(["chain", "draw"])).max() < 3.5
    assert list(model.classes_) == ["healthy", "sick"]
    assert np.abs(model.predict_proba(x[:200])[:, 1] - chances[:200]).mean() < 0.04
    assert "(sigma)" not in model._model.record.rhat


@pytest.mark.parametrize("link", LINKS)
def test_separable_data_end_with_finite_draws(link):
    X, _, x = linear_rows(80)
    model = quick(CensoredClassifier, link=link).fit(X, x[:, 0] > 0.3)
    assert np.isfinite(model.posterior_["beta"]).all()
    assert model.score(X, x[:, 0] > 0.3) > 0.95


@pytest.mark.parametrize("labels", [(False, True), (3, 7), ("no", "yes")])
def test_labels_survive_saving(tmp_path, labels):
    X, y, _ = linear_rows(80)
    model = quick(CensoredClassifier, n_components=2, draws=100).fit(X, np.where(y > 2, *labels))
    model.save(tmp_path / "model")
    assert censreg.load(tmp_path / "model").predict(X).tolist() == model.predict(X).tolist()


def test_three_labels_are_refused():
    with pytest.raises(InputError, match="two labels"):
        quick(CensoredClassifier).fit(linear_rows(30)[0], np.arange(30) % 3)
