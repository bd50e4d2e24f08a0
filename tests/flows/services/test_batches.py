"""Requests that are scored together get what they would have got one after another."""

from dataclasses import replace

import pytest

from censreg.flows.services import batches
from censreg.flows.services.batches import Ask
from censreg.project.checks import Check
from flow_lab import made_rows
from journal_bench import Bench, fitted_project

A, B, C, D, E = made_rows(5, 1000).to_dict("records")
BLANK = {"y": None}
GOOD = [[A], [B | BLANK, C | BLANK], [D | {"id": None}], [E | {"id": None}] * 2]
OTHERS = {
    "nothing else": [],
    "a bad cell": [[E | {"x1": "high"}]],
    "an extrapolation": [[E | {"x1": 40}]],
    "other columns": [[{name: E[name] for name in ("x1", "x2", "x3")}], [{"x1": 0}], []],
    "an id twice": [[A | {"y": 3.0}], [E, E | {"x1": 1}]],
}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return fitted_project(tmp_path_factory.mktemp("fit") / "lab")


def outcomes(folder, fitted, turns):
    bench = Bench(folder, *fitted)
    bench.post([B | {"x1": 0.25}])  # so that one request corrects it, and alone hears of that
    answers = [answer for asks in turns for answer in bench.desk.score_all(asks)]
    unordered = ("journal_time", "journal_row")
    lines = [{k: v for k, v in line.items() if k not in unordered} for line in bench.rows()]
    shown = [str(answer) if isinstance(answer, Exception) else answer for answer in answers]
    return shown, sorted(map(str, lines)), len(bench.rows(history=True))


@pytest.mark.parametrize("other", OTHERS)
def test_answers_warnings_and_journal_are_the_same(fitted, tmp_path, other):
    asks = [Ask(fitted[1], rows) for rows in GOOD + OTHERS[other]]
    asks += [Ask(fitted[1], GOOD[2], key="k")] * 2 + [Ask(fitted[1], [A], journal=False)] * 2
    asks += [Ask(fitted[1], [C | {"id": "new", "y": y}], key=f"k{y}") for y in (1.0, 2.0)]
    asks += [Ask(fitted[1], [D | {"x2": "?!"}, D], skip_bad_rows=True)]
    together = outcomes(tmp_path / "together", fitted, [asks])
    assert together == outcomes(tmp_path / "alone", fitted, [[ask] for ask in asks])
    assert [bool(answer["warnings"]) for answer in together[0][:4]] == [False, True, False, False]


def test_sound_requests_share_one_table(fitted, tmp_path, monkeypatch):
    sizes, table_of = [], batches.table_of
    monkeypatch.setattr(batches, "table_of", lambda s, r: sizes.append(len(r)) or table_of(s, r))
    Bench(tmp_path, *fitted).desk.score_all([Ask(fitted[1], rows) for rows in GOOD])
    assert sizes == [6]


def test_one_request_does_not_help_another_past_a_check_of_shares(fitted, tmp_path):
    project, served = fitted
    checks = {"x1": [Check(max_missing=0.5)]}
    project = replace(project, settings=project.settings.changed(checks=checks))
    rows, served = made_rows(120, 1000).to_dict("records"), served.under(project)
    asks = [Ask(served, [row | {"x1": None} for row in rows[:40]]), Ask(served, rows[40:])]
    blank, whole = Bench(tmp_path, project, served).desk.score_all(asks)
    assert "x1" in str(blank) and isinstance(blank, Exception) and len(whole["predictions"]) == 80
