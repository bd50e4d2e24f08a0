import psutil
import pytest

from censreg import InputError, memory


@pytest.mark.parametrize("limit", ["1000000\n", "max\n", None])
def test_a_containers_limit_counts_if_there_is_one(monkeypatch, tmp_path, limit):
    if limit:
        (tmp_path / "limit").write_text(limit)
    monkeypatch.setattr(memory, "_LIMIT_FILES", [tmp_path / "limit"])
    expected = 1_000_000 if limit == "1000000\n" else psutil.virtual_memory().total
    assert memory.total_bytes.__wrapped__() == expected + psutil.swap_memory().total


def test_a_refusal_gives_the_need_the_supply_and_the_cure(monkeypatch):
    monkeypatch.setattr(memory, "total_bytes", lambda: 10**9)
    memory.require_memory(10**9, "This", "Stop.")
    with pytest.raises(InputError) as caught:
        memory.require_memory(2 * 10**9, "This", "Stop.")
    assert str(caught.value) == "This needs at least 2.0 GB of memory, and there is 1.0 GB. Stop."
