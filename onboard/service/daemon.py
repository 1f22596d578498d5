"""Builds the daemon's threads, starts them, and stops them in reverse order."""

import contextlib
import functools
import gc
import logging
import secrets
import sys
import time
from collections.abc import Callable

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.events import Tick
from onboard.outputs.consumers import Consumer, Publish
from onboard.outputs.mqtt import make_client
from onboard.outputs.recording.format import RecordingHeader
from onboard.outputs.store.directory import Directory
from onboard.outputs.store.journal import Journal
from onboard.service.archive import Archive
from onboard.service.delivery import Delivery
from onboard.service.health import ServiceHealth, SupervisedThread
from onboard.service.inbox import Inbox
from onboard.service.loop import DaemonParts, ProcessingLoop
from onboard.service.readers import SensorThread
from onboard.service.recorder import Recorder
from onboard.service.servers import BrokerSupervisor, DashboardSupervisor
from onboard.service.signals import Stop
from onboard.service.worker_client import WorkerClient

THREAD_SWITCH_INTERVAL_S = 0.001
"""Python's thread switch interval, lowered from the default of 5 ms.

An alarm passes through three threads, and may wait this long for the interpreter lock at each. The
value is a judgement.
"""

log = logging.getLogger(__name__)


def serve(
    config: Config, stop: Stop, extra_consumer: Callable[[Publish], Consumer] | None = None
) -> None:
    """Run the daemon in the calling thread until `stop` is requested.

    Args:
        extra_consumer: Builds one more consumer of the messages, from a function that publishes to
            the broker. The demonstration uses it.

    Raises:
        InputError: The configuration cannot work, as with no sensor or a broker port in use.
    """
    if not config.sensor:
        raise InputError(
            "the configuration has no [[sensor]]; `rollwatch probe PORT` prints one for a device"
        )
    make_client(config.mqtt, "")  # refuses unusable passwords and certificates now
    sys.setswitchinterval(THREAD_SWITCH_INTERVAL_S)
    inbox = Inbox()
    health = ServiceHealth(inbox.put)
    readers = [
        SensorThread(each, config.alerts.large_roll_deg, inbox, health) for each in config.sensor
    ]
    first_tick = Tick(time.monotonic(), time.time())
    run = f"{int(first_tick.utc_s * 1000):011x}{secrets.token_hex(3)}"

    with contextlib.ExitStack() as running:

        def start(part: SupervisedThread) -> None:
            """Start a thread, and have it closed when the daemon stops."""
            running.callback(part.close)
            part.start()

        directory = Directory(config.storage)
        running.callback(directory.release)
        journal = Journal(directory, functools.partial(health.report, "store"))
        archive = Archive(config, run, journal)
        delivery = Delivery(config, archive, inbox.put, health)
        if extra_consumer:
            delivery.consumers.append(extra_consumer(delivery.publish))
        analysis = WorkerClient(config, inbox, health)
        start(analysis)
        if not config.mqtt.host:
            start(BrokerSupervisor(config.mqtt, lambda: delivery.heard_s, health))
        if config.dashboard.enabled:
            start(DashboardSupervisor(config, health))
        start(delivery)
        recorder = None
        if config.storage.record:
            recorder = Recorder(
                directory,
                RecordingHeader(vessel=config.vessel.id, run=run, tick=first_tick),
                health,
            )
            start(recorder)
        loop = ProcessingLoop(
            config, DaemonParts(inbox, health, readers, analysis, delivery, recorder), stop
        )
        loop.begin(first_tick, archive.snapshot)
        for reader in readers:
            start(reader)
        gc.freeze()  # a full collection of all that is loaded would hold up an alarm
        loop.run()
    log.info("Stopped")
