import sys

from censreg.progress import progress_bar


def test_a_program_without_a_console_gets_no_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    with progress_bar("Compiling") as bar:
        assert bar.disable
