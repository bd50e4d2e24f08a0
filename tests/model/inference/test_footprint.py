"""Work that cannot fit in memory is refused before it starts."""

import numpy as np
import pytest

from censreg import CensoredClassifier, CensoredRegressor, InputError, memory
from censreg.model.inference import fitting
from model_rows import linear_rows, quick

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
X, Y, _ = linear_rows(100)


@pytest.fixture(autouse=True)
def small_machine(monkeypatch):
    monkeypatch.setattr(memory, "total_bytes", lambda: 50_000_000)


@pytest.fixture
def no_sampling(monkeypatch):
    for name in ("Chains", "grow"):
        monkeypatch.setattr(fitting, name, lambda *_: pytest.fail("It began to sample."))


@pytest.mark.parametrize(
    ("columns", "arguments", "cure"),
    [
        (3, {"draws": 10**9}, "Lower `draws`."),
        (3, {"draws": 10**400}, "Lower `draws`."),
        (3, {"chains": 10**5}, "Lower `chains`."),
        (3, {"chains": 10**5, "draws": 10**9}, "Lower `draws`, `chains` and"),
        (60, {"n_components": 64}, "Lower `n_components`."),
        (400, {}, "400 columns.*Use fewer columns."),
    ],
)
def test_a_fit_is_refused_with_its_cure(no_sampling, columns, arguments, cure):
    x = np.random.default_rng(0).normal(size=(100, columns))
    with pytest.raises(InputError, match=cure):
        CensoredRegressor(**arguments).fit(x, Y)


def test_so_is_a_pool_with_too_many_cells(no_sampling):
    x = np.random.default_rng(0).normal(size=(1000, 1000))
    with pytest.raises(InputError, match=r"1,000 rows and 1,000 columns.*Use fewer columns"):
        CensoredRegressor(n_components="auto").fit(x, x[:, 0] ** 2)


def test_so_is_a_classifiers(no_sampling):
    with pytest.raises(InputError, match=r"at least .* TB of memory, and there is 50\.0 MB"):
        CensoredClassifier(draws=10**10).fit(X, Y > 2)


def test_columns_that_are_left_out_take_no_room():
    x = np.random.default_rng(0).normal(size=(100, 2))
    quick(draws=10, warmup=0).fit(np.hstack([np.tile(x, 100), np.ones((100, 200))]), Y)


def test_too_many_copies_or_samples_are_refused():
    model = quick(draws=10, warmup=0).fit(X, Y)
    with pytest.raises(InputError, match=r"21,000 copies of 100 rows needs at least 50\.4 MB"):
        model.impute(X, Y, size=21_000)
    with pytest.raises(InputError, match="Lower `size`"):
        model.predict_dist(X).sample(100_000)
