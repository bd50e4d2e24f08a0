import json
import struct
from pathlib import Path

import pandas as pd
import pytest

from censreg.errors import InputError
from censreg.tables.formats.typed import decoded, unique_keys
from table_files import AB, A, loaded, shown

# IBM's hexadecimal floats, and SAS's missing value.
IBM = {0: "00", 0.5: "4080", 1: "4110", 2: "4120", None: "2e"}


def transport_file(names: list[str], rows: list[list[float | None]]) -> bytes:
    def padded(data: bytes) -> bytes:
        return data + b" " * (-len(data) % 80)

    def header(kind: str, digits: str = "0" * 30) -> bytes:
        return padded(f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{digits}".encode())

    stamp = "01JAN24:00:00:00"
    parts = [header("LIBRARY"), f"{'SAS     SAS     SASLIB  9.4':64}{stamp}{stamp:80}".encode()]
    parts += [header("MEMBER", "000000000000000001600000000140"), header("DSCRPTR")]
    parts += [f"{'SAS     T       SASDATA 9.4':64}{stamp}{stamp:80}".encode()]
    parts += [header("NAMESTR", f"000000{len(names):04}" + "0" * 20)]
    fields = (
        struct.pack(">4h8s", 1, 0, 8, k, name.ljust(8).encode()).ljust(140, b"\0")
        for k, name in enumerate(names, 1)
    )
    cells = (bytes.fromhex(IBM[value]).ljust(8, b"\0") for row in rows for value in row)
    return b"".join([*parts, padded(b"".join(fields)), header("OBS"), padded(b"".join(cells))])


def test_sas_transport_keeps_its_zeros(tmp_path: Path) -> None:
    data = transport_file(["Y", "A", "F"], [[0, 0.5, 1], [1, 2, 0], [2, None, None]])
    read = loaded(tmp_path, data, A + '[[censoring]]\nflag = "f"', "t.xpt")
    assert shown(read.X) == ["<0.5", "2", ""] and shown(read.y) == ["0", "1", "2"]


def test_parquet(tmp_path: Path) -> None:
    frame = pd.DataFrame({"y": [1, 2], "a": ["<1", None], "b": pd.array([None, 0.1], "Float32")})
    frame.set_axis(pd.Index(["p", "q"], name="id")).to_parquet(tmp_path / "t.parquet")
    data = loaded(tmp_path, None, AB + 'id = "id"', "t.parquet")
    assert shown(data.X) == ["<1 | ", " | 0.1"] and data.ids.tolist() == ["p", "q"]


def test_json_lines_that_list_only_what_they_heard(tmp_path: Path) -> None:
    text = '{"y": 1, "a": -60}\n\n{"Y": 2, "A": null, "b": -70}\n'
    keys = AB + '[[censoring]]\nlimit = -99\nabsent = "censored"'
    data = loaded(tmp_path, text, keys, "t.jsonl")
    assert shown(data.X) == ["-60 | <-99", " | -70"] and shown(data.y) == ["1", "2"]


def test_json_keys_in_one_row_stay_apart(tmp_path: Path) -> None:
    data = loaded(tmp_path, '{"y": 1, "CO": 2, "Co": 3}', 'covariates = ["Co"]', "t.jsonl")
    assert shown(data.X) == ["3"]


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"y": 1, "a": 1, "a": 2}', "comes twice"), ('{"y": 1}\n{"y"', "line 2"), ("3", "object")],
)
def test_bad_json(tmp_path: Path, text: str, message: str) -> None:
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, text, A, "t.jsonl")


def test_a_repeated_key_is_found_without_comparing_every_pair() -> None:
    compared = []

    class Key(str):
        __hash__ = str.__hash__

        def __eq__(self, other: object) -> bool:
            compared.append(other)
            return super().__eq__(other)

    with pytest.raises(ValueError, match="'299' comes twice"):
        unique_keys([(Key(k), 1) for k in [*range(300), 299]])
    assert len(compared) < 300


@pytest.mark.parametrize("depth", [101, 600, 100_000])
@pytest.mark.parametrize(("start", "end"), [("[", "]"), ('{"k":', "}")])
def test_deep_json(tmp_path: Path, depth: int, start: str, end: str) -> None:
    field = f"{start * depth}1{end * depth}"
    with pytest.raises(ValueError, match="nested more than 100 deep"):
        decoded(field.encode())
    rows = ['{"y": 1, "a": 1}', f'{{"y": 1, "a": {field}}}']
    for text, place in (("\n".join(rows), "line 2"), (f"[{','.join(rows)}]", "row 2")):
        with pytest.raises(InputError, match=f"t.json, {place}: a field is nested"):
            loaded(tmp_path, text, A, "t.json")


def test_decoding_is_otherwise_as_usual() -> None:
    for text in ("[" * 100 + "]" * 100, json.dumps([{"a": ["[{"]}] * 200), ' "\xe5"\n'):
        assert decoded(text) == decoded(text.encode("utf-16")) == json.loads(text)
    for data in (b"", b"{} {}", b"\xff", b'{"a": 1, "a": 2}'):
        with pytest.raises(ValueError):
            decoded(data)
