"""What the endpoint takes and gives, and how its OpenAPI page describes that."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

MOST_BODY_BYTES = 10_000_000
MOST_ROWS = 10_000
DESCRIPTION = f"""Scores raw rows with each project's champion, and takes their labels.

A cell is a number, text such as `<0.5`, or null if it is missing.
A request holds at most {MOST_BODY_BYTES:,} bytes and {MOST_ROWS:,} rows: a larger one gets 413.
Rows go into the journal unless `journal` is false. Send an `Idempotency-Key` header, or an id in
each row, and a request that is sent again is recorded once. A bad cell refuses the whole request,
unless `skip_bad_rows` is true.
"""


class Labels(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    rows: list[dict[str, Any]] = Field(json_schema_extra={"maxItems": MOST_ROWS})


class Rows(Labels):
    journal: bool = Field(True, description="Keep the rows for later retraining.")
    skip_bad_rows: bool = Field(False, description="Score the good rows, and list the others.")
    version: int | None = Field(None, description="A version to use in place of the champion.")


class BadCell(BaseModel):
    row: int
    column: str
    value: str
    cause: str


class Scored(BaseModel):
    version: int
    predictions: list[dict[str, Any]]
    warnings: list[str] = []
    rejected: list[BadCell] = Field([], description="With `skip_bad_rows`.")


class Labelled(BaseModel):
    rows: int
    labelled: int
    corrected: int
    unchanged: int
    unknown: list[str] = Field(description="Ids that no scored row has. These were not taken.")
    ambiguous: list[str] = Field(description="Ids that several rows have. These were not taken.")
    warnings: list[str] = []


def described(request: type[BaseModel], response: type[BaseModel]) -> dict[str, Any]:
    """The body is read by hand, so that its size is checked before it is held in memory."""
    content = {"application/json": {"schema": request.model_json_schema()}}
    return {
        "response_model": response,
        "openapi_extra": {"requestBody": {"required": True, "content": content}},
        "responses": {
            404: {"description": "There is no such project or version."},
            413: {"description": "Too many bytes or rows."},
            422: {"description": "Bad rows: `detail` lists each row (from 1), column and cause."},
            503: {
                "description": "With `Retry-After`: overload, or the journal's server is away. "
                "Without: there is no champion yet, or MLflow cannot give the version."
            },
            507: {"description": "The journal cannot be written, so the rows were not accepted."},
        },
    }
