from pathlib import Path

import numpy as np
import pytest

from table_files import A, loaded, shown, warned

AMOUNTS = np.random.default_rng(0).lognormal(size=200).round(3).tolist()


def text_of(cells: list[object]) -> str:
    return "t,y,a\n" + "".join(f"{k},{k * 7 % 11},{cell}\n" for k, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([*AMOUNTS, -999], "-999 looks like a code"),
        ([*range(-90, -40), *[100] * 50], "100 looks like a code"),
        ([-90, 100, 100], "100 looks like a code"),
        ([max(value, 0.5) for value in AMOUNTS], "pile up at the minimum, 0.5"),
        ([*AMOUNTS, 2147483647, 2147483647], "2147483647 looks like a code"),
        ([*AMOUNTS, 7777, 9999], "7777, 9999 looks like a code"),
        ([min(value, 4) for value in AMOUNTS], "pile up at the maximum, 4"),
        ([*AMOUNTS, "<0.1", "<0"], "column 'a', row 202: a limit of zero"),
        ([k * 7 % 11 * 2.5 for k in range(99)], "all but determined by 'a'"),
        ([*AMOUNTS, *["<500"] * 9], "limits exceed every detected value"),
        ([*AMOUNTS, -0.02], "negative"),
        (["<1", "<1"], "no value is detected"),
    ],
)
def test_signs_warn_and_change_nothing(tmp_path: Path, cells: list[object], words: str) -> None:
    data = loaded(tmp_path, text_of(cells), A)
    assert warned(data, words)
    assert shown(data.X) == [str(cell).removesuffix(".0") for cell in cells]


@pytest.mark.parametrize("cells", [AMOUNTS, range(101), range(-100, -40), [0, 1] * 50])
def test_plain_data_bring_no_warning(tmp_path: Path, cells: list[object]) -> None:
    assert loaded(tmp_path, text_of(cells), A).warnings == []


def test_a_source_that_falls_silent(tmp_path: Path) -> None:
    text = text_of([*AMOUNTS * 2, *["<0.01"] * 60])
    assert warned(loaded(tmp_path, text, A + 'time = "t"'), "nothing is detected in the latest")


@pytest.mark.parametrize(("late", "is_lapse"), [("<0.1", True), ("", False)])
def test_a_column_that_is_no_longer_measured_has_not_gone_silent(tmp_path, late, is_lapse):
    data = loaded(tmp_path, text_of(AMOUNTS + [late] * 60), A + 'time = "t"\n')
    assert warned(data, "nothing is detected in the latest rows") == is_lapse
