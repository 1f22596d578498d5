"""Prints pip constraints that hold each library of the product to its lower bound."""

import re
import tomllib
from pathlib import Path

FILE_EXTRAS = ("hdf5", "parquet", "tdms")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [line for name in FILE_EXTRAS for line in project["optional-dependencies"][name]]
for requirement in project["dependencies"] + extras:
    bound = re.match(r"([\w.-]+)(?:\[.*\])?[>=]=([\d.]+)", requirement)
    if bound is None:
        raise SystemExit(f"pyproject.toml gives {requirement} no lower bound.")
    print(f"{bound[1]}=={bound[2]}")
