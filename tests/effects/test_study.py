import shutil

import numpy as np
import pandas as pd
import pytest

from censreg import InputError
from censreg.effects import study as module
from censreg.effects.figures import with_interval
from censreg.effects.report import report
from censreg.effects.settings import options_for, sample_of
from censreg.effects.study import Study
from censreg.errors import heard_warnings
from censreg.project.file import load_project
from survey_rows import SURVEY, people

BINARY = ["data.response=hypertension", 'data.log=["pf*"]', "model.kind=probit"]
PLAIN = """
name = "plain"
[data]
path = "rows.csv"
response = "y"
covariates = ["x"]
"""


def studied(path, *overrides):
    with heard_warnings() as heard:
        sample = sample_of(project := load_project(path, None, ["model.n_jobs=1", *overrides]))
        return Study.of(sample, options_for(project, sample.data)), heard


def by_term(study):
    return study.table.set_index(["term", "contrast"])


def written(folder, rows, more=""):
    pd.DataFrame(rows).to_csv(folder / "rows.csv", index=False)
    (folder / "project.toml").write_text(f"{PLAIN}{more}\n[model]\nrandom_state = 1\nchains = 2")
    return folder


@pytest.fixture(scope="module")
def survey():
    return studied(SURVEY, "model.chains=2")[0]


def test_the_example_s_effects_are_found_in_the_units_of_papers(survey):
    table = by_term(survey)
    for name, truth in {"pfoa": 4, "pfos": 0, "pfna": 0}.items():
        row = table.loc[name, "per doubling"]
        assert abs(row["coefficient"] - np.log1p(truth / 100)) < 3 * row["standard_error"] < 0.05
    slope = survey.model.posterior()["beta"].sel(covariate="pfoa").mean().item()
    lower, _, upper = survey.exposures[0].quartiles
    found = table.loc["pfoa", "estimate"].tolist()
    assert found == pytest.approx([100 * (2**slope - 1), 100 * ((upper / lower) ** slope - 1)])
    assert (
        set(table["measure"]) == {"percent change"} and ("education[1]", "against 3") in table.index
    )


def test_the_joint_effect_is_the_sum_of_the_exposures_own(survey):
    table, beta = by_term(survey), survey.model.posterior()["beta"]
    widths = {e.variable.name: np.log(e.quartiles[2] / e.quartiles[0]) for e in survey.exposures}
    draws = sum(beta.sel(covariate=name).data * width / 2 for name, width in widths.items())
    joint = table.loc["all exposures", "per quartile"]
    assert joint[["coefficient", "standard_error"]].tolist() == pytest.approx(
        [draws.mean(), draws.std()]
    )
    assert joint["lower"] < joint["estimate"] < joint["upper"] and joint["extrapolated"]


def test_quartiles_are_weighted_and_those_past_a_limit_are_flagged(survey):
    rows, (_, pfos, pfna) = people(), survey.exposures
    values = pd.to_numeric(rows["pfos"], errors="coerce").fillna(0)
    shares = rows["sample_weight"][values.argsort()].cumsum() / rows["sample_weight"].sum()
    assert pfos.quartiles == pytest.approx(
        [values[shares.ge(q).idxmax()] for q in (0.25, 0.5, 0.75)]
    )
    assert pfna.share_detected == pytest.approx(1 - rows["pfna"].str.startswith("<").mean())
    hidden = np.average(rows["pfna"].str.startswith("<"), weights=rows["sample_weight"])
    assert pfna.extrapolated.tolist() == [hidden > q for q in (0.25, 0.5, 0.75)]
    assert pfna.limits.tolist() == [0.6] and pfna.quartiles[0] < 0.6
    flagged = by_term(survey)["extrapolated"]
    assert (
        flagged["pfna"].tolist() == [pfna.share_detected < 0.5, True] and not flagged["pfos"].any()
    )


def test_the_shortcuts_are_the_regressions_that_they_name(survey):
    """Here with least squares, on the rows whose education is known."""
    rows = people().query("education <= 3")
    cells = rows[["pfoa", "pfos", "pfna"]]
    hidden = cells.apply(lambda column: column.str.startswith("<"))
    logs = np.log2(cells.apply(lambda column: column.str.lstrip("<")).astype(float)) - hidden / 2
    X = np.c_[logs, rows[["age", "male"]], pd.get_dummies(rows["education"])]
    roots, kept = np.sqrt(rows["sample_weight"].to_numpy()), ~hidden.any(axis=1).to_numpy()
    y = roots * np.log(rows["cholesterol"].to_numpy())
    complete = np.linalg.lstsq((roots[:, None] * X)[kept], y[kept])[0][:3]
    found = survey.table.query("contrast == 'per doubling'")
    assert found["complete_estimate"].tolist() == pytest.approx(100 * np.expm1(complete), abs=0.2)
    assert survey.shortcuts["complete"].model.record.labelled == kept.sum()
    X = module.with_substitution(survey.sample).X
    assert np.log2(X.lower[rows.index, :3]) == pytest.approx(logs.to_numpy())


def test_the_user_sets_the_event_and_the_reference(monkeypatch):
    monkeypatch.setattr(module, "SHORTCUTS", {})
    left, heard = studied(SURVEY, *BINARY, "model.chains=2")
    chosen, none = studied(
        SURVEY, *BINARY, "model.chains=2", "effects.event=1", "effects.reference.sex=MALE"
    )
    assert "The event is hypertension = 2" in heard[0] and not none
    ours, theirs = (by_term(each)["estimate"] for each in (chosen, left))
    assert ours["pfos", "per doubling"] == pytest.approx(
        1 / theirs["pfos", "per doubling"], rel=0.02
    )
    assert ours["sex[female]", "against male"] == pytest.approx(
        theirs["sex[male]", "against female"], rel=0.02
    )
    row = by_term(chosen).loc["pfos", "per doubling"]
    assert row["lower"] < 1.3 < row["upper"] and (row["event"], row["measure"]) == (
        "1",
        "odds ratio",
    )
    assert chosen.sample.lost == {"no response": (people()["hypertension"] == 9).sum()}


def test_controls_with_gaps_keep_their_rows_and_still_adjust(tmp_path):
    rng, level = np.random.default_rng(0), np.arange(900) % 3
    age = rng.normal(size=900)
    x = level + age + rng.normal(size=900)
    rows = {"x": x, "y": rng.normal(0.3 * x + 2 * level + age, 0.5)}
    rows["level"] = np.where(rng.random(900) < 0.15, 9, level)
    rows["age"] = np.where(rng.random(900) < 0.15, np.nan, age)
    controls = 'controls = ["age", "level"]\ncategorical = ["level"]\n'
    study, _ = studied(written(tmp_path, rows, controls + "missing_in = { level = [9] }"))
    row = by_term(study).loc["x", "per unit"]
    assert row["rows"] == 900 and abs(row["estimate"] - 0.3) < 3 * row["standard_error"] < 0.08
    assert "Used, with level missing and imputed" in report(study, "plain", [])
    with heard_warnings() as heard:
        sample_of(load_project(written(tmp_path, rows, controls)))
    assert any("'9' may stand for \"refused\"" in text for text in heard)


def test_groups_get_intercepts_or_count_as_clusters(tmp_path):
    rng, site = np.random.default_rng(0), np.arange(200) // 10
    x = rng.normal(size=20)[site]
    folder = written(
        tmp_path,
        {"x": x, "site": site, "y": rng.normal(rng.normal(0, 2, 20)[site])},
        'group = "site"',
    )
    mixed, clustered = studied(folder)[0], studied(folder, "model.random_intercepts=false")[0]
    assert len(mixed.model.groups) == clustered.model.record.survey.clusters == 20
    assert "random intercept" in report(mixed, "plain", [])
    for study in (mixed, clustered):  # independent rows would give 0.16
        assert 0.3 < study.table["standard_error"][0] < 0.8


def test_where_makes_a_subpopulation_of_the_whole_design(tmp_path):
    """The figures are from svyglm, on a subset of the design."""
    rows = people().assign(x=lambda rows: rows["age"], y=lambda rows: rows["cholesterol"])
    design = 'weight = "sample_weight"\nstrata = "region"\ngroup = "site"\ncontrols = ["male"]\n'
    study, _ = studied(written(tmp_path, rows, design + "where = { stratum = { max = 5 } }"))
    assert study.table["standard_error"][0] == pytest.approx(0.06526847, rel=0.005)
    assert study.sample.lost == {"outside data.where": 800}


def test_what_cannot_be_estimated_is_said_and_names_stay_text(tmp_path):
    rng, name = np.random.default_rng(0), "<script>$a$</script>"
    rows = {
        "x": rng.normal(size=60),
        name: "<1",
        "rare": np.arange(60) < 5,
        "y": rng.normal(size=60),
    }
    study, _ = studied(written(tmp_path, rows), f'data.covariates=["x", "{name}", "rare"]')
    notes = by_term(study)["note"]
    assert notes[name].str.contains("left out: wholly censored").all()
    assert notes["rare", "per interquartile range"] == "its quartiles are equal"
    assert notes["all exposures", "per quartile"] == f"without {name}, rare"
    page = report(study, name, [name])
    assert "<script" not in page and study.shortcuts["complete"].model.record.labelled == 60


def test_a_yes_or_no_is_never_fitted_as_an_amount_in_silence(tmp_path):
    rng = np.random.default_rng(0)
    rows = {"x": (x := rng.normal(size=200)), "y": np.where(rng.logistic(x) > 0, 1, 2)}
    row = studied(written(tmp_path, rows), "effects.event=1")[0].table.iloc[0]
    assert row["measure"] == "odds ratio" and 1 < row["lower"] < np.e < row["upper"]
    rows["y"][0] = 9
    with heard_warnings() as heard:
        sample_of(load_project(written(tmp_path, rows)))
    assert any("holds only 1, 2, 9, and is taken as an amount" in text for text in heard)


def test_an_amount_that_the_model_puts_below_zero_is_flagged(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=200)
    cells = np.select([x < 0.9, x > 5], ["<0.9", ">5"], x.astype(str))
    study, heard = studied(written(tmp_path, {"x": cells, "y": rng.normal(0.3 * x)}))
    assert study.table["extrapolated"].all() and any("add it to `log`" in text for text in heard)
    assert "0.9; upper: 5" in report(study, "plain", [])


def test_a_total_beside_its_parts_is_named(tmp_path):
    a, b, c, y = np.random.default_rng(0).normal(size=(4, 200))
    rows = {"x": a, "b": b, "total": a + b, "c": c, "y": y, "w": 1 + np.arange(200) % 3}
    folder = written(tmp_path, rows, 'weight = "w"')
    study, heard = studied(folder, 'data.covariates=["x", "b", "total", "c"]')
    assert "hardly determine the effects of 'x', 'b', 'total', so" in heard[0]
    assert by_term(study)["note"]["total", "per unit"] == "the data hardly determine this"


def test_an_exposure_that_is_measured_once_a_group_makes_the_groups_clusters(tmp_path):
    rng, site = np.random.default_rng(0), np.arange(200) // 5
    x = rng.normal(size=40)[site]
    rows = {"x": np.where(x < -0.5, "<-0.5", x.astype(str)), "site": site, "y": rng.normal(x)}
    study, heard = studied(written(tmp_path, rows, 'group = "site"'))
    assert "count as clusters" in " ".join(heard) and study.model.record.interpret.passed
    assert "the limit less 0.29 sd" in report(study, "plain", [])


def test_a_long_file_keeps_its_survey_s_design(tmp_path):
    wide = people().assign(x=lambda rows: rows["age"], y=lambda rows: rows["cholesterol"])
    rows = wide.melt(["id", "sample_weight", "stratum", "psu"], ["x", "y"])
    design = 'weight = "sample_weight"\nstrata = "stratum"\ngroup = "psu"\n'
    design += 'long = { sample = "id", analyte = "variable", value = "value" }'
    survey = sample_of(load_project(written(tmp_path, rows, design))).data.survey
    assert survey.weights.tolist() == wide["sample_weight"].tolist() and len(survey.sampled) == 15


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("effects.exposures=pfoaa", "Did you mean 'pfoa'"),
        ("effects.event=1", "needs a response with two labels"),
        ("effects.reference.sex=x", "only 'female', 'male'"),
        ("effects.reference.age=40", "not in data.categorical"),
        ("data.weight=sex", r"people.csv, column 'sex', row 1 .*a weight is a number"),
        ("data.strata=education", "column 'education', row .*needs its stratum"),
        ("data.where.id={max=5}", "needs 10 rows, and this one has 5.*1,195"),
    ],
)
def test_a_study_that_cannot_be_made_is_refused(tmp_path, override, message):
    with pytest.raises(InputError, match=message):
        sample_of(load_project(shutil.copytree(SURVEY, tmp_path / "s"), None, [override]))


@pytest.mark.parametrize(
    ("measure", "figures", "text"),
    [
        ("odds ratio", (1.0581, 1.0412, 1.0763), "1.058 (1.041 to 1.076)"),
        ("odds ratio", (184.97, 0.392, 87519.4), "180 (0.39 to 88000)"),
        ("difference", (-0.04, -12.31, 1200.0), "0.0 (-12.3 to 1,200.0)"),
        ("difference", (2e-9, 1e-9, 3e-9), "2.0e-09 (1.0e-09 to 3.0e-09)"),
        ("difference", (None, None, None), ""),
    ],
)
def test_figures_have_the_digits_that_they_deserve(measure, figures, text):
    row = dict(zip(("estimate", "lower", "upper"), figures, strict=True))
    assert with_interval(row | {"measure": measure}) == text
