"""A public class name means one thing in the product."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_public_class_name_is_defined_twice():
    files = defaultdict(list)
    for path in (*ROOT.glob("onboard/**/*.py"), *ROOT.glob("drivers/**/*.py")):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                files[node.name].append(path.relative_to(ROOT).as_posix())
    assert {"Config", "Ship"} <= files.keys()
    assert not {name: paths for name, paths in files.items() if len(paths) > 1}
