"""The processing loop: the one thread that drives the engine."""

import logging
import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.engine.core import Engine
from onboard.events import Counters, Event, Tick
from onboard.messages.base import Message
from onboard.messages.command import Command
from onboard.service.archive import DURABLE
from onboard.service.delivery import Delivery, Snapshot
from onboard.service.health import ServiceHealth, describe
from onboard.service.inbox import Findings, Inbox
from onboard.service.readers import Reader
from onboard.service.recorder import Recorder
from onboard.service.signals import Stop
from onboard.service.systemd import Notifier
from onboard.service.worker_client import WorkerClient

TICK_S = 0.25
HELD_UP_S = 1.0
SNAPSHOT_EVERY_S = 30.0
PORTS_S = 10.0
"""How long the first status waits for the ports to be tried."""
SLOW_START_TICKS = 24
FINISH_S = 4.0
"""How long a stop waits for the estimates in hand."""
STALLED_S = 60.0
"""If publishing stands still this long, the watchdog is left to restart the daemon."""
HOPELESS_TICKS = 120
"""If the engine fails between every two of this many ticks, only a new process can help."""

T = TypeVar("T")
log = logging.getLogger(__name__)


class Parts(NamedTuple):
    """What the loop takes from and gives to."""

    inbox: Inbox
    health: ServiceHealth
    readers: list[Reader]
    analysis: WorkerClient
    delivery: Delivery
    recorder: Recorder | None


class Loop:
    """Events in, messages and work out. It waits for nothing but the next event."""

    def __init__(self, config: Config, parts: Parts, stop: Stop) -> None:
        self._config = config
        self._parts = parts
        self._stop = stop
        self._engine = Engine(config)
        self._notifier = Notifier()
        self._counters = Counters({})
        self._started_s = self._saved_s = time.monotonic()
        self._tick_due_s = self._started_s
        self._excused = False
        self._ready = False
        self._failed = False
        self._ticks = self._failing_ticks = 0

    def begin(self, first: Tick, snapshot: str | None) -> None:
        """Take up the last run's state, and start the clock."""
        if snapshot:
            try:
                self._engine.restore(snapshot, first.utc_s)
            except InputError:
                raise
            except Exception as error:
                log.warning("Starting afresh: restoring the last run's state %s", describe(error))
                self._engine = Engine(self._config)
        self._drive(self._engine.handle, first)
        if command := self._engine.standing_command:
            self._take(command)  # into the recording, because a replay starts with no saved state

    def run(self) -> None:
        """Go round until asked to stop, and then finish what is in hand."""
        while not self._stop:
            self._step()
        self._notifier.tell("STOPPING=1")
        parts = self._parts
        for reader in parts.readers:
            reader.closing.set()
        for reader in parts.readers:
            reader.close(1.0)
        self._drain()
        self._drive(lambda _: self._engine.finish(), None)
        deadline_s = time.monotonic() + FINISH_S
        while parts.analysis.ready and not parts.analysis.idle:
            if time.monotonic() > deadline_s or self._stop.requests > 1:
                break
            time.sleep(0.02)
        self._drain()
        self._drive(lambda _: [], None, save=True)

    def _step(self) -> None:
        inbox, now_s = self._parts.inbox, time.monotonic()
        if now_s - self._tick_due_s > HELD_UP_S and not self._excused:
            # The readers may have been held up as well, and that is no silence of their sensors.
            self._tick_due_s, self._excused = now_s + TICK_S, True
        elif now_s >= self._tick_due_s:
            self._tick_due_s, self._excused = now_s + TICK_S, False
            # Behind the readings that came before it, or a busy engine would find them late.
            inbox.put(Tick(now_s, time.time()))
        if (item := inbox.get(self._tick_due_s - now_s)) is not None:
            self._take(item)

    def _drain(self) -> None:
        while (item := self._parts.inbox.get(0.0)) is not None:
            self._take(item)

    def _take(self, item: Event | Findings) -> None:
        if isinstance(item, Findings):
            for finding in item.findings:  # singly, so that a bad one costs no other
                self._drive(self._engine.accept, [finding])
            return
        save = False
        if isinstance(item, Tick):
            self._count()
            self._supervise(item.host_s)
            save = item.host_s - self._saved_s > SNAPSHOT_EVERY_S
        if self._parts.recorder:
            self._parts.recorder.add(item)
        self._drive(self._engine.handle, item, save or isinstance(item, Command))

    def _drive(self, call: Callable[[T], list[Message]], item: T, save: bool = False) -> None:
        """Give the engine one thing, and pass on what it makes of it."""
        parts = self._parts
        try:
            messages = call(item)
            if messages or save:
                self._send(messages, save)
            if work := self._engine.take_work():
                parts.analysis.submit(work)
        except Exception as error:
            if not self._failed and not self._failing_ticks:
                parts.health.stumbled("engine", describe(error))
            self._failed = True

    def _send(self, messages: list[Message], save: bool) -> None:
        parts, now_s = self._parts, time.monotonic()
        if now_s - self._started_s < PORTS_S and not all(r.tried for r in parts.readers):
            messages = [message for message in messages if message.topic != "status"]
        state = []
        try:
            if save or any(message.kind in DURABLE for message in messages):
                self._saved_s = now_s
                state.append(Snapshot(self._engine.snapshot()))
        finally:
            parts.delivery.send(*state, *messages)

    def _count(self) -> None:
        inbox, health, _, analysis, delivery, recorder = self._parts
        totals = delivery.totals | {
            "dropped_readings": inbox.dropped_readings,
            "unrecorded_readings": recorder.lost_readings if recorder else 0,
            "restarts": health.restarts,
            "compiling": int(not analysis.ready),
        }
        totals["dropped_messages"] = totals.get("dropped_messages", 0) + inbox.dropped_others
        if totals != self._counters.totals:
            self._counters = Counters(totals)
            self._take(self._counters)

    def _supervise(self, now_s: float) -> None:
        parts = self._parts
        self._failing_ticks = self._failing_ticks + 1 if self._failed else 0
        self._failed = False
        self._ticks += 1
        if self._failing_ticks > HOPELESS_TICKS:
            raise SystemExit("rollwatch: the engine keeps failing; see above, and start again")
        parts.health.expire()
        parts.analysis.watch(TICK_S, self._engine.recent_work)
        if not self._ready and parts.analysis.ready:
            self._ready = True
            log.info("Ready: the estimators are compiled")
            self._notifier.tell("READY=1")
        if not self._ready and self._ticks == SLOW_START_TICKS:
            log.info("Compiling the estimators, as a first start must. They will catch up.")
        if self._stop.when_idle and not self._stop and parts.analysis.ready and parts.analysis.idle:
            self._stop.request()
        doing = "Running" if self._ready else "Reading; the estimators are being compiled"
        self._notifier.status(" ".join(parts.health.problems) or doing)
        if now_s - parts.delivery.turned_s < STALLED_S:
            self._notifier.alive()
