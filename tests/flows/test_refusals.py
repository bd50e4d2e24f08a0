"""What `train` refuses before it samples, `validate` refuses too, in the same words."""

import numpy as np
import pytest

from censreg import InputError, memory
from censreg.evaluation.splits import holdout
from censreg.evaluation.trial import fit_challenger
from censreg.flows import validate
from censreg.flows.impute import impute
from censreg.flows.lifecycle.training_rows import from_files
from censreg.model.inference import fitting
from censreg.model.options import Options
from censreg.project.file import load_project
from censreg.tables.outliers import naming_wild_rows
from flow_lab import Lab, made_rows

ROWS = made_rows(100)
WIDE = made_rows(130).assign(
    **{f"x{n}": np.random.default_rng(n).normal(size=130) for n in range(4, 80)}
)
FAULTS = {
    "Lower `draws`": lambda _: (ROWS, ["model.draws=1000000000"]),
    # One fit has room, but not the model beside its twin.
    "2 chains of 170,000 draws": lambda _: (ROWS, ["model.draws=170000"]),
    "Only 5 rows of 5": lambda _: (ROWS[:5], []),
    "Only 6 rows of 6": lambda _: (ROWS, ["training.max_labelled=6"]),
    "'y' is constant": lambda _: (ROWS.assign(y=1), []),
    "constant in the training rows": lambda held_out: (ROWS.assign(y=held_out * 1), []),
    "a million sd": lambda held_out: (ROWS.assign(x4=ROWS["noise"] + 1e9 * held_out), []),
    "prior on Omega": lambda _: (WIDE[:20], ["model.prior=paper"]),
    "window has a unit": lambda _: (ROWS, ["data.time=noise", "training.window=30d"]),
}


@pytest.fixture(autouse=True)
def small_machine(monkeypatch):
    monkeypatch.setattr(memory, "total_bytes", lambda: 50_000_000)


@pytest.mark.parametrize("words", FAULTS)
def test_validate_refuses_as_a_training_does_and_still_writes_cells(tmp_path, monkeypatch, words):
    for name in ("Chains", "grow"):
        monkeypatch.setattr(fitting, name, lambda *_: pytest.fail("It began to sample."))
    (lab := Lab.create(tmp_path)).write("rows/first.csv", ROWS)
    rows, overrides = FAULTS[words](holdout(from_files(load_project(lab.project))))
    lab.write("rows/first.csv", rows)

    with pytest.raises(InputError, match=words) as validating:
        validate.validate.fn(lab.project, overrides=overrides, cells=tmp_path / "cells.csv")
    assert (tmp_path / "cells.csv").exists()
    project = load_project(lab.project, None, overrides)
    with pytest.raises(InputError) as training, naming_wild_rows(read := from_files(project)):
        fit_challenger(read, Options.of(project), None, warm=False)
    assert str(validating.value) == str(training.value)


def test_impute_refuses_copies_that_cannot_fit(lab):
    with pytest.raises(InputError, match=r"10,000 copies of 100 rows .* Lower `size`"):
        impute(
            lab.project,
            lab.write("new.csv", ROWS),
            lab.folder / "out.csv",
            lab.home.path,
            size=10_000,
        )
