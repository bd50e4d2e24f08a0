import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest
from threadpoolctl import ThreadpoolController

from censreg.sampler.chains import driver
from model_rows import linear_rows, quick

PATIENCE_SECONDS = 300


@pytest.mark.parametrize("users_limit", [None, 3])
def test_a_fit_that_ends_does_not_lift_the_limit_of_one_that_began_later(monkeypatch, users_limit):
    (X, y, _), sweep, seen = linear_rows(40), driver.sweep, set()
    blas = ThreadpoolController().select(internal_api="openblas")
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))

    def limits():
        return tuple(library["num_threads"] for library in blas.info())

    def watched_sweep(rng, problem, *more):
        is_first = len(problem.lower) == 30
        (first_began if is_first else second_began).set()
        assert (second_began if is_first else first_ended).wait(PATIENCE_SECONDS)
        seen.add(min(limits()))
        return sweep(rng, problem, *more)

    def fit(rows):
        quick(draws=50, warmup=50).fit(X[:rows], y[:rows])

    monkeypatch.setattr(driver, "sweep", watched_sweep)
    with blas.limit(limits=users_limit) if users_limit else nullcontext():
        before = limits()
        with ThreadPoolExecutor(2) as pool:
            first = pool.submit(fit, 30)
            first.add_done_callback(lambda _: first_ended.set())
            assert first_began.wait(PATIENCE_SECONDS)
            pool.submit(fit, 40).result()
            first.result()
        assert seen == {1} and limits() == before
