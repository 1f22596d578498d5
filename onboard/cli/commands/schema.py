"""`rollwatch schema`: prints the JSON Schemas of the payloads and the configuration."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import BaseModel

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.messages.base import Payload
from onboard.messages.topics import PAYLOADS

DIALECT = "https://json-schema.org/draft/2020-12/schema"
"""The version of JSON Schema that pydantic generates."""
MODELS: dict[str, type[BaseModel]] = PAYLOADS | {"config": Config}
"""The model behind each schema, by the name that the command accepts."""


def schema(
    name: Annotated[
        str | None, typer.Argument(help=f"One of {', '.join(MODELS)}; by default all, by name.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write NAME.schema.json files there.")
    ] = None,
) -> None:
    """Print the JSON Schemas of the topics and of the configuration."""
    kind = None if name is None else name.partition("/")[0]
    if kind is not None and kind not in MODELS:
        raise InputError(f"there is no schema {name!r}; choose from {', '.join(MODELS)}")
    schemas = {key: _generate(model) for key, model in MODELS.items() if kind in (None, key)}
    if out is None:
        print(json.dumps(schemas[kind] if kind else schemas, indent=2))
        return
    out.mkdir(parents=True, exist_ok=True)
    for key, content in schemas.items():
        (out / f"{key}.schema.json").write_text(json.dumps(content, indent=2) + "\n", "ascii")


def _generate(model: type[BaseModel]) -> dict[str, Any]:
    """Return a model's JSON Schema: as written for a payload, and as read for the others."""
    sent = issubclass(model, Payload)
    return {"$schema": DIALECT} | model.model_json_schema(
        mode="serialization" if sent else "validation"
    )
