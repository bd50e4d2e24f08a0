import numpy as np

from censreg.guessing.guess import write_project
from censreg.project.file import load_project
from survey_rows import SURVEY, people


def test_a_survey_gets_its_design_its_exposures_and_its_event(tmp_path):
    write_project(SURVEY / "people.csv", "hypertension", tmp_path, force=False)
    settings = load_project(tmp_path).settings
    data, effects = settings.data, settings.effects
    assert (data.weight, data.strata, data.group) == ("sample_weight", "stratum", ["psu"])
    assert (effects.exposures, effects.event) == (["pfoa", "pfos", "pfna"], 1)
    assert data.missing_in == {"hypertension": [9], "education": [7]}


def test_of_two_weights_the_subsample_s_is_taken_with_a_doubt(tmp_path):
    rows = people()[["sample_weight", "cholesterol", "pfoa"]]
    rows.insert(0, "exam_weight", np.round(rows["sample_weight"] / 3.1, 3))
    rows.to_csv(file := tmp_path / "rows.csv", index=False)
    doubts = write_project(file, "cholesterol", tmp_path, force=False)["warnings"]
    assert load_project(tmp_path).settings.data.weight == "sample_weight"
    assert any("also have 'exam_weight'" in doubt for doubt in doubts)


def test_a_sample_s_mass_is_not_taken_as_its_weight(tmp_path):
    rows = people()[["sample_weight", "cholesterol", "pfoa"]]
    rows.assign(sample_weight=rows["sample_weight"] / 5000).to_csv(
        file := tmp_path / "rows.csv", index=False
    )
    doubts = write_project(file, "cholesterol", tmp_path, force=False)["warnings"]
    assert load_project(tmp_path).settings.data.weight is None
    assert any('add weight = "sample_weight"' in doubt for doubt in doubts)
