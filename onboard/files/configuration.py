"""Read a configuration file into validated settings."""

import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.files.configuration_errors import explain_problem, toml_advice
from onboard.files.text import read_text
from onboard.methods.registry import check_methods

MAX_CONFIG_BYTES = 1 << 20
"""The largest configuration file. A judgement: a larger one is some other file."""
Model = TypeVar("Model", bound=BaseModel)
"""Any section of the configuration."""


def load_config(path: Path) -> Config:
    """Read and validate the configuration in `path`.

    Relative paths in it are taken from its own folder. `InputError` lists every problem, with its
    remedy.
    """
    text = read_text(path, MAX_CONFIG_BYTES).replace("\r\n", "\n").replace("\r", "\n")
    try:
        config = Config.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}.{toml_advice(text, str(error))}"
        ) from None
    except ValidationError as error:
        problems = "".join(f"\n  {explain_problem(problem)}" for problem in error.errors())
        raise InputError(f"{path} is not a valid configuration:{problems}") from None
    check_methods(config.analysis.methods or ())
    return _with_absolute_paths(config, path.resolve().parent)


def _with_absolute_paths(section: Model, folder: Path) -> Model:
    """Return a copy of a section in which every relative path, at any depth, starts at `folder`."""
    changes: dict[str, Any] = {}
    for name, value in section:
        if isinstance(value, Path):
            changes[name] = folder / value.expanduser()
        elif isinstance(value, BaseModel):
            changes[name] = _with_absolute_paths(value, folder)
    anchored = section.model_copy()
    anchored.__dict__.update(changes)  # unlike `update=`, this leaves a default marked as one
    return anchored
