"""Saved models: one zip file of NumPy arrays and JSON, with a format version and no pickle."""

import io
import json
import lzma
import zipfile
import zlib
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from ..atomic import replacing
from ..errors import InputError
from ..project.settings import Output
from ..sampler.chains.draws import Draws, GroupDraws
from ..sampler.responses import KINDS
from .caveats import CAVEATS
from .design.standardise import Design
from .fitted import Fitted, Record
from .options import Options
from .pool.packing import packed, unpacked

# Version 2 adds pools, silent columns, groups, surveys and some keys of the layout. A model with
# none is version 1.
FORMAT_VERSION = 2
_HEADER = "model.json"
# The stored name of each array of `Draws`.
_ARRAYS = ("coefficients", "sigma", "shares", "gamma", "precision", "gates", "dropout", "kept")
_OF_GROUPS = ("group_sd", "group_covariance", "group_intercepts")
_OF_POOLS = {"prediction_ess", "prediction_mcse"}


class NewerFormat(InputError):
    """The file may well be sound, but a later censreg wrote it."""


def write(path: str | Path, fitted: Fitted, options: Options) -> None:
    design = fitted.design.model_dump()
    design["layout"] |= fitted.output.model_dump()
    is_new = fitted.pool or _is_new_without_pool(fitted)
    header = {
        "format": "censreg model",
        "format_version": FORMAT_VERSION if is_new else 1,
        "options": options.model_dump(),
        "design": design,
        "record": fitted.record.model_dump(exclude=set() if fitted.pool else _OF_POOLS),
    }
    header |= {"silent": fitted.silent} if fitted.silent else {}
    header["caveats"] = fitted.caveats
    arrays = dict(zip(_ARRAYS, (*fitted.draws.parameters, fitted.draws.kept), strict=True))
    if fitted.draws.groups:
        header["groups"] = fitted.groups
        arrays |= dict(zip(_OF_GROUPS, fitted.draws.groups, strict=True))
    if fitted.pool:
        header["pool"], of_pool = packed(fitted.pool)
        arrays |= of_pool
    with replacing(Path(path)) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(_HEADER, json.dumps(header, indent=1, allow_nan=False))
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)


def _is_new_without_pool(fitted: Fitted) -> bool:
    layout = fitted.design.layout
    in_rules = [rule.negative for rule in layout.rules]
    in_rules += [
        getattr(c, "other_than", None) for rule in layout.rules for c in rule.where.values()
    ]
    in_layout = layout.checks, layout.missing_in, layout.design_columns
    return any([fitted.silent, fitted.groups, fitted.record.survey, *in_layout, *in_rules])


def _caveats_of(header: dict[str, Any], design: Design, options: Options) -> tuple[str, ...]:
    """The first release stored none, but its settings show them."""
    shown = {"shrunk": options.shrinks_effects, "grouped": bool(design.layout.group)}
    keys = header.get("caveats", [key for key, holds in shown.items() if holds])
    return tuple(key for key in keys if key in CAVEATS)


def read(path: str | Path, content: bytes | None = None) -> tuple[Fitted, Options]:
    """Given the file's `content`, `path` only names it in errors."""
    try:
        with zipfile.ZipFile(path if content is None else io.BytesIO(content)) as archive:
            header = json.loads(archive.read(_HEADER))
            if (version := header["format_version"]) > FORMAT_VERSION:
                raise NewerFormat(
                    f"{path} has format version {version}, and this censreg reads up to "
                    f"{FORMAT_VERSION}. Upgrade censreg."
                )
            draws = Draws._make([*(_array(archive, name) for name in _ARRAYS), None])
            record, stored = Record(**header["record"]), header["design"]
            output = Output(thresholds=stored["layout"].pop("thresholds"))
            design = Design(**stored, link=KINDS[record.link].link)
            if groups := tuple(header.get("groups", ())):
                draws = draws._replace(groups=GroupDraws(*(_array(archive, n) for n in _OF_GROUPS)))
            options, silent = Options(**header["options"]), tuple(header.get("silent", ()))
            caveats = _caveats_of(header, design, options)
            fitted = Fitted(design, draws, record, output, None, silent, groups, caveats)
            if "pool" in header or (version > 1 and not _is_new_without_pool(fitted)):
                pool = unpacked(header["pool"], partial(_array, archive), design)
                fitted = replace(fitted, pool=pool)
        _check_shapes(fitted)
        return fitted, options
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror}.") from None
    except SIGNS_OF_DAMAGE as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{path} is not a saved censreg model, or it is damaged ({cause}). "
            "Restore it from a copy, or fit the model again."
        ) from None


SIGNS_OF_DAMAGE = (
    zipfile.BadZipFile, zlib.error, ValidationError, ValueError, KeyError, TypeError, EOFError,
    OSError, RuntimeError, OverflowError, lzma.LZMAError,
)  # fmt: skip


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    # Reading the whole member has zipfile verify its checksum.
    values = np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
    return np.ascontiguousarray(values, np.int64 if name.endswith(("kept", "sizes")) else float)


def _check_shapes(fitted: Fitted) -> None:
    """Compiled code checks no index, so nothing inconsistent may reach it."""
    draws, shape = fitted.draws, fitted.design.shape
    parts, kept = [*draws.parameters, *(draws.groups or ())], draws.kept
    chains, count, _ = draws.sigma.shape
    components = 1 if fitted.pool else fitted.record.components
    diagonal = bool(fitted.pool) and not draws.precision.size
    expected = Draws.shapes(shape, chains, count, len(kept), components, diagonal)
    if fitted.groups:
        expected += GroupDraws.shapes(shape, chains, count, len(kept), len(fitted.groups))
    if [part.shape for part in parts] != expected or kept.ndim != 1 or not draws.sigma.size:
        raise ValueError("its arrays do not fit its columns")
    if not all(np.isfinite(part).all() for part in parts) or kept.min() < 0 or kept.max() >= count:
        raise ValueError("its draws are out of range")
