import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import censreg
from censreg import InputError
from model_rows import as_text, linear_rows, quick

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def saved(tmp_path):
    _, y, x = linear_rows(100)
    model = quick(draws=100, log=["y"]).fit(as_text(x), np.exp(y))
    model.save(tmp_path / "model")
    return model, tmp_path / "model", as_text(x)


def test_a_loaded_model_answers_alike_and_holds_no_rows(saved):
    model, path, rows = saved
    loaded = censreg.load(path)
    assert loaded.predict(rows).tolist() == model.predict(rows).tolist()
    assert loaded.posterior_.equals(model.posterior_)
    with pytest.raises(InputError, match="Refit"):
        loaded.predict_dist(rows, "exact")


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("plain", 1),
        ("mixture", 1),
        ("logit", 1),
        ("pool", 2),
        ("silent", 2),
        ("checks", 2),
        ("codes", 2),
        ("groups", 2),
        ("survey", 2),
    ],
)
def test_each_format_opens_whole_and_scores_alike(name, version):
    """The fixtures were written by their formats, and must never be written again."""
    model = censreg.load(FIXTURES / f"{name}-{version}.npz")
    rows = pd.read_csv(FIXTURES / "rows-1.csv")
    recorded = json.loads((FIXTURES / f"answers-{version}.json").read_text())[name]
    assert model.posterior_["beta"].mean(["chain", "draw"]).data == pytest.approx(recorded["beta"])
    # Monte Carlo error is allowed, since a later release may draw a row's cells otherwise.
    if name == "logit":
        assert model.predict_proba(rows)[:, 1] == pytest.approx(recorded["chance"], abs=0.04)
    else:
        found = model.predict_dist(rows)
        assert found.cdf(recorded["median"]) == pytest.approx(0.5, abs=0.06)
        assert found.cdf(recorded["q95"]) == pytest.approx(0.95, abs=0.025)


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def newer(members):
    members["model.json"] = json.dumps(json.loads(members["model.json"]) | {"format_version": 3})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: rewritten(path, newer), "format version 3.*Upgrade"),
        (lambda path: rewritten(path, lambda members: members.pop("sigma.npy")), "damaged"),
        (
            lambda path: rewritten(path, lambda m: m.update({"gamma.npy": m["sigma.npy"]})),
            "damaged",
        ),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (Path.unlink, "Cannot read"),
    ],
)
def test_a_newer_or_damaged_file_gets_a_clear_error(saved, damage, message):
    damage(saved[1])
    with pytest.raises(InputError, match=message):
        censreg.load(saved[1])


def test_a_loaded_pool_answers_alike_and_other_models_keep_format_1(saved, tmp_path):
    _, y, x = linear_rows(60)
    model = quick(n_components="auto", draws=20).fit(as_text(x), y)
    model.save(path := tmp_path / "pool")
    assert censreg.load(path).predict(as_text(x)).tolist() == model.predict(as_text(x)).tolist()
    headers = (json.loads(zipfile.ZipFile(each).read("model.json")) for each in (saved[1], path))
    plain, pooled = headers
    assert (plain["format_version"], pooled["format_version"]) == (1, 2)
    released = json.loads(zipfile.ZipFile(FIXTURES / "plain-1.npz").read("model.json"))
    assert plain["record"].keys() == released["record"].keys()


@pytest.mark.parametrize(
    "change",
    [
        lambda members, _: members.update({"pool/0/sigma.npy": members["pool/1/sigma.npy"]}),
        lambda members, _: members.update({"pool/limits.npy": members["pool/marks.npy"]}),
        lambda _, header: header.pop("pool"),
        lambda _, header: header["pool"]["blend"].update(own=-5.0),
        lambda _, header: header["pool"]["blend"]["weights"].pop(),
    ],
)
def test_a_damaged_pool_gets_a_clear_error(tmp_path, change):
    def changed(members):
        change(members, header := json.loads(members["model.json"]))
        members["model.json"] = json.dumps(header)

    (path := tmp_path / "pool").write_bytes((FIXTURES / "pool-2.npz").read_bytes())
    rewritten(path, changed)
    with pytest.raises(InputError, match="damaged"):
        censreg.load(path)


def test_a_saved_model_keeps_the_codes_of_format_2():
    model = censreg.load(FIXTURES / "codes-2.npz")
    rows = pd.read_csv(FIXTURES / "rows-1.csv").iloc[:1]
    written, meant = rows.assign(a=9, b=-0.7), rows.assign(a=None, b="<0.7")
    assert model.predict(written).tolist() == model.predict(meant).tolist()
    assert model.predict(written.assign(site="east")) != model.predict(meant)
