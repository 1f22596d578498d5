"""Shows what a change does to the product's outputs, on a fixed set of seeded records.

    python benchmarks/compare.py save before.json      # then make the change
    python benchmarks/compare.py save after.json
    python benchmarks/compare.py diff before.json after.json

Each record goes through `identify --json --report` and `replay`, so every method, the engine and
the report take part. A move or a rename must change nothing. This script uses only the commands
and the simulator's public names, so `save --checkout DIR` can also run an older release.
"""

import argparse
import contextlib
import hashlib
import io
import json
import math
import os
import re
import runpy
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

SEED = 11
RECORDS_OF_EACH_KIND = 8
NOISE_RAD = math.radians(0.03)
TOLERANCE = 1e-9
"""The relative difference that is put down to rounding."""
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def simulated_cases():
    """Yield each case's name, its columns by heading, and its extra options for `identify`."""
    import numpy as np

    from drivers.simulated import Forced, Gusts, Push, Regular, Sea, Ship, simulate

    for number in range(RECORDS_OF_EACH_KIND):
        rng = np.random.default_rng([SEED, number])
        period_s = math.exp(rng.uniform(0.3, 3.0))
        frequency = math.tau / period_s
        nonlinear = {"b2": rng.uniform(0.1, 0.5)} if number % 2 else {"b3": 1 / frequency}
        c3 = rng.uniform(-1, 1) * frequency**2
        ship = Ship.of(period_s, rng.uniform(0.015, 0.05), c3=c3, inertia_kg_m2=50.0, **nonlinear)
        rate_hz = rng.choice([16, 40, 80]) / period_s

        def columns(motion, rng=rng, **more):
            roll = motion.roll + rng.normal(0, NOISE_RAD, len(motion.time))
            return {"time [s]": motion.time, "roll [rad]": roll, **more}

        periods = (3.5, 6, 12, 25)[number % 4]
        if number < RECORDS_OF_EACH_KIND // 2:
            decay = columns(simulate(ship, periods * period_s, rate_hz, angle=0.22))
        else:
            push = Push(0.22, 8 * period_s)
            decay = columns(simulate(ship, (10 + periods) * period_s, rate_hz, push))
        if number % 4 == 3:
            decay["roll [rad]"][-len(decay["roll [rad]"]) // 3] += 0.2
        yield f"decay {number}", decay, []

        waves = Regular(0.03 * ship.c1, frequency * rng.uniform(0.8, 1.2))
        known = ",".join(f"{name}={getattr(ship, name)}" for name in ("b1", *nonlinear))
        options = ["--known", known, *["--excitation-phase", "0"] * (number % 2)]
        motion = simulate(ship, 30 * period_s, rate_hz, waves)
        yield f"regular {number}", columns(motion), options if number % 4 < 3 else []

        size = 0.02 * ship.c1 * ship.inertia_kg_m2
        tones = frequency * np.array((0.7, 1.0, 1.4) if number % 2 else (0.85,))
        forcing = Forced(lambda t, w=tones, m=size: m * sum(np.sin(each * t) for each in w))
        motion = simulate(ship, 30 * period_s, rate_hz, forcing)
        moment = motion.moment + rng.normal(0, 0.005 * size, len(motion.time))
        options = ["--known", f"c1={ship.c1}"] * (number % 4 == 0)
        yield f"forced {number}", columns(motion, **{"moment [N m]": moment}), options

        ship = Ship.of(rng.uniform(7, 20), rng.uniform(0.02, 0.08), b2=0.3)
        seas = Sea(ship.period_s / rng.uniform(0.8, 1.6)), Gusts(0.003)
        motion = simulate(ship, 150 * ship.period_s, 2, *seas, rms_roll=0.05, seed=number)
        pitch = {"pitch [rad]": motion.pitch} if number % 2 else {}
        yield f"sea {number}", columns(motion, **pitch), []


def command(*arguments):
    """Run `rollwatch` in this process, and return what it prints."""
    out = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    sys.argv = ["rollwatch", *map(str, arguments)]
    with contextlib.redirect_stdout(out), contextlib.suppress(SystemExit):
        runpy.run_module("onboard", run_name="__main__")
    return out.buffer.getvalue().decode()


def flattened(prefix, payload):
    """The fields of a payload that are set, with each list replaced by its length and its sum."""
    for key, value in payload.items():
        if isinstance(value, list):
            yield f"{prefix} {key} length", len(value)
            yield f"{prefix} {key} sum", sum(abs(x) for x in value if isinstance(x, float | int))
        elif value is not None and key != "time":
            yield f"{prefix} {key}", value


def outputs(path, options):
    """Everything that `identify`, its report and `replay` give for one file, by name."""
    reading = options[: options.index("--known")] if "--known" in options else options
    found, counts = {}, {}

    def add(name, payload):
        counts[name] = counts.get(name, 0) + 1
        found.update(flattened(f"{name} #{counts[name]}:", payload))

    report = ("--config", "vessel.toml", "--json", "--report", "report.html")
    for rank, payload in enumerate(json.loads(command("identify", path, *options, *report))):
        add(f"identify {payload['method']}", payload | {"rank": rank})
    page = re.sub(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d", "", Path("report.html").read_text("utf-8"))
    found["report: digest"] = hashlib.sha256(page.encode()).hexdigest()[:12]
    for line in command("replay", path, "--config", "vessel.toml", *reading).splitlines():
        message = json.loads(line)
        add("replay " + message["topic"].split("/", 2)[2], message["payload"])
    return found


def save(out, checkout):
    """Run every case on the code in `checkout`, and write the outputs to `out`."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    sys.path[0] = str(checkout.resolve())
    import numpy as np

    results = {}
    with TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("vessel.toml").write_text('[vessel]\nid = "compare"\nroll_gyradius_m = 4.0\n')
        for name, columns, options in simulated_cases():
            rows = np.column_stack(list(columns.values()))
            np.savetxt("case.csv", rows, "%.9g", ",", header=",".join(columns), comments="")
            results[name] = outputs("case.csv", options)
        for path in sorted(DATA.glob("decay/*.csv")):
            Path("case.csv").write_bytes(path.read_bytes())
            results[path.stem] = outputs("case.csv", ["--column", "roll=phi:rad"])
    out.write_text(json.dumps(results))


def difference(old, new):
    """The relative difference of two numbers; infinite for anything else that is not equal."""
    if old == new:
        return 0.0
    if all(type(x) in (int, float) for x in (old, new)):
        return abs(new - old) / max(abs(old), abs(new))
    return math.inf


def diff(before, after, pattern, most):
    """Print the largest differences of each case, and return how many there are in all."""
    old, new = (json.loads(path.read_text()) for path in (before, after))
    total = 0
    for case in old | new:
        was, now = old.get(case, {}), new.get(case, {})
        sizes = {k: difference(was.get(k), now.get(k)) for k in was | now if re.search(pattern, k)}
        changed = sorted((k for k in sizes if sizes[k] > TOLERANCE), key=lambda k: -sizes[k])
        total += len(changed)
        if changed:
            print(f"{case}: {len(changed)} of {len(sizes)} outputs differ")
        for key in changed[:most]:
            print(f"    {key}: {was.get(key)!r} -> {now.get(key)!r}")
    print(f"{total} differences in {sum(map(len, new.values()))} outputs")
    return total


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    actions = parser.add_subparsers(dest="action", required=True)
    saving = actions.add_parser("save", help="run the cases, and store their outputs")
    saving.add_argument("out", type=Path)
    saving.add_argument("--checkout", type=Path, default=Path(__file__).resolve().parents[1])
    comparing = actions.add_parser("diff", help="compare stored outputs; exit 1 if they differ")
    comparing.add_argument("before", type=Path)
    comparing.add_argument("after", type=Path)
    comparing.add_argument("--only", default="", help="a regular expression for the outputs' names")
    comparing.add_argument("--most", type=int, default=4, help="differences to print for each case")
    options = parser.parse_args()
    if options.action == "save":
        return save(options.out.resolve(), options.checkout)
    return int(diff(options.before, options.after, options.only, options.most) > 0)


if __name__ == "__main__":
    sys.exit(main())
