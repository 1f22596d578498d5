"""Measures the speed and the memory of this checkout side by side with an earlier release.

The release is unpacked from the repository's history into a temporary folder, and runs on the same
libraries and the same data. The two take turns at each piece of work. Both are byte-compiled, as
pip leaves them, and have their numba caches filled before anything is timed.

It takes about eight minutes. ROLLWATCH_BENCHMARK_SCALE=0.25 shortens the replay and the daemon's
run to a quarter, and ROLLWATCH_BENCHMARK_WORK=identify,replay,daemon chooses among the three.
"""

import compileall
import contextlib
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.speed.bench import (
    SCALE,
    TRAWLER,
    Bench,
    daemon_for,
    trawler_at_sea,
)
from benchmarks.table import DATA, Row
from drivers.simulated import Gusts, Sea, Ship, simulate
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port
from testbed.cli import COMMAND
from testbed.daemon import child, family
from testbed.records import to_record

RELEASE = "bb5e6e0"
"""The commit of the release that the targets refer to."""
REPOSITORY = Path(__file__).resolve().parents[2]
"""The root of this checkout."""
IDENTIFY_TURNS = 5
"""The runs of `identify` by each version, of which the median counts. A judgement."""
REPLAY_HOURS = 6
"""The length of the replayed record."""


def unpack_release(folder):
    """Write the release's packages to `folder`; raise `CalledProcessError` if git lacks them."""
    command = ["git", "archive", RELEASE, "onboard", "drivers"]
    archive = subprocess.run(command, cwd=REPOSITORY, capture_output=True, check=True).stdout
    subprocess.run(["tar", "x"], cwd=folder, input=archive, check=True)


def process_options(checkout):
    """Return the arguments of `subprocess.Popen` with which Python runs the code in `checkout`."""
    return {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout)}}


def timed(checkout, *arguments):
    """Run `rollwatch` from `checkout` to its end; return its wall time and CPU time in seconds."""
    start_s, before = time.perf_counter(), os.times()
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, **process_options(checkout))
    after = os.times()
    assert done.returncode == 0, done.stderr.decode()
    return time.perf_counter() - start_s, sum(after[2:4]) - sum(before[2:4])


def speed_row(case, target, old, new):
    """Return the row for a command's wall and CPU times, in the release and in this checkout."""
    (old_s, old_cpu_s), (new_s, new_cpu_s) = old, new
    measured = (
        f"{old_s / new_s:.2f} times ({new_s:.2f} s against {old_s:.2f} s; "
        f"in CPU time {old_cpu_s / new_cpu_s:.2f} times)"
    )
    return Row(case, f"{target} times faster than {RELEASE}", measured, old_s >= target * new_s)


def identify_rows(checkouts, folder, seed):
    """Yield the time of `identify` on a KVLCC2 decay, from the interpreter's start to its end."""
    case, path = "`identify` of KVLCC2 21337, as a whole process", DATA / "decay/kvlcc2_21337.csv"
    if not path.exists():
        yield Row(case, "", "not measured: the recording is absent", None)
        return
    times = [
        [timed(checkout, "identify", path, "--column", "roll=phi:rad") for checkout in checkouts]
        for _ in range(1 + IDENTIFY_TURNS)
    ]
    yield speed_row(case, 1.5, *np.median(times[1:], axis=0))


def replay_rows(checkouts, folder, seed):
    """Yield the time of `replay` on a long record of roll and roll rate in an irregular sea."""
    ship, hours = Ship.of(12.0, 0.04, gm_m=1.0, b2=0.3), REPLAY_HOURS * SCALE
    motion = simulate(ship, 3600 * hours, 20, Sea(10.0), Gusts(0.003), rms_roll=0.05, seed=seed)
    record = to_record(motion, 0.02, rate_noise_deg=0.05)
    table = np.column_stack([record.time, np.degrees(record.roll), np.degrees(record.roll_rate)])
    header = "time [s],roll [deg],roll_rate [deg/s]"
    config = folder / "sea.toml"
    config.write_text(f'[vessel]\nid = "a"\nroll_gyradius_m = {ship.gyradius_m}\n')
    # The first quarter of an hour is enough to compile all that the whole record needs.
    for lines in (table[: 900 * 20], table):
        np.savetxt(folder / "sea.csv", lines, "%.3f", ",", header=header, comments="")
        times = [
            timed(checkout, "replay", folder / "sea.csv", "--config", config)
            for checkout in checkouts
        ]
    yield speed_row(f"`replay` of {hours:g} h at 20 Hz", 3, *times)


def memory_mb(processes):
    """Return the total proportional set size (PSS) of `psutil` processes, and what it is alone.

    PSS divides a library's pages among all that have it loaded, which includes this benchmark. The
    second figure counts each library's pages in full, once, as on a computer that runs nothing
    else. Both are in megabytes.
    """
    pss = anonymous = 0
    file_pages = {}
    for process in processes:
        for mapping in process.memory_maps():
            pss += mapping.pss
            anonymous += mapping.anonymous
            size = mapping.rss - mapping.anonymous
            file_pages[mapping.path] = max(file_pages.get(mapping.path, 0), size)
    return pss / 1e6, (anonymous + sum(file_pages.values())) / 1e6


def daemon_at_sea(checkout, motion, seed):
    """Run the daemon of `checkout` on three sensors, with its dashboard and its embedded broker.

    The broker is NATS, which pip installs and which is the larger of the two.

    Returns:
        Its share of one core with a full window, without the broker's, and then the two figures of
        `memory_mb`, with the broker's.
    """
    with contextlib.ExitStack() as stack:
        bench = Bench(stack, motion, 100, seed)
        mqtt = {"port": free_port()} | ({"embedded": "nats"} if checkout == REPOSITORY else {})
        options = process_options(checkout)
        daemon = daemon_for(stack, bench, TRAWLER, mqtt=mqtt, command=COMMAND, options=options)
        # The release stays larger after a start at which it had to compile.
        with daemon:
            daemon.wait_until_ready()
        with daemon:
            daemon.wait_until_ready()
            with Subscriber(daemon.mqtt) as heard:
                settled = bench.fill_window(heard)
            broker, count = child(daemon, "nats-server"), len(bench.roll_deg)
            broker_s = -sum(broker.cpu_times()[:2])
            load = bench.load(daemon, settled, count)
            broker_s += sum(broker.cpu_times()[:2])
            return load - broker_s / ((count - settled) * bench.step_s), *memory_mb(family(daemon))


def daemon_rows(checkouts, folder, seed):
    """Yield the memory and the CPU load of all the daemon's processes in an irregular sea."""
    motion = trawler_at_sea(seed)
    (old_load, old_mb, old_alone_mb), (load, new_mb, alone_mb) = (
        daemon_at_sea(checkout, motion, seed) for checkout in checkouts
    )
    yield Row(
        "Memory of all the daemon's processes at sea (PSS)",
        f"≤ 0.7 times that of {RELEASE}",
        f"{new_mb / old_mb:.2f} times ({new_mb:.0f} MB against {old_mb:.0f} MB; with libraries "
        f"counted in full, {alone_mb:.0f} MB against {old_alone_mb:.0f} MB)",
        new_mb <= 0.7 * old_mb,
    )
    yield Row(
        "Daemon CPU, three sensors at 100 Hz",
        f"≤ 0.6 times that of {RELEASE}",
        f"{load / old_load:.2f} times ({load:.1%} of a core against {old_load:.1%})",
        load <= 0.6 * old_load,
    )


def rows(seed):
    work = {"identify": identify_rows, "replay": replay_rows, "daemon": daemon_rows}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        try:
            unpack_release(folder)
        except (OSError, subprocess.CalledProcessError):
            yield Row(
                f"Side by side with {RELEASE}", "", "not measured: git has no such commit", None
            )
            return
        checkouts = folder, REPOSITORY
        for checkout in checkouts:
            for package in ("onboard", "drivers"):
                compileall.compile_dir(checkout / package, quiet=1)
        for chosen in os.environ.get("ROLLWATCH_BENCHMARK_WORK", ",".join(work)).split(","):
            yield from work[chosen](checkouts, folder, seed)
