import pytest

from journal_bench import Bench, fitted_project


@pytest.fixture(scope="session")
def versions(tmp_path_factory):
    """A project, and two models of it."""
    (project, first), (_, second) = (
        fitted_project(tmp_path_factory.mktemp("fit") / "lab", seed=seed) for seed in (1, 2)
    )
    return project, first, second


@pytest.fixture
def bench(versions, tmp_path):
    return Bench(tmp_path, *versions[:2])
