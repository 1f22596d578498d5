"""Puts the parts together, starts them, and stops them in order."""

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
from onboard.service.health import Part, ServiceHealth
from onboard.service.inbox import Inbox
from onboard.service.loop import Loop, Parts
from onboard.service.readers import Reader
from onboard.service.recorder import Recorder
from onboard.service.servers import BrokerKeeper, DashboardKeeper
from onboard.service.signals import Stop
from onboard.service.worker_client import WorkerClient

SWITCH_S = 0.001
"""An alarm passes through three threads, and may wait this long for the interpreter at each."""

log = logging.getLogger(__name__)


def serve(
    config: Config, stop: Stop, onlooker: Callable[[Publish], Consumer] | None = None
) -> None:
    """Run the daemon until `stop` is requested. `onlooker` makes one more consumer."""
    if not config.sensor:
        raise InputError(
            "the configuration has no [[sensor]]; `rollwatch probe PORT` prints one for a device"
        )
    make_client(config.mqtt, "")  # refuses unusable passwords and certificates now
    sys.setswitchinterval(SWITCH_S)
    inbox = Inbox()
    health = ServiceHealth(inbox.put)
    readers = [Reader(each, config.alerts.large_roll_deg, inbox, health) for each in config.sensor]
    first = Tick(time.monotonic(), time.time())
    run = f"{int(first.utc_s * 1000):011x}{secrets.token_hex(3)}"

    with contextlib.ExitStack() as running:

        def start(part: Part) -> None:
            running.callback(part.close)
            part.start()

        directory = Directory(config.storage)
        running.callback(directory.release)
        journal = Journal(directory, functools.partial(health.report, "store"))
        archive = Archive(config, run, journal)
        delivery = Delivery(config, archive, inbox.put, health)
        if onlooker:
            delivery.consumers.append(onlooker(delivery.publish))
        analysis = WorkerClient(config, inbox, health)
        start(analysis)
        if not config.mqtt.host:
            start(BrokerKeeper(config.mqtt, lambda: delivery.heard_s, health))
        if config.dashboard.enabled:
            start(DashboardKeeper(config, health))
        start(delivery)
        recorder = None
        if config.storage.record:
            recorder = Recorder(
                directory, RecordingHeader(vessel=config.vessel.id, run=run, tick=first), health
            )
            start(recorder)
        loop = Loop(config, Parts(inbox, health, readers, analysis, delivery, recorder), stop)
        loop.begin(first, archive.snapshot)
        for reader in readers:
            start(reader)
        gc.freeze()  # a full collection of all that is loaded would hold up an alarm
        loop.run()
    log.info("Stopped")
