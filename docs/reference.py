"""Rewrites the tables of configuration.md, scenarios.md and topics.md from the models."""

import json
import re
from pathlib import Path
from typing import get_args, get_origin

from pydantic import BaseModel

from drivers.simulated.file.root import ScenarioFile
from onboard.config.root import Config
from onboard.messages.base import Payload
from onboard.messages.topics import PAYLOADS
from onboard.messages.vocabulary import CURVES

MARK = "<!-- The rest is written by `python -m docs.reference`. -->"
FOLDER = Path(__file__).parent


def _cell(text):
    return re.sub(r"\s+", " ", text or "").replace("|", "\\|")


def _section_of(field):
    kinds = (field.annotation, *get_args(field.annotation))
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), None)


def _default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, [], {}, "") else f"`{json.dumps(value, default=str)}`"


def _keys(section):
    yield "| Key | Default | Meaning |\n|---|---|---|"
    for key, entry in section.model_fields.items():
        if not _section_of(entry):
            yield f"| `{entry.alias or key}` | {_default(entry)} | {_cell(entry.description)} |"
    yield ""


def configuration(model=Config, path=()):
    for name, field in model.model_fields.items():
        if section := _section_of(field):
            title = ".".join((*path, name))
            title = f"[[{title}]]" if get_origin(field.annotation) is list else f"[{title}]"
            yield f"## `{title}`\n\n{_cell(field.description or section.__doc__)}\n"
            yield from _keys(section)
            yield from configuration(section, (*path, name))


def scenarios():
    yield "## At the top\n"
    yield from _keys(ScenarioFile)
    yield from configuration(ScenarioFile)


def topics():
    for kind, model in {"Every payload": Payload, **PAYLOADS}.items():
        yield f"## {kind}\n" if model is Payload else f"## `{kind}`\n\n{_cell(model.__doc__)}\n"
        yield "| Field | Unit | Meaning |\n|---|---|---|"
        fields = model.model_fields
        for name, field in fields.items():
            common = model is not Payload and name in Payload.model_fields
            if common or re.sub("_(low|high|x|y)$", "", name) in {*fields, *CURVES} - {name}:
                continue
            mark = " ±" if f"{name}_low" in fields else ""
            unit = field.json_schema_extra["unit"]
            yield f"| `{field.alias or name}`{mark} | {unit} | {_cell(field.description)} |"
        if kind == "curve":
            yield "\n| Curve | x | y | Meaning |\n|---|---|---|---|"
            for name, (meaning, *axes) in CURVES.items():
                x, y = (f"{a.description} ({a.unit})" if a.unit else a.description for a in axes)
                yield f"| `{name}` | {x} | {y} | {meaning} |"
        yield ""


def pages():
    """Each page's path, and the text that it should have."""
    for tables in (configuration, scenarios, topics):
        path = FOLDER / f"{tables.__name__}.md"
        head = path.read_text(encoding="utf-8").partition(MARK)[0]
        yield path, f"{head}{MARK}\n\n" + "\n".join(tables())


if __name__ == "__main__":
    for page, text in list(pages()):
        page.write_text(text, encoding="utf-8")
