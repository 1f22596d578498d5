"""Real brokers on free loopback ports, and a subscriber that keeps what it hears."""

import contextlib
import getpass
import json
import os
import random
import shutil
import socket
import subprocess
import threading
import time
import unittest
import uuid
from typing import Any, NamedTuple

from onboard.config.service import Mqtt
from onboard.outputs.broker import EmbeddedBroker
from onboard.outputs.mqtt import make_client

PATIENCE_S = 180


def free_port():
    """A port below the ephemeral range, so that no outgoing connection takes it meanwhile."""
    while True:
        port = random.SystemRandom().randrange(12000, 32000)
        with contextlib.suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port


def wait_until(condition, timeout_s=PATIENCE_S, what="the condition"):
    """The first true value of `condition()`."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"waited {timeout_s} s in vain for {what}"
        time.sleep(0.02)
    return value


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def embedded_broker(**settings):
    """The embedded broker. Yields the `Mqtt` settings that reach it."""
    settings = Mqtt(**{"port": free_port()} | settings)
    broker = EmbeddedBroker(settings)
    broker.start()
    try:
        yield settings
    finally:
        broker.stop()


class Mosquitto:
    """Mosquitto, which keeps its sessions in `folder` across `stop` and `start`.

    By default it is open to anyone on loopback. `configuration` replaces that, and must listen
    on `port`.
    """

    def __init__(self, folder, port=None, configuration=None):
        self.program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        if not self.program:
            raise unittest.SkipTest("Mosquitto is not installed")
        self.port = port or free_port()
        self.settings = Mqtt(host="127.0.0.1", port=self.port)
        self.file = folder / f"mosquitto-{self.port}.conf"
        self.log = self.file.with_suffix(".log")
        configuration = configuration or (
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
            f"max_queued_messages 1000000\npersistence true\npersistence_location {folder}/\n"
            f"persistence_file {self.port}.db\n"
        )
        self.file.write_text(f"user {getpass.getuser()}\n{configuration}")
        self.process = None

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen([self.program, "-c", self.file], stdout=log, stderr=log)
        wait_until(lambda: listens(self.port) or self.process.poll() is not None, what="Mosquitto")
        assert self.process.poll() is None, self.log.read_text()
        return self

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(PATIENCE_S)
        finally:
            self.process.kill()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Heard(NamedTuple):
    topic: str
    """Without `rollwatch/<vessel id>/`, where it starts so."""
    payload: Any
    """The parsed JSON; other payloads stay bytes."""
    retained: bool
    qos: int
    at_s: float
    """When it arrived, on `time.perf_counter`."""


class Subscriber:
    """Collects `messages`. It connects, and reconnects, whenever the broker is there.

    With `persistent`, the broker queues QoS 1 messages for it while it is away.
    """

    def __init__(self, settings, topic="rollwatch/#", persistent=False):
        self.messages = []
        self.subscribed = threading.Event()
        self.client = make_client(settings, f"test-{uuid.uuid4().hex[:12]}")
        self.client._clean_session = not persistent
        self.client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self.client.on_subscribe = lambda *_: self.subscribed.set()
        self.client.on_disconnect = lambda *_: self.subscribed.clear()
        self.client.on_message = self._keep
        self.client.reconnect_delay_set(0.05, 0.2)
        self.client.connect_async(settings.address, settings.port)
        self.client.loop_start()

    def _keep(self, client, userdata, message):
        at_s, topic, payload = time.perf_counter(), message.topic, message.payload
        with contextlib.suppress(ValueError):
            payload = json.loads(payload)
        if topic.startswith("rollwatch/"):
            topic = topic.split("/", 2)[-1]
        self.messages.append(Heard(topic, payload, bool(message.retain), message.qos, at_s))

    def ready(self):
        """Wait for the subscription."""
        assert self.subscribed.wait(PATIENCE_S), "the subscriber could not connect"
        return self

    def payloads(self, topic, since=0):
        """What came on `topic` or below it, from the message numbered `since`."""
        return [m.payload for m in self.messages[since:] if f"{m.topic}/".startswith(f"{topic}/")]

    def wait_for(self, topic, condition=lambda _: True, since=0, timeout_s=PATIENCE_S, **fields):
        """The first payload on `topic` that has these `fields` and meets `condition`."""

        def found():
            for payload in self.payloads(topic, since):
                if payload and all(payload[k] == v for k, v in fields.items()):
                    yield from filter(condition, [payload])

        return wait_until(lambda: next(found(), None), timeout_s, f"{topic} {fields}")

    def publish(self, topic, payload, retain=False):
        """Send to a whole topic, and wait until the broker has it. A dict goes as JSON."""
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self.ready().client.publish(topic, payload, 1, retain).wait_for_publish(PATIENCE_S)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


def retained(settings, topic="rollwatch/#"):
    """What a newcomer is told, by topic."""
    with Subscriber(settings, topic) as newcomer:
        newcomer.ready()
        count = -1
        while count != (count := sum(message.retained for message in newcomer.messages)):
            time.sleep(0.5)
        return {m.topic: m.payload for m in newcomer.messages if m.retained}
