"""`rollwatch init`, which prints one of the example configurations in `onboard/config`."""

from enum import StrEnum
from importlib.resources import files
from typing import Annotated

import typer


class Kind(StrEnum):
    """The example configurations that `init` can print: for a ship at sea, or a towing tank."""

    vessel = "vessel"
    tank = "tank"


def init(kind: Annotated[Kind, typer.Argument(help="Where rollwatch will run.")]) -> None:
    """Print a commented configuration to start from."""
    print((files("onboard.config") / f"{kind}.toml").read_text(encoding="utf-8"), end="")
