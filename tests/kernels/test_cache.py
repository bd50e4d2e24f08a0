import errno
import os
import runpy
import struct
from pathlib import Path

import pytest

SOURCE = """
from censreg.kernels.jit import compiled

@compiled
def shifted(x):
    return x + 0.123
"""
DAMAGE = {
    "emptied": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "garbled": lambda content: content[:20] + content[:19:-1],
}


@pytest.fixture
def is_cached(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, and says whether it came from the cache."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    (source := tmp_path / "toy.py").write_text(SOURCE)

    def run():
        kernel = runpy.run_path(str(source), run_name=__name__)["shifted"]
        assert kernel(0.0) == 0.123
        return bool(kernel.stats.cache_hits)

    return run


def failing(number):
    def fail(*arguments, **named):
        raise OSError(number, os.strerror(number))

    return fail


def damage(folder, suffix, change):
    (path,) = folder.rglob(f"*.{suffix}")
    damaged = change(path.read_bytes())
    assert damaged != path.read_bytes()
    path.write_bytes(damaged)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_file_is_rebuilt(is_cached, tmp_path, suffix, kind):
    assert not is_cached()
    damage(tmp_path, suffix, DAMAGE[kind])
    assert [is_cached(), is_cached()] == [False, True]


def test_damage_that_would_still_load_is_noticed(is_cached, tmp_path):
    assert not is_cached()
    right, wrong = (struct.pack("d", shift) for shift in (0.123, 0.456))
    damage(tmp_path, "nbc", lambda code: code.replace(right, wrong))
    assert [is_cached(), is_cached()] == [False, True]


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_failed_save_does_not_fail_the_run(is_cached, monkeypatch, number):
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", failing(number))
        assert not is_cached()
    assert [is_cached(), is_cached()] == [False, True]


def test_a_damaged_file_that_cannot_be_deleted_is_passed_over(is_cached, tmp_path, monkeypatch):
    assert not is_cached()
    damage(tmp_path, "nbi", DAMAGE["emptied"])
    monkeypatch.setattr(Path, "unlink", failing(errno.EROFS))
    assert not is_cached()
