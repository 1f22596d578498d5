"""Word the errors of a configuration file so that they name the key and the remedy."""

import difflib
import re
import reprlib
import unicodedata
from typing import get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from onboard.config.root import Config

_SHORT = reprlib.Repr()
_SHORT.maxstring = 100


def toml_advice(text: str, error: str) -> str:
    """Return a sentence of advice on the line of `text` that the TOML parser's `error` names.

    It covers the usual slips of a hand-typed file. It starts with a space, or is empty.
    """
    number = error.partition("at line ")[2].partition(",")[0]
    lines = text.split("\n")
    line = lines[int(number) - 1] if number.isdigit() and int(number) <= len(lines) else ""
    value = line.partition("=")[2].partition("#")[0].strip()
    if any(mark in line for mark in "“”‘’„«»"):
        return ' Use straight quotes ("), not curly ones.'
    if strange := re.search(r"[^\0-\x7f]", re.sub(r""""[^"]*"|'[^']*'|#.*""", "", line)):
        name = unicodedata.name(strange[0], "a special character").lower()
        if not strange[0].isalpha() or unicodedata.east_asian_width(strange[0]) == "F":
            return f" The line holds {strange[0]!r} ({name}); type the plain character."
    if "\\" in value:
        return " Put a Windows path in single quotes, as in 'C:\\data'."
    if value.replace(",", "", 1).lstrip("-").isdigit() and "," in value:
        return f" Write {value.replace(',', '.')}, with a decimal point."
    if value.lower() in ("true", "false", "yes", "no"):
        return " Write true or false, in lower case."
    if value and (value[0].isalpha() or value[0] == "/"):
        return f' Put text in quotes, as in "{value}".'
    return f" The line is: {line.strip()[:200]}" if line.strip() else ""


def explain_problem(problem: ErrorDetails, model: type[BaseModel] = Config) -> str:
    """Return one of pydantic's validation errors as a line that names the key and the remedy.

    `model` is that of the whole file. The value of a password or a token is never quoted.
    """
    location = problem["loc"]
    where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    where = where.lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"{where}: unknown key. {_unknown_key_advice(location, model)}"
    if problem["type"] == "missing":
        return f"{where}: missing; add it." if where != "vessel" else 'add [vessel], with id = "…".'
    if problem["type"] == "list_type" and len(location) == 1:
        return f"{where}: write [[{where}]], with double brackets."
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "string_pattern_mismatch":
        message = "use only letters, digits, - and _"
    secret = any(word in where for word in ("password", "token"))
    if problem["type"] != "value_error" and not secret and not isinstance(problem["input"], dict):
        message += f", not {_quoted(problem['input'])}"
    return f"{where}: {message}" if where else message


def _quoted(value: object) -> str:
    """Return a value as a message quotes it: cut short if it is long or deeply nested."""
    try:
        return _SHORT.repr(value)
    except ValueError:  # Python refuses to write an integer of thousands of digits
        return "so large a number"


def _unknown_key_advice(location: tuple[int | str, ...], model: type[BaseModel]) -> str:
    """Return advice on the unknown key at `location`: its right section, or a similar key."""
    keys = keys_by_section(model, ())
    section, key = tuple(part for part in location[:-1] if isinstance(part, str)), str(location[-1])
    sections = [f"[{'.'.join(other)}]" for other, names in keys.items() if other and key in names]
    advice = [f"It belongs under {' or '.join(sections)}."] if sections else []
    if near := difflib.get_close_matches(key.lower(), keys.get(section, []), 1):
        advice.append(f"{'Or did' if sections else 'Did'} you mean {near[0]}?")
    if advice:
        return " ".join(advice)
    return f"The keys here are {', '.join(keys.get(section, []))}."


def keys_by_section(
    model: type[BaseModel], section: tuple[str, ...]
) -> dict[tuple[str, ...], list[str]]:
    """Return the keys of `model` and of every section within it, by the section's path."""
    keys = {section: list(model.model_fields)}
    for name, field in model.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys |= keys_by_section(kind, (*section, name))
    return keys
