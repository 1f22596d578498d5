"""The processing loop: the one thread that feeds events to the engine and routes its output."""

import logging
import sys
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
from onboard.service.delivery import Delivery, EngineSnapshot
from onboard.service.health import ServiceHealth, describe_failure
from onboard.service.inbox import Findings, Inbox
from onboard.service.readers import SensorThread
from onboard.service.recorder import Recorder
from onboard.service.signals import Stop
from onboard.service.systemd import Notifier
from onboard.service.worker_client import WorkerClient

TICK_S = 0.25
"""Interval between the clock ticks that are given to the engine. The value is a judgement."""
SUSPENSION_S = 1.0
"""A tick this late is taken to mean that the process was suspended. The value is a judgement."""
SNAPSHOT_EVERY_S = 30.0
"""Longest interval between saves of the engine's state. The value is a judgement."""
PORT_OPEN_WAIT_S = 10.0
"""Longest that `status` is withheld at start-up while ports are being opened.

The value is a judgement.
"""
SLOW_START_TICKS = 24
"""Ticks (6 s) after which the log explains that the estimators are compiling.

The value is a judgement.
"""
FINISH_TIMEOUT_S = 4.0
"""How long shutdown waits for the worker's last estimates. The value is a judgement."""
DELIVERY_STALL_S = 60.0
"""Time without a pass of the delivery thread after which systemd's watchdog is not fed.

The watchdog then restarts the daemon. The value is a judgement.
"""
MAX_FAILING_TICKS = 120
"""Consecutive ticks (30 s) with an engine error after which the daemon exits.

Only a new process can help then. The value is a judgement.
"""
READER_CLOSE_TIMEOUT_S = 1.0
"""How long shutdown waits for each sensor's thread. The value is a judgement."""
FINISH_POLL_S = 0.02
"""Interval between checks at shutdown that the worker is idle. The value is a judgement."""

T = TypeVar("T")
log = logging.getLogger(__name__)


def time_asleep_s() -> float:
    """Return how long the host has been suspended since it booted, in whole seconds.

    It is 0 on any system but Linux, which alone has a clock for it.
    """
    if sys.platform != "linux":
        return 0.0
    return float(round(time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic()))


class DaemonParts(NamedTuple):
    """The queue and the threads that the processing loop reads from and writes to."""

    inbox: Inbox
    health: ServiceHealth
    readers: list[SensorThread]
    analysis: WorkerClient
    delivery: Delivery
    recorder: Recorder | None


class ProcessingLoop:
    """Feeds inbox events to the engine, its messages to delivery and its work to the worker.

    The loop blocks only to wait for the next event.
    """

    def __init__(self, config: Config, parts: DaemonParts, stop: Stop) -> None:
        self._config = config
        self._parts = parts
        self._stop = stop
        self._engine = Engine(config)
        self._notifier = Notifier()
        self._counters = Counters({})
        self._started_s = self._saved_s = time.monotonic()
        self._tick_due_s = self._started_s
        self._asleep_before_s = time_asleep_s()
        self._skipped_last_tick = False
        self._ready = False
        self._failed = False
        self._ticks = self._failing_ticks = 0

    def begin(self, first_tick: Tick, snapshot: str | None) -> None:
        """Restore the engine from `snapshot`, if there is one, and give it its first tick.

        A snapshot that the engine refuses with `InputError` stops the daemon. After any other error
        the engine starts afresh.
        """
        if snapshot:
            try:
                self._engine.restore(snapshot, first_tick.utc_s)
            except InputError:
                raise
            except Exception as error:
                log.warning(
                    "Starting afresh: restoring the last run's state %s", describe_failure(error)
                )
                self._engine = Engine(self._config)
        self._call_engine(self._engine.handle, first_tick)
        for command in filter(None, (*self._engine.standing_commands, self._engine.standing_waves)):
            self._handle_item(command)  # recorded, because a replay starts with no saved state

    def run(self) -> None:
        """Process events until a stop is requested, then finish pending work and save the state."""
        while not self._stop:
            self._step()
        self._notifier.tell("STOPPING=1")
        parts = self._parts
        for reader in parts.readers:
            reader.closing.set()
        for reader in parts.readers:
            reader.close(READER_CLOSE_TIMEOUT_S)
        self._drain()
        self._call_engine(lambda _: self._engine.finish(), None)
        deadline_s = time.monotonic() + FINISH_TIMEOUT_S
        while parts.analysis.ready and not parts.analysis.idle:
            if time.monotonic() > deadline_s or self._stop.requests > 1:
                break
            time.sleep(FINISH_POLL_S)
        self._drain()
        self._call_engine(lambda _: self._engine.close(), None, save=True)

    def _step(self) -> None:
        """Queue a tick if one is due, then handle the next item or wait until the next tick."""
        inbox, now_s = self._parts.inbox, time.monotonic()
        if now_s - self._tick_due_s > SUSPENSION_S and not self._skipped_last_tick:
            # The whole process may have been suspended. Skip one tick so that the readers can
            # catch up before the engine concludes that their sensors are silent.
            self._tick_due_s, self._skipped_last_tick = now_s + TICK_S, True
        elif now_s >= self._tick_due_s:
            self._tick_due_s, self._skipped_last_tick = now_s + TICK_S, False
            # The tick is queued behind earlier readings, or a busy engine would judge them late.
            inbox.put(Tick(now_s, time.time(), time_asleep_s() - self._asleep_before_s))
        if (item := inbox.get(self._tick_due_s - now_s)) is not None:
            self._handle_item(item)

    def _drain(self) -> None:
        """Handle every item that is in the inbox, without waiting for more."""
        while (item := self._parts.inbox.get(0.0)) is not None:
            self._handle_item(item)

    def _handle_item(self, item: Event | Findings) -> None:
        """Give one inbox item to the engine, recording it first unless it came from the worker."""
        if isinstance(item, Findings):
            for finding in item.findings:  # one at a time, so that an error loses only one
                self._call_engine(self._engine.accept, [finding])
            return
        save = False
        if isinstance(item, Tick):
            self._update_counters()
            self._supervise(item.host_s)
            save = item.host_s - self._saved_s > SNAPSHOT_EVERY_S
        if self._parts.recorder:
            self._parts.recorder.add(item)
        self._call_engine(self._engine.handle, item, save or isinstance(item, Command))

    def _call_engine(self, call: Callable[[T], list[Message]], item: T, save: bool = False) -> None:
        """Call the engine with `item`, and forward the messages and work that result.

        An exception is reported and goes no further. `save` forces a snapshot of the engine's
        state.
        """
        parts = self._parts
        try:
            messages = call(item)
            if messages or save:
                self._send(messages, save)
            if work := self._engine.take_work():
                parts.analysis.submit(work)
        except Exception as error:
            if not self._failed and not self._failing_ticks:
                parts.health.report_passing_error("engine", describe_failure(error))
            self._failed = True

    def _send(self, messages: list[Message], save: bool) -> None:
        """Queue messages for delivery, after a snapshot if `save` is set or any is durable."""
        parts, now_s = self._parts, time.monotonic()
        if now_s - self._started_s < PORT_OPEN_WAIT_S and not all(r.tried for r in parts.readers):
            messages = [message for message in messages if message.topic != "status"]
        state = []
        try:
            if save or any(message.kind in DURABLE for message in messages):
                self._saved_s = now_s
                state.append(EngineSnapshot(self._engine.snapshot()))
        finally:
            parts.delivery.send(*state, *messages)

    def _update_counters(self) -> None:
        """Gather the threads' counters, and give them to the engine as an event if they changed."""
        inbox, health, _, analysis, delivery, recorder = self._parts
        totals = delivery.totals | {
            "dropped_readings": inbox.dropped_readings,
            "unrecorded_readings": recorder.lost_readings if recorder else 0,
            "restarts": health.restarts,
            "compiling": int(not analysis.ready),
            "unanalysed_samples": analysis.unanalysed_samples,
        }
        totals["dropped_messages"] = totals.get("dropped_messages", 0) + inbox.dropped_others
        if totals != self._counters.totals:
            self._counters = Counters(totals)
            self._handle_item(self._counters)

    def _supervise(self, now_s: float) -> None:
        """Do each tick's checks of the engine and the worker, and keep systemd informed.

        Raises:
            SystemExit: The engine has failed in more than `MAX_FAILING_TICKS` ticks in a row.
        """
        parts = self._parts
        self._failing_ticks = self._failing_ticks + 1 if self._failed else 0
        self._failed = False
        self._ticks += 1
        if self._failing_ticks > MAX_FAILING_TICKS:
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
        if now_s - parts.delivery.last_pass_s < DELIVERY_STALL_S:
            self._notifier.alive()
