"""The demonstration's console output, which shows each estimate next to the true value.

A terminal gets a table that updates in place; a pipe or file gets one line for each event.
"""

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

from drivers.simulated.scenario import Scenario
from onboard.messages.base import Message, Payload
from onboard.messages.estimates import EstimateText
from onboard.messages.state import Alert, Stability, Status, Truth
from onboard.service.signals import Stop

REFRESH_S = 0.5
"""Interval between updates of the output. The value is a judgement."""
COLOURS = {"caution": "yellow", "warning": "dark_orange", "alarm": "bold red"}
"""The `rich` style of each alert priority."""
COLUMNS = {
    "natural_period_s": "period [s]",
    "equivalent_damping": "damping [1/s]",
    "gm_m": "GM [m]",
}
"""The payload fields that are compared with the truth, and their column headings."""
MAX_QUEUED_PAYLOADS = 10_000
"""Most payloads waiting to be shown; the oldest are dropped. The value is a judgement."""
PLAIN_WIDTH = 110
"""Width in characters of the final table when the output is not a terminal."""


class Screen:
    """A context manager that prints estimates and alerts from a thread of its own.

    A slow terminal therefore delays nothing. `heading` is printed first, `scenario` gives the true
    values, and `stop` is requested if standard output is closed.
    """

    def __init__(self, heading: list[str], scenario: Scenario, stop: Stop) -> None:
        self._heading = heading
        self._scenario = scenario
        self._stop = stop
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._queue: deque[Payload] = deque(maxlen=MAX_QUEUED_PAYLOADS)
        self._rows: dict[str, EstimateText | Stability] = {}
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
        """Queue a message for display, from any thread. `motion` messages are ignored."""
        if message.kind != "motion":
            self._queue.append(message.payload)

    def _run(self) -> None:
        """Print the heading, then draw or print updates until the screen is closed."""
        try:
            print(*self._heading, sep="\n", flush=True)
            if self._console.is_terminal and not self._console.is_dumb_terminal:
                self._draw_live()
            else:
                self._print_lines()
        except (OSError, SystemExit):  # nobody is reading any more, as after `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self._stop.request()

    def _draw_live(self) -> None:
        """Redraw the overview in place on a terminal until the screen is closed."""
        with contextlib.ExitStack() as drawing:
            live = drawing.enter_context(Live(console=self._console, auto_refresh=False))
            for handler in logging.root.handlers if os.isatty(2) else ():
                if isinstance(handler, logging.StreamHandler):  # to log above the table
                    drawing.callback(handler.setStream, handler.stream)
                    handler.setStream(sys.stderr)
            closing = False
            while not closing:
                closing = self._closing.wait(REFRESH_S)
                self._apply_queued()
                live.update(self._overview(), refresh=True)

    def _print_lines(self) -> None:
        """Print a line for each event until the screen is closed, and then the overview once."""
        closing = False
        while not closing:
            closing = self._closing.wait(REFRESH_S)
            for line in self._apply_queued():
                print(line, flush=True)
        self._console.width = PLAIN_WIDTH
        self._console.print("", self._overview())

    def _apply_queued(self) -> list[str]:
        """Apply the queued payloads, and return a time-stamped line for each notable one."""
        payloads = [self._queue.popleft() for _ in range(len(self._queue))]
        return [f"{p.elapsed_s:7.0f} s  {news}" for p in payloads if (news := self._apply(p))]

    def _apply(self, payload: Payload) -> str | None:
        """Update the display's state from a payload; return a line about it, or None if routine."""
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
        elif isinstance(payload, EstimateText):
            self._rows[payload.method] = payload
            pairs = {title: self._compare(payload, name) for name, title in COLUMNS.items()}
            told = ", ".join(f"{t} {got} (true {true})" for t, (got, true) in pairs.items() if got)
            return f"{payload.method:<10} {payload.regime:<9} {told or payload.reason}"
        return None

    def _compare(self, payload: EstimateText | Stability, name: str) -> tuple[str, str]:
        """Return the estimated and the true value of the field `name`, as text.

        The estimate carries half its interval as ±. The truth is taken at the end of the estimate's
        stretch. Both are empty if the payload has no valid value.
        """
        value, low, high = (getattr(payload, name + end, None) for end in ("", "_low", "_high"))
        if value is None or not payload.valid:
            return "", ""
        ship = self._scenario.truth(getattr(payload, "end_s", payload.elapsed_s))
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
        """Build the display: the present phase, the table of estimates, refusals and alerts."""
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
        headline = "Starting"
        if truth := self._truth:
            regime = self._regime or "nothing yet"
            headline = (
                f"At {truth.elapsed_s:.0f} s. Simulating: {truth.phase}. Recognised: {regime}."
            )
        alerts = [
            Text(f"{alert.priority.upper()} {name}: {alert.message}", COLOURS[alert.priority])
            for name, alert in self._alerts.items()
        ]
        return Group(Text(headline), table, *notes, *alerts)
