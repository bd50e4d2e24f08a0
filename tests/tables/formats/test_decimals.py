from pathlib import Path

import pytest

from censreg.errors import InputError
from table_files import AB, loaded, shown

HEAD = "y\ta\tb\tunused\n"


@pytest.mark.parametrize(
    "other",
    ["1,5\t<0.5\t1\t", "1,5\t0.5\t1\t", "1\t0,2-0,5\t1\t", "1\tND (0,5)\t1\t", "1\t1\t1\t0,5"],
)
@pytest.mark.parametrize("rows", [1, 2000])
def test_a_decimal_comma_puts_a_point_in_doubt(tmp_path: Path, other: str, rows: int) -> None:
    text = f"{HEAD}1\t1\t2.511\t\n" + f"{other}\n" * rows
    with pytest.raises(InputError, match=r"'2\.511'.*decimal = "):
        loaded(tmp_path, text, AB)
    assert shown(loaded(tmp_path, text, AB + 'decimal = ","').X)[0] == "1 | 2511"


def test_plain_numbers_outrank_a_typed_limit(tmp_path: Path) -> None:
    assert shown(loaded(tmp_path, HEAD + "1.5\t<0,8\t2.511\t\n", AB).X) == ["<0.8 | 2.511"]
