"""pandera's settings belong to the user, and change none of our checks."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd
import pytest
from pandera.config import config_context, get_config_context

from censreg.tables.marking import findings, schema
from censreg.tables.marking.layout import Layout
from censreg.tables.marking.rules import Marked, mark
from censreg.tables.raw.table import Table

TABLE, LAYOUT = Table(pd.DataFrame({"a": ["1", "oops", "<2"]})), Layout(columns=["a"])


def bad_rows() -> list[int]:
    [(_, [finding])] = schema.validated(TABLE, LAYOUT)[1]
    return finding.rows.tolist()


@pytest.mark.parametrize(
    "setting",
    [
        {"validation_enabled": False},
        {"validation_depth": "SCHEMA_ONLY"},
        {"validation_depth": "DATA_ONLY", "cache_dataframe": True, "keep_cached_dataframe": True},
    ],
)
def test_a_setting_is_ignored_and_kept(setting: dict[str, Any]) -> None:
    with config_context(**setting):
        before = get_config_context()
        assert bad_rows() == [1] and get_config_context() == before


def test_other_threads_do_not_see_our_settings(monkeypatch: pytest.MonkeyPatch) -> None:
    seen = []

    def watched(*arguments: Any) -> Marked:
        with ThreadPoolExecutor(1) as pool:
            seen.append(pool.submit(get_config_context, None).result())
        return mark(*arguments)

    monkeypatch.setattr(findings, "mark", watched)
    assert bad_rows() == [1] and seen == [get_config_context(None)]


def test_settings_in_the_environment() -> None:
    settings = {
        "PANDERA_VALIDATION_ENABLED": "False",
        "PANDERA_VALIDATION_DEPTH": "SCHEMA_ONLY",
        "PANDERA_USE_NARWHALS_BACKEND": "True",
    }
    code = f"import runpy; assert runpy.run_path({__file__!r})['bad_rows']() == [1]"
    subprocess.run([sys.executable, "-c", code], env=os.environ | settings, check=True)


def test_a_depth_that_pandera_cannot_read_is_named() -> None:
    command = [sys.executable, "-c", f"import {schema.__name__}"]
    environment = os.environ | {"PANDERA_VALIDATION_DEPTH": "all"}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert "unset PANDERA_VALIDATION_DEPTH: 'all'" in run.stderr
