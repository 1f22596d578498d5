"""`python -m benchmarks SUITE [PART ...]` prints a suite's table in Markdown."""

import argparse
import importlib
import os
import pkgutil
import secrets
import sys


def main():
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "suite", choices=["accuracy", "sea", "speed", "endurance", "installations", "fuzz"]
    )
    parser.add_argument("parts", nargs="*", help="modules of the suite; by default all")
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6), help="default: fresh")
    options = parser.parse_args()

    suite = importlib.import_module(f"benchmarks.{options.suite}")
    parts = options.parts or [module.name for module in pkgutil.iter_modules(suite.__path__)]
    print(f"Seed {options.seed}\n\n| Case | Target | Measured | Met |\n|---|---|---|---|")
    missed = False
    for part in parts:
        module = importlib.import_module(f"{suite.__name__}.{part}")
        if getattr(module, "ONLY_WHEN_NAMED", False) and not options.parts:
            continue
        for case, target, measured, met in (
            module.rows(options.seed) if hasattr(module, "rows") else ()
        ):
            verdict = "" if met is None else "yes" if met else "**no**"
            missed |= verdict == "**no**"
            print(f"| {case} | {target} | {measured} | {verdict} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
