"""Reads a configuration file, and says exactly what is wrong with it."""

import difflib
import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.files.text import read_text
from onboard.methods.registry import check_methods

LIMIT_BYTES = 1 << 20
Model = TypeVar("Model", bound=BaseModel)


def load_config(path: Path) -> Config:
    """The configuration in `path`. Relative paths in it are taken from its own folder."""
    text = read_text(path, LIMIT_BYTES).replace("\r\n", "\n").replace("\r", "\n")
    try:
        config = Config.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, str(error))}") from None
    except ValidationError as error:
        problems = "".join(f"\n  {_explain(problem)}" for problem in error.errors())
        raise InputError(f"{path} is not a valid configuration:{problems}") from None
    check_methods(config.analysis.methods or ())
    return _anchored(config, path.resolve().parent)


def _anchored(section: Model, folder: Path) -> Model:
    changes: dict[str, Any] = {}
    for name, value in section:
        if isinstance(value, Path):
            changes[name] = folder / value.expanduser()
        elif isinstance(value, BaseModel):
            changes[name] = _anchored(value, folder)
    anchored = section.model_copy()
    anchored.__dict__.update(changes)  # unlike `update=`, this leaves a default marked as one
    return anchored


def _advice(text: str, error: str) -> str:
    """The usual slips of a hand-typed file, judged from the line that the parser names."""
    number = error.partition("at line ")[2].partition(",")[0]
    lines = text.split("\n")
    line = lines[int(number) - 1] if number.isdigit() and int(number) <= len(lines) else ""
    value = line.partition("=")[2].partition("#")[0].strip()
    if any(mark in line for mark in "“”‘’„"):
        return ' Use straight quotes ("), not curly ones.'
    if "\xa0" in line:
        return " The line holds a non-breaking space; type an ordinary one."
    if "\\" in value:
        return " Put a Windows path in single quotes, as in 'C:\\data'."
    if value.replace(",", "", 1).lstrip("-").isdigit() and "," in value:
        return f" Write {value.replace(',', '.')}, with a decimal point."
    if value.lower() in ("true", "false", "yes", "no"):
        return " Write true or false, in lower case."
    if value and (value[0].isalpha() or value[0] == "/"):
        return f' Put text in quotes, as in "{value}".'
    return f" The line is: {line.strip()[:200]}" if line.strip() else ""


def _explain(problem: ErrorDetails) -> str:
    location = problem["loc"]
    where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    where = where.lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"{where}: unknown key. {_nearest(location)}"
    if problem["type"] == "missing":
        return f"{where}: missing; add it." if len(location) > 1 else 'add [vessel], with id = "…".'
    if problem["type"] == "list_type" and location == ("sensor",):
        return "sensor: write [[sensor]], with double brackets."
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "string_pattern_mismatch":
        message = "use only letters, digits, - and _"
    secret = any(word in where for word in ("password", "token"))
    if problem["type"] != "value_error" and not secret and not isinstance(problem["input"], dict):
        message += f", not {problem['input']!r}"
    return f"{where}: {message}" if where else message


def _nearest(location: tuple[int | str, ...]) -> str:
    keys = _keys(Config, ())
    section, key = tuple(part for part in location[:-1] if isinstance(part, str)), str(location[-1])
    homes = [f"[{'.'.join(other)}]" for other, names in keys.items() if other and key in names]
    advice = [f"It belongs under {' or '.join(homes)}."] if homes else []
    if near := difflib.get_close_matches(key.lower(), keys.get(section, []), 1):
        advice.append(f"{'Or did' if homes else 'Did'} you mean {near[0]}?")
    if advice:
        return " ".join(advice)
    return f"The keys here are {', '.join(keys.get(section, []))}."


def _keys(model: type[BaseModel], section: tuple[str, ...]) -> dict[tuple[str, ...], list[str]]:
    """The keys of every section."""
    keys = {section: list(model.model_fields)}
    for name, field in model.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys |= _keys(kind, (*section, name))
    return keys
