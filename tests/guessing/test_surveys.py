import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from censreg.errors import InputError
from censreg.project.file import load_project
from guessed import start

ROWS = 400
RNG = np.random.default_rng(0)
LEAD, CADMIUM = RNG.lognormal(0, 0.7, (2, ROWS))
AGE = RNG.integers(5, 80, ROWS)
PEOPLE = pd.DataFrame({"nr": np.sort(RNG.choice(3000, ROWS, replace=False)) + 90_000, "age": AGE})


@pytest.mark.parametrize(
    "twin",
    [
        (LEAD * 0.0483).round(3),
        (LEAD * 0.0483).round(2),
        (LEAD * 18 + 32).round(),
        np.log(LEAD).round(2),
        np.where(LEAD > 1.5, "high", "normal"),
        1 * (LEAD > 1.5),
    ],
)
def test_the_response_s_twin_is_left_out(tmp_path, twin):
    found = start(tmp_path, {"other": twin, "y": LEAD.round(2), "cadmium": CADMIUM.round(2)})
    assert found.data.layout.columns == ["cadmium"] and "'other'" in found.guesses


def test_a_covariate_s_twin_is_left_out_wherever_it_stands(tmp_path):
    columns = {"cd": CADMIUM.round(2), "y": LEAD, "age": AGE, "cd_si": (CADMIUM * 8.897).round(2)}
    assert start(tmp_path, columns).data.layout.columns == ["cd", "age"]


def test_a_close_predictor_is_kept_with_a_warning(tmp_path):
    close = LEAD * np.random.default_rng(1).lognormal(0, 0.05, ROWS)
    found = start(tmp_path, {"y": LEAD.round(2), "close": close.round(2)})
    assert found.data.layout.columns == ["close"]
    assert "all but determined by 'close'" in found.warnings


@pytest.mark.parametrize("name", ["WTMEC2YR", "wt", "sampling weight", "_LLCPWT", "pweight"])
def test_weights_and_ids_are_no_covariates(tmp_path, name):
    weights = np.random.default_rng(2).lognormal(10, 1, ROWS).round(6)
    rows = PEOPLE.assign(y=LEAD, **{name: weights}, weight=(70 + 9 * np.log(CADMIUM)).round(1))
    layout = start(tmp_path, rows).data.layout
    assert (layout.columns, layout.id) == (["age", "weight"], "nr")


def test_small_whole_numbers_are_categories_and_questions(tmp_path):
    rng = np.random.default_rng(3)
    told = rng.choice([1, 2, 7, 9], ROWS, p=[0.4, 0.56, 0.02, 0.02])
    rows = PEOPLE.assign(
        y=LEAD,
        race=rng.choice([1, 2, 3, 4, 6, 7], ROWS),
        told=told,
        marital=rng.choice([1, 2, 3, 4, 5, 6, 77], ROWS, p=[0.6, 0.1, 0.1, 0.07, 0.06, 0.05, 0.02]),
    )
    found = start(tmp_path, rows)
    layout = found.data.layout
    assert (layout.covariates, layout.categorical, layout.log) == (["age", "told"], ["race"], ["y"])
    assert_array_equal(found.data.X.missing[:, :2], np.column_stack([AGE < 0, told > 2]))
    assert "refused" in found.warnings and "where = {marital = [1, 2, 3, 4, 5, 6]}" in found.guesses


def test_a_question_as_the_response(tmp_path):
    told = np.random.default_rng(3).choice([1, 2, 9], ROWS, p=[0.4, 0.56, 0.04])
    data = start(tmp_path, PEOPLE.assign(y=told)).data
    assert data.layout.classes == ["1", "2"]
    assert_array_equal(data.labelled, told < 9)


def saved(folder, **frames):
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return tuple(folder / f"{name}.csv" for name in frames)


def test_several_files_are_joined_on_the_key_that_they_share(tmp_path):
    blood = pd.DataFrame({"cycle": 10, "nr": PEOPLE["nr"], "y": LEAD})[::-2]
    found = start(tmp_path, saved(tmp_path, people=PEOPLE.assign(cycle=10), blood=blood))
    assert load_project(tmp_path).settings.data.join == ["nr"]
    assert_array_equal(found.bounds("age")[:, 0], AGE[1::2])
    np.testing.assert_allclose(found.data.y.lower, LEAD[1::2])
    assert "loses 200 of the 400 in people.csv" in found.warnings


def test_a_key_that_repeats_is_refused(tmp_path):
    blood = pd.DataFrame({"nr": PEOPLE["nr"], "y": LEAD}).iloc[[0, 1, 2, 1]]
    with pytest.raises(InputError, match=r"blood.csv, column 'nr', row 2 .*row 4 .*several rows"):
        start(tmp_path, saved(tmp_path, people=PEOPLE, blood=blood))


def test_files_with_much_the_same_columns_are_stacked(tmp_path):
    rows = PEOPLE.assign(y=LEAD, nr=np.arange(ROWS) % 200)
    found = start(tmp_path, saved(tmp_path, early=rows[:200], late=rows[200:].assign(note="")))
    assert len(found.data) == ROWS and not load_project(tmp_path).settings.data.join


def test_a_long_file_is_joined_to_its_samples(tmp_path):
    results = pd.DataFrame({"nr": PEOPLE["nr"], "Lead": LEAD, "Cadmium": CADMIUM})
    results = results.melt("nr", var_name="Assay", value_name="NPX")
    found = start(tmp_path, saved(tmp_path, npx=results, people=PEOPLE), "age")
    assert found.data.layout.columns == ["Lead", "Cadmium"]
    assert_array_equal(found.data.y.lower, AGE)


@pytest.mark.parametrize("codes", [(-8, -9), (-1, -2)])
def test_negative_codes_are_refusals(tmp_path, codes):
    rng = np.random.default_rng(4)
    smokes = rng.choice([1, 2, *codes], ROWS, p=[0.3, 0.6, 0.05, 0.05])
    found = start(tmp_path, {"y": LEAD, "smokes": smokes, "mood": rng.integers(-1, 2, ROWS)})
    assert_array_equal(found.data.X.missing[:, 0], smokes < 0)
    assert found.data.layout.categorical == ["mood"]


def test_households_and_postcodes_are_no_amounts(tmp_path):
    rng = np.random.default_rng(4)
    homes = np.repeat(rng.permutation(ROWS // 2) + 50_000, 2)
    rows = PEOPLE.assign(y=LEAD, hh=homes, zip=rng.choice(np.arange(1, 20) * 4321, ROWS))
    assert start(tmp_path, rows).data.layout.columns == ["age"]


@pytest.mark.parametrize(("slip", "said"), [("Rural.", "full stop"), ("\uff32ural", "or width")])
def test_a_slip_of_spelling_loses_no_category(tmp_path, slip, said):
    area = np.where(np.arange(ROWS) == 7, slip, np.where(np.arange(ROWS) % 2, "Rural", "Urban"))
    found = start(tmp_path, PEOPLE.assign(y=LEAD, area=area))
    assert found.data.layout.categorical == ["area"] and said in found.warnings


def numbered(frame):
    return pd.concat([pd.Series(range(1, len(frame) + 1), frame.index, name="id"), frame], axis=1)


def test_row_numbers_are_not_the_key(tmp_path):
    blood = numbered(pd.DataFrame({"nr": PEOPLE["nr"], "y": LEAD})[::-1])
    found = start(tmp_path, saved(tmp_path, people=numbered(PEOPLE), blood=blood))
    np.testing.assert_allclose(found.data.y.lower, LEAD)
    renamed = blood.rename(columns={"nr": "patient"})
    for table in (renamed, renamed.drop(columns="id")):
        with pytest.raises(InputError, match=r"'nr' in .* and 'patient' in .* one name"):
            start(tmp_path, saved(tmp_path, people=numbered(PEOPLE), blood=table))


def test_the_parts_of_a_key_are_no_covariates(tmp_path):
    key = pd.DataFrame({"home": np.arange(ROWS) // 4, "person": np.arange(ROWS) % 4 + 1})
    files = saved(tmp_path, people=key.assign(age=AGE), blood=key.assign(y=LEAD)[::-1])
    data = start(tmp_path, files).data
    assert data.layout.columns == ["age"]
    np.testing.assert_allclose(data.y.lower, LEAD)


def test_waves_are_stacked_and_joined(tmp_path):
    blood = pd.DataFrame({"nr": PEOPLE["nr"], "y": LEAD})
    parts = {"a": PEOPLE[:150], "b": PEOPLE[150:], "c": blood[:150], "d": blood[160:]}
    found = start(tmp_path, saved(tmp_path, **parts))
    kept = np.r_[:150, 160:ROWS]
    assert_array_equal(found.bounds("age")[:, 0], AGE[kept])
    np.testing.assert_allclose(found.data.y.lower, LEAD[kept])
    assert (
        "keeps the 390 rows that every file has. It loses 10 of the 250 in b.csv." in found.warnings
    )
