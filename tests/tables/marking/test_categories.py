from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from censreg import CensregWarning
from model_rows import quick
from table_files import A, loaded, warned

KEYS = A + 'controls = ["site"]\ncategorical = ["site"]\n'
RNG = np.random.default_rng(0)
ROWS = pd.DataFrame({"a": RNG.normal(size=40), "site": ["North", "South"] * 20})
Y = RNG.normal(size=40) + 3 * (ROWS["site"] == "South")


def fitted(rows):
    return quick(draws=100, controls=["site"], categorical=["site"]).fit(rows, Y)


@pytest.mark.parametrize("typed", ["north", "NORTH", "Ｎｏｒｔｈ"])
def test_another_case_or_width_is_the_same_category(typed):
    clean, rows = fitted(ROWS), ROWS.assign(site=[typed, *ROWS["site"][1:]])
    with pytest.warns(CensregWarning, match="count as one"):
        model = fitted(rows)
    assert (
        model.predict(ROWS).tolist() == clean.predict(ROWS).tolist() == clean.predict(rows).tolist()
    )


def test_an_exact_match_wins_in_a_model_that_has_both_spellings():
    model = fitted(ROWS)
    design, before = model._model.design, model.predict(ROWS)
    terms = [t.model_copy(update={"level": t.level and "NORTH"}) for t in design.terms]
    earlier = design.changed(levels={"site": ["North", "NORTH"]}, terms=terms)
    model._fitted = replace(model._model, design=earlier)
    assert model.predict(ROWS.replace("South", "NORTH")).tolist() == before.tolist()


def test_a_stray_full_stop_brings_a_warning(tmp_path):
    data = loaded(tmp_path, "y,a,site\n1,1,North\n2,2,north.\n3,3,South\n", KEYS)
    assert warned(data, "'North', 'north.' differ only by a full stop")


def test_labels_in_another_case(tmp_path):
    data = loaded(tmp_path, "y,a\nill,1\nIll,2\nill,4\nwell,3\n", A + '[model]\nkind = "probit"')
    assert data.layout.classes == ["ill", "well"] and data.y.lower.tolist() == [0, 0, 0, 1]
