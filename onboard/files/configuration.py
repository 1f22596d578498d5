"""Read a configuration file into validated settings."""

from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.files.configuration_errors import explain_problem
from onboard.files.configuration_text import MAX_CONFIG_BYTES, read_toml
from onboard.methods.registry import check_methods

__all__ = ["MAX_CONFIG_BYTES", "load_config", "validated"]

_PROBLEMS_LISTED = 30
"""The most problems that one message lists. A judgement."""
Model = TypeVar("Model", bound=BaseModel)
"""Any section of the configuration."""


def load_config(path: Path) -> Config:
    """Read and validate the configuration in `path`.

    Relative paths in it are taken from its own folder. `InputError` lists every problem, with its
    remedy.
    """
    tables = read_toml(path)
    if "ship" in tables and "duration_s" in tables:
        raise InputError(
            f"{path} is a scenario, not a configuration; give it to `rollwatch simulate` or `hil`"
        )
    config = validated(Config, tables, path, "configuration")
    check_methods(config.analysis.methods or ())
    return _with_absolute_paths(config, path.resolve().parent)


def validated(model: type[Model], tables: dict[str, Any], path: Path, noun: str) -> Model:
    """Return the `tables` of the file `path` as a `model`, or raise `InputError`.

    The error lists every problem. `noun` says what the file should be, such as "configuration".
    """
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        listed = error.errors()[:_PROBLEMS_LISTED]
        problems = "".join(f"\n  {explain_problem(problem, model)}" for problem in listed)
        if unlisted := error.error_count() - len(listed):
            problems += f"\n  and {unlisted} more"
        raise InputError(f"{path} is not a valid {noun}:{problems}") from None


def _with_absolute_paths(section: Model, folder: Path) -> Model:
    """Return a copy of a section in which every relative path, at any depth, starts at `folder`."""
    changes: dict[str, Any] = {}
    for name, value in section:
        if isinstance(value, Path):
            changes[name] = folder / _expanded(name, value)
        elif isinstance(value, BaseModel):
            changes[name] = _with_absolute_paths(value, folder)
        elif isinstance(value, list) and all(isinstance(item, BaseModel) for item in value):
            changes[name] = [_with_absolute_paths(item, folder) for item in value]
    anchored = section.model_copy()
    anchored.__dict__.update(changes)  # unlike `update=`, this leaves a default marked as one
    return anchored


def _expanded(key: str, path: Path) -> Path:
    """Return the `path` of a setting with `~` as the home folder, or raise `InputError`."""
    if min(str(path)) < " ":
        raise InputError(
            f"{key}: the path {str(path)!r} holds a control character; put it in 'single quotes'"
        )
    try:
        return path.expanduser()
    except RuntimeError:
        raise InputError(f"{key}: the home folder in {path} is not known; write it out") from None
