"""The endpoint's OpenAPI document, with each project's own columns, answer and example."""

import re
from copy import deepcopy
from typing import Any
from urllib.parse import quote

from censreg.errors import heard_warnings
from censreg.model import scoring
from censreg.model.example import answer_names, example_label, example_row
from censreg.model.fitted import Fitted
from censreg.project.settings import Output
from censreg.tables.marking.cells import required_columns

from .desk import Desk

Json = dict[str, Any]

_CELL = ["number", "string", "null"]
_MEANINGS = {
    "mean": "The predictive mean, in the response's units.",
    "sd": "The predictive standard deviation.",
    "q05": "The lower end of the 90% interval.",
    "q50": "The predictive median.",
    "q95": "The upper end of the 90% interval.",
    "probability": "The chance of the label that sorts last.",
    "far_outside": "1 if the answer is an extrapolation, else 0.",
    "log_score": "If rows hold the response: the log predictive density at it.",
    scoring.CAUSE_COLUMN: "With skip_bad_rows: why the row has no answer, or null.",
}


def document(general: Json, desks: dict[str, Desk]) -> Json:
    """Made for each reader, since a new champion may have other columns."""
    whole = deepcopy(general)
    templates = {route: whole["paths"].pop(route)["post"] for route in ("/score", "/labels")}
    for name, desk in desks.items():
        for route, template in templates.items():
            operation = deepcopy(template) | {"tags": [name]}
            if served := desk.served:
                with heard_warnings():
                    if route == "/score":
                        _describe_scoring(
                            operation, whole, served.model, desk.project.settings.output
                        )
                    else:
                        _describe_labels(operation, served.model)
            for path in [route] * (len(desks) == 1) + [f"{route}/{quote(name)}"]:
                whole["paths"][path] = {"post": operation | {"operationId": path[1:]}}
    return whole


def _describe_scoring(operation: Json, whole: Json, model: Fitted, output: Output) -> None:
    layout, row = model.design.layout, example_row(model)
    _set_rows(operation, model, list(layout.roles), required_columns(layout))
    _body(operation)["example"] = {"rows": [row], "journal": False}
    answer: Json = {layout.id: {"description": "The row's id, if it has one."}} if layout.id else {}
    for name in [*answer_names(model, output), "log_score", scoring.CAUSE_COLUMN]:
        meaning = _MEANINGS.get(name) or f"The chance of more than {name.removeprefix('p_above_')}."
        kind = "string" if name == scoring.CAUSE_COLUMN else "number"
        answer[name] = {"type": [kind, "null"], "description": meaning}
    scored = deepcopy(whole["components"]["schemas"]["Scored"])
    scored["properties"]["predictions"]["items"] = {"type": "object", "properties": answer}
    operation["responses"]["200"]["content"]["application/json"]["schema"] = scored


def _describe_labels(operation: Json, model: Fitted) -> None:
    layout = model.design.layout
    if not layout.id:
        operation["description"] = "This needs `data.id`, which the champion does not have."
        return
    _set_rows(operation, model, [layout.id, layout.response], [layout.id, layout.response])
    _body(operation)["example"] = {"rows": [{layout.id: "example", **example_label(model)}]}


def _set_rows(operation: Json, model: Fitted, names: list[str], required: list[str]) -> None:
    cells = {name: {"type": _CELL, "description": _about(name, model)} for name in names}
    row = {"type": "object", "properties": cells, "required": required}
    _body(operation)["schema"]["properties"]["rows"]["items"] = row


def _about(name: str, model: Fitted) -> str:
    layout = model.design.layout
    text = f"{layout.roles[name].capitalize()}."
    levels = layout.classes if name == layout.response else model.design.levels.get(name)
    if levels:
        text += f" One of {', '.join(map(_as_code, levels[:20]))}."
    if unit := layout.units.get(name):
        text += f" In {_as_code(unit)}."
    codes = [code for rule in layout.rules if name in rule.columns for code in rule.codes]
    if codes:
        text += f" Censored if it is {' or '.join(map(_as_code, dict.fromkeys(codes)))}."
    return text


def _as_code(value: object) -> str:
    """The page renders Markdown."""
    return "`" + (re.sub(r"[`\s]", " ", str(value)) or " ") + "`"


def _body(operation: Json) -> Json:
    return operation["requestBody"]["content"]["application/json"]
