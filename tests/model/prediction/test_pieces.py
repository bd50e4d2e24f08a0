"""Many rows are scored a piece at a time, which must change no answer."""

import copy
import tempfile

import numpy as np
import pytest

from censreg import Censored, CensoredClassifier, CensregError, threads
from censreg.errors import CellError
from censreg.estimators import blocks
from censreg.model.prediction import distribution, monte_carlo, pieces
from model_rows import as_text, linear_rows, quick

X, Y, UNCENSORED = linear_rows(100)


@pytest.fixture(scope="module")
def model():
    return quick(draws=50, warmup=50, n_jobs=2).fit(X, Y)


@pytest.fixture
def shrink(monkeypatch):
    def to_small_sizes():
        monkeypatch.setattr(blocks, "_CELLS_AT_ONCE", 200)
        monkeypatch.setattr(monte_carlo, "_NORMALS_PER_PIECE", 5000)
        monkeypatch.setattr(threads, "_MOST_TASKS_AHEAD", 1)
        monkeypatch.setattr(pieces, "_NORMALS_IN_MEMORY", 10_000)
        monkeypatch.setattr(distribution, "_VALUES_AT_ONCE", 7)

    return to_small_sizes


def answers(found, y):
    at_y = found.cdf(y), found.sf(y), found.logpdf(y), found.logpdf(Censored.below(y, y < 2))
    return np.vstack([found.mean, found.std, found.quantile([0.1, 0.9]), found.sample(3, 0), *at_y])


@pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
@pytest.mark.parametrize("arguments", [{}, {"n_components": 2, "log": ["y"]}])
def test_rows_that_wait_in_a_file_give_the_same_answers(shrink, arguments):
    model = quick(draws=50, warmup=50, n_jobs=2, **arguments).fit(X, y := np.exp(Y / 3))
    expected = answers(model.predict_dist(X), y)
    shrink()
    for rows in (X, as_text(UNCENSORED)):
        found = model.predict_dist(rows)
        assert 0 < sum(len(piece.means) for piece in found._normals._held) <= 10_000
        assert found._normals._filed
        np.testing.assert_allclose(answers(found, y), expected, rtol=1e-12)
    found._normals = copy.copy(found._normals)  # as joblib would send it to a worker
    np.testing.assert_allclose(answers(found, y), expected, rtol=1e-12)


def test_chances_are_the_same_in_pieces(shrink):
    model = quick(CensoredClassifier, draws=50, warmup=50).fit(X, Y > 2)
    expected = model.predict_proba(X)
    shrink()
    np.testing.assert_array_equal(model.predict_proba(X), expected)
    np.testing.assert_array_equal(model._model.predictive(X).by_class, expected)


def test_a_piece_is_bounded_by_its_normals(model, shrink):
    shrink()
    assert max(len(part._normals.means) for part in model._model.predictives(X)) <= 5000


def test_threads_do_not_run_far_ahead_of_their_reader():
    started = []
    results = threads.in_order(started.append, range(100), n_jobs=2)
    next(results)
    results.close()
    assert len(started) <= 5


def test_one_error_gives_the_true_rows_of_bad_cells_in_every_block(model, shrink):
    shrink()
    rows = as_text(UNCENSORED)
    rows.iloc[[3, 80], 0] = ["oops", "1e12"]
    with pytest.raises(CellError) as caught:
        model.predict(rows)
    assert [problem.row for problem in caught.value.problems] == [4, 81]


def test_a_temporary_folder_that_takes_no_file_is_named(model, shrink, monkeypatch, tmp_path):
    shrink()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(CensregError, match="Set TMPDIR"):
        model.predict_dist(X)
