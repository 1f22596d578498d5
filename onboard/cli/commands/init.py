"""`rollwatch init`, which prints one of the example files in `onboard/config`."""

from enum import StrEnum
from importlib.resources import files
from typing import Annotated

import typer


class Kind(StrEnum):
    """What `init` can print: a configuration for a ship or a towing tank, or a scenario."""

    vessel = "vessel"
    tank = "tank"
    scenario = "scenario"


def init(kind: Annotated[Kind, typer.Argument(help="Which file to print.")]) -> None:
    """Print a commented configuration or scenario to start from."""
    print((files("onboard.config") / f"{kind}.toml").read_text(encoding="utf-8"), end="")
