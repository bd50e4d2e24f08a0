"""A version as an MLflow model: its signature, its example, and all it needs to be served."""

import base64
import hashlib
import zipfile
from importlib import metadata
from pathlib import Path
from typing import Any

import mlflow.pyfunc
import pandas as pd
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType

from censreg.errors import heard_warnings
from censreg.model import storage
from censreg.model.example import answer_names, example_row
from censreg.model.fitted import FAR_COLUMN, Fitted
from censreg.tables.marking.cells import required_columns

from ..runtime.results import code_version, source_files
from .pyfunc_calls import LOADER

# Those that could change an answer are pinned, and the wheel asks for the others.
_PINNED = ("mlflow", "numba", "numpy", "pandas", "scipy")


def save(folder: Path, model_file: Path) -> None:
    model = storage.read(model_file)[0]
    example, wheel = example_row(model), f"wheels/censreg-{code_version()}-py3-none-any.whl"
    with heard_warnings():  # MLflow scores the example
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=LOADER,
            data_path=str(model_file),
            signature=_signature(model, example),
            # MLflow compares the names with a range, which pandas 3.0's type for text refuses.
            input_example=pd.DataFrame([example], columns=pd.Index(example, dtype=object)),
            pip_requirements=[wheel, *(f"{name}=={metadata.version(name)}" for name in _PINNED)],
        )
    # On Windows MLflow writes this path with a backslash, and no other system could load it.
    described = Model.load(str(folder))
    described.flavors["python_function"]["data"] = f"data/{model_file.name}"
    described.save(str(folder / "MLmodel"))
    _write_wheel(folder / wheel)


def _signature(model: Fitted, example: dict[str, Any]) -> ModelSignature:
    """A cell is a number or text such as `<0.5`, and one column may hold both."""
    layout = model.design.layout
    required, unread = set(required_columns(layout)), {layout.time, *layout.design_columns}
    unread |= set() if model.groups else {*layout.group}
    names = [name for name in layout.roles if name in example or name not in unread]
    answers = answer_names(model)
    return ModelSignature(
        Schema([ColSpec(AnyType(), name, name in required) for name in names]),
        Schema([ColSpec("long" if name == FAR_COLUMN else "double", name) for name in answers]),
        ParamSchema([ParamSpec("skip_bad_rows", "boolean", False)]),
    )


def _write_wheel(path: Path) -> None:
    """Of the code that is running, since no index has censreg and no build tool need be here."""
    about, needs = f"censreg-{code_version()}.dist-info", metadata.requires("censreg") or []
    header = ["Metadata-Version: 2.1", "Name: censreg", f"Version: {code_version()}"]
    header += [f"Requires-Dist: {need}" for need in needs if "extra ==" not in need]
    files = {name: file.read_bytes() for name, file in source_files().items()}
    files[f"{about}/METADATA"] = "\n".join([*header, ""]).encode()
    files[f"{about}/WHEEL"] = b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    record = [f"{name},sha256={_digest(content)},{len(content)}" for name, content in files.items()]
    files[f"{about}/RECORD"] = "\n".join([*record, f"{about}/RECORD,,", ""]).encode()
    path.parent.mkdir()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
