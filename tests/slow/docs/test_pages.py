"""Runs the code on the pages that a new user follows."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[3]
PAGES = [CHECKOUT / "README.md", *CHECKOUT.glob("docs/*.md")]


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M))


def run(folder, *words):
    programs = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    settings = os.environ | {"PATH": programs, "MPLBACKEND": "agg", "CENSREG_HOME": "mlruns"}
    ended = subprocess.run(words, cwd=folder, env=settings, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def test_the_readme_s_python(tmp_path):
    shutil.copytree(CHECKOUT / "data" / "blood_metals", tmp_path, dirs_exist_ok=True)
    assert "cadmium" in run(tmp_path, "python", "-c", blocks(CHECKOUT / "README.md", "python"))


def test_the_schema_s_page(tmp_path):
    shutil.copytree(CHECKOUT / "data" / "blood_metals", tmp_path, dirs_exist_ok=True)
    assert "old" in run(tmp_path, "python", "-c", blocks(CHECKOUT / "docs" / "checks.md", "python"))


def test_the_tutorial(tmp_path):
    page = CHECKOUT / "docs" / "tutorial.md"
    printed = run(tmp_path, "bash", "-ec", blocks(page, "sh"))
    assert "Version 1 is the champion" in printed and "Fit to interpret" in printed
    run(tmp_path, "python", "-c", blocks(page, "python"))
    for name in ("scores.csv", "effects.xlsx", "effects.pdf", "imputed.csv", "density.png"):
        assert (tmp_path / name).stat().st_size > 1000


def test_the_study(tmp_path):
    page = CHECKOUT / "docs" / "effects.md"
    assert run(tmp_path, "bash", "-ec", blocks(page, "sh")).count("Fit to interpret") == 2
    assert "The event is hypertension = 1" in (tmp_path / "hypertension.html").read_text()
    assert "15 degrees of freedom" in run(tmp_path, "python", "-c", blocks(page, "python"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists()
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text()) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
