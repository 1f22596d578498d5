"""`rollwatch hil`: plays scenarios to a daemon, and says whether it published what they expect."""

from __future__ import annotations

import contextlib
import logging
import math
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drivers.errors import InputError
from onboard.cli.file_options import check_outputs, read_config
from onboard.notices import printable

if TYPE_CHECKING:
    from onboard.config.root import Config
    from onboard.hil.bench import Elsewhere
    from onboard.hil.results import ScenarioResult
    from onboard.hil.trial import Trial

FAILED = 1
"""The exit code when an expectation is not met."""
DEFAULT_TIMEOUT_S = 30.0
"""The time for which a daemon may fail to answer: thirty heartbeats. A judgement."""
PROGRESS_LINES = 4
"""The lines of progress that a scenario logs where there is no terminal to draw a bar in."""

log = logging.getLogger(__name__)


def hil(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO.toml...]",
            help="Scenario files, `acceptance` (the default), or a part such as `acceptance:gm`.",
        ),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(help="The daemon's vessel and settings, which are under test.")
    ] = None,
    approved: Annotated[
        Path | None,
        typer.Option(help="For the acceptance suite: her true [vessel] and approved [alerts]."),
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="OUT.xml", help="Write JUnit XML.")] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Write a report to sign.")
    ] = None,
    port: Annotated[
        list[str] | None,
        typer.Option(metavar="[SENSOR=]PORT", help="Play into this port, to a daemon elsewhere."),
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="HOST[:PORT]", help="That daemon's broker; mqtts://HOST for TLS."),
    ] = None,
    vessel: Annotated[str | None, typer.Option(metavar="ID", help="That daemon's vessel.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Chooses the sea and the noise.")] = None,
    speed: Annotated[
        float | None, typer.Option(help="The most times faster than real time.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="S", help="How long the daemon may fail to answer.")
    ] = DEFAULT_TIMEOUT_S,
) -> None:
    """Play scenarios to a daemon, and judge what it publishes. Exit with 1 if it fails."""
    from onboard.hil.acceptance.suite import SUITE
    from onboard.hil.results import is_junit, table_lines, write_junit
    from onboard.hil.sources import select
    from onboard.hil.trial import Setup

    if not 0 < timeout < math.inf:
        raise InputError(f"--timeout {timeout:g} is no time; give a number of seconds")
    if not port and (broker or vessel):
        raise InputError("--broker and --vessel are for a daemon elsewhere; give its --port too")
    names = scenarios or [SUITE]
    outputs = [report, None if junit and junit != report and is_junit(junit) else junit]
    check_outputs(outputs, [config, approved, *map(Path, names)])
    setup = Setup(read_config(config), read_config(approved), port or [], seed, speed)
    trials, notes, untested = select(names, setup)
    for trial in trials:
        if not trial.script.expectations:
            raise InputError(
                f"{trial.name} has no [[expect]], so nothing could fail; "
                "`rollwatch init scenario` shows some"
            )
    targets = [_elsewhere(t, setup.config, broker, vessel) if port else None for t in trials]
    for note in notes:
        log.info("%s", note)

    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    results = [_play(*each, timeout) for each in zip(trials, targets, strict=True)]

    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
    print(*table_lines(results, untested, width), sep="\n")
    if junit:
        write_junit(junit, results, untested)
    if report:
        from onboard.hil.report import run_facts, write_hil_report

        files = {"Configuration": config, "Approved particulars": approved}
        facts = run_facts(results, files, setup.ports, targets[0], notes)
        write_hil_report(report, results, facts, untested)
    if any(result.failures for result in results):
        raise typer.Exit(FAILED)


def _elsewhere(
    trial: Trial, config: Config | None, broker: str | None, vessel_id: str | None
) -> Elsewhere:
    """Return how to reach a daemon elsewhere: by `[mqtt]` in `config`, changed by the options."""
    from onboard.cli.broker_option import parse_broker, with_changes
    from onboard.config.service import Mqtt
    from onboard.hil.bench import Elsewhere

    if config is None and broker is None:
        raise InputError("--port needs the daemon's broker: give --broker, or its --config")
    mqtt = config.mqtt if config else Mqtt()
    if broker is not None:
        # The keys of an embedded broker say nothing of how to reach it from another computer.
        embedded = {"listen": Mqtt().listen, "embedded": Mqtt().embedded}
        mqtt = with_changes(mqtt, "--broker", **parse_broker(broker), **embedded)
    return Elsewhere(mqtt, with_changes(trial.config.vessel, "--vessel", id=vessel_id).id)


def _play(trial: Trial, elsewhere: Elsewhere | None, timeout_s: float) -> ScenarioResult:
    """Play one trial on a bench of its own, in a temporary folder, and return its result."""
    from onboard.hil.bench import Bench

    with (
        tempfile.TemporaryDirectory(prefix="rollwatch-hil-") as folder,
        Bench(Path(folder)) as bench,
    ):
        run = bench.prepare(trial, elsewhere, timeout_s)
        pace = "in real time" if run.rig.speed == 1 else "as fast as the daemon follows"
        if run.rig.speed not in (1, math.inf):
            pace = f"at up to {run.rig.speed:.3g} times real time"
        log.info("%s: %.0f s, %s", trial.name, trial.script.duration_s, pace)
        with _progress(trial) as show:
            result = run.play(show, keep_messages=False)
        if run.daemon:
            run.daemon.close()
    for verdict in result.failures:
        log.warning("%s: FAIL: %s", trial.name, printable(f"{verdict.title}: {verdict.detail}"))
    if not result.failures:
        log.info("%s: passed", trial.name)
    return result


@contextlib.contextmanager
def _progress(trial: Trial) -> Iterator[Callable[[float], None]]:
    """Yield a function that shows the seconds played on standard error, as a bar or as lines."""
    from rich.console import Console
    from rich.progress import Progress

    console, duration_s, logged = Console(stderr=True), trial.script.duration_s, 0
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Waiting for the daemon", total=duration_s)

        def show(played_s: float) -> None:
            """Move the bar to `played_s`, or log a line if another part has been played."""
            nonlocal logged
            bar.update(task, completed=played_s, description="Playing")
            if not console.is_terminal and played_s * PROGRESS_LINES >= (logged + 1) * duration_s:
                logged += 1
                log.info("%s: %.0f %% played", trial.name, 100 * played_s / duration_s)

        yield show
