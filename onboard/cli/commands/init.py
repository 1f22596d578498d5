"""`rollwatch init`."""

from enum import StrEnum
from importlib.resources import files
from typing import Annotated

import typer


class Kind(StrEnum):
    """The configurations to start from."""

    vessel = "vessel"
    tank = "tank"


def init(kind: Annotated[Kind, typer.Argument(help="Where it will run.")]) -> None:
    """Print a commented configuration to start from."""
    print((files("onboard.config") / f"{kind}.toml").read_text(encoding="utf-8"), end="")
