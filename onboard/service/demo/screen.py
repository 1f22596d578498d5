"""Each estimate beside the truth: a live table in a terminal, and plain lines anywhere else."""

import contextlib
import logging
import os
import sys
import threading
from collections import deque
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from drivers.simulated.motion import Motion
from onboard.messages.base import Message, Payload
from onboard.messages.estimates import Verdict
from onboard.messages.state import Alert, Stability, Status, Truth
from onboard.service.signals import Stop

REFRESH_S = 0.5
COLOURS = {"caution": "yellow", "warning": "dark_orange", "alarm": "bold red"}
COLUMNS = {
    "natural_period_s": "period [s]",
    "equivalent_damping": "damping [1/s]",
    "gm_m": "GM [m]",
}


class Screen:
    """Draws from its own thread, so a slow terminal holds up nothing."""

    def __init__(self, heading: list[str], motion: Motion, stop: Stop) -> None:
        self._heading = heading
        self._motion = motion
        self._stop = stop
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._coming: deque[Payload] = deque(maxlen=10_000)
        self._rows: dict[str, Verdict | Stability] = {}
        self._alerts: dict[str, Alert] = {}
        self._truth: Truth | None = None
        self._regime: str | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="screen", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(2.0)

    def show(self, message: Message) -> None:
        """Take note of a message."""
        if message.kind != "motion":
            self._coming.append(message.payload)

    def _run(self) -> None:
        try:
            print(*self._heading, sep="\n", flush=True)
            if self._console.is_terminal and not self._console.is_dumb_terminal:
                self._draw()
            else:
                self._print()
        except (OSError, SystemExit):  # nobody is reading any more, as after `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self._stop.request()

    def _draw(self) -> None:
        with contextlib.ExitStack() as drawing:
            live = drawing.enter_context(Live(console=self._console, auto_refresh=False))
            for handler in logging.root.handlers if os.isatty(2) else ():
                if isinstance(handler, logging.StreamHandler):  # to log above the table
                    drawing.callback(handler.setStream, handler.stream)
                    handler.setStream(sys.stderr)
            closing = False
            while not closing:
                closing = self._closing.wait(REFRESH_S)
                self._catch_up()
                live.update(self._overview(), refresh=True)

    def _print(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(REFRESH_S)
            for line in self._catch_up():
                print(line, flush=True)
        self._console.width = 110
        self._console.print("", self._overview())

    def _catch_up(self) -> list[str]:
        """Take in what has come, and give a line for each piece of news."""
        payloads = [self._coming.popleft() for _ in range(len(self._coming))]
        return [f"{p.elapsed_s:7.0f} s  {news}" for p in payloads if (news := self._take(p))]

    def _take(self, payload: Payload) -> str | None:
        if isinstance(payload, Status) and payload.online:
            self._regime = payload.regime
        elif isinstance(payload, Stability):
            self._rows["stability"] = payload
        elif isinstance(payload, Truth):
            former, self._truth = self._truth, payload
            if not former or former.phase != payload.phase:
                return f"simulating: {payload.phase}"
        elif isinstance(payload, Alert):
            if payload.active:
                self._alerts[payload.name] = payload
                return f"{payload.priority.upper()} {payload.name}: {payload.message}"
            if self._alerts.pop(payload.name, None):
                return f"cleared {payload.name}"
        elif isinstance(payload, Verdict):
            self._rows[payload.method] = payload
            pairs = {title: self._compare(payload, name) for name, title in COLUMNS.items()}
            told = ", ".join(f"{t} {got} (true {true})" for t, (got, true) in pairs.items() if got)
            return f"{payload.method:<10} {payload.regime:<9} {told or payload.reason}"
        return None

    def _compare(self, payload: Verdict | Stability, name: str) -> tuple[str, str]:
        """An estimated value with its interval, and the truth at the end of its stretch."""
        value, low, high = (getattr(payload, name + end, None) for end in ("", "_low", "_high"))
        if value is None or not payload.valid:
            return "", ""
        ship = self._motion.truth(getattr(payload, "end_s", payload.elapsed_s))
        amplitude = getattr(payload, "amplitude_rad", None) or 0.0
        forced = getattr(payload, "regime", None) == "forced"
        frequency = getattr(payload, "excitation_frequency", None) if forced else None
        true = {
            "natural_period_s": ship.period_s,
            "equivalent_damping": ship.equivalent_damping(amplitude, frequency),
            "gm_m": ship.gm_m,
        }[name]
        digits = 4 if name == "equivalent_damping" else 3
        spread = f" ±{(high - low) / 2:.{digits}f}" if low is not None and high is not None else ""
        return f"{value:.{digits}f}{spread}", f"{true:.{digits}f}"

    def _overview(self) -> Group:
        table = Table("method", box=None, header_style="bold", pad_edge=False, padding=(0, 1, 0, 0))
        table.add_column("at [s]", justify="right")
        for title in COLUMNS.values():
            table.add_column(title, justify="right", no_wrap=True)
            table.add_column("true", style="cyan", no_wrap=True)
        notes = []
        for name, row in sorted(self._rows.items(), key=lambda item: item[0] == "stability"):
            cells = [cell or "-" for column in COLUMNS for cell in self._compare(row, column)]
            style = "bold" if name == "stability" else "" if row.valid else "dim"
            table.add_row(name, f"{row.elapsed_s:.0f}", *cells, style=style)
            if not row.valid:
                notes.append(
                    Text(f"{name}: {row.reason}", "dim", no_wrap=True, overflow="ellipsis")
                )
        now = "Starting"
        if truth := self._truth:
            seen = self._regime or "nothing yet"
            now = f"At {truth.elapsed_s:.0f} s. Simulating: {truth.phase}. Recognised: {seen}."
        alerts = [
            Text(f"{alert.priority.upper()} {name}: {alert.message}", COLOURS[alert.priority])
            for name, alert in self._alerts.items()
        ]
        return Group(Text(now), table, *notes, *alerts)
