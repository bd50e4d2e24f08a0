import numpy as np
import pytest
from scipy.stats import norm

from censreg.model.inference.pooling import blending
from censreg.model.inference.pooling.blending import HeldOut, learn_blend, score_and_gradient
from censreg.model.pool.blend import blended


def test_the_gradient_is_that_of_the_score():
    rng = np.random.default_rng(0)
    answers = rng.normal(size=(3, 200, 5, 4))
    answers[0], answers[2] = -3 * np.abs(answers[0]), np.exp(answers[2]) / 4
    y, kind = rng.normal(size=200), rng.integers(4, size=200)
    lower, upper = np.choose(kind, [y, -np.inf, y, y]), np.choose(kind, [y, y, np.inf, y + 1])
    held = HeldOut(np.array([0, 0, 1, 2, 2]), answers, lower, upper, 0.2)
    settings = rng.normal(size=6 + len(blending._SHAPE)) / 2
    steps = 1e-6 * np.eye(len(settings))
    ahead, behind = (
        [score_and_gradient(settings + d, held)[0] for d in s] for s in (steps, -steps)
    )
    slopes = (np.array(ahead) - behind) / 2e-6
    assert score_and_gradient(settings, held)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-4)


def test_a_blend_finds_the_sound_recipe_and_mends_its_scale():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=3000)
    y, answers = truth + 0.5 * rng.normal(size=3000), np.zeros((3, 3000, 2, 1))
    answers[1, :, :, 0], answers[2] = np.column_stack([rng.normal(size=3000), truth]), 0.1
    recipes = np.arange(2)
    blend = learn_blend(HeldOut(recipes, answers, y, y, 0.0))
    scores = blending.log_scores(blended(blend, recipes, answers), y, y, 0.0)
    assert blend.weights[1] > 0.95
    assert scores.mean() == pytest.approx(norm.logpdf(y, truth, 0.5).mean(), abs=0.01)
