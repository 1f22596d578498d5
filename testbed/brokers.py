"""Real MQTT brokers on free loopback ports, and a relay that puts faults into a link."""

import contextlib
import getpass
import signal
import socket
import subprocess
import time
import unittest

from onboard.config.service import Mqtt
from onboard.hil.relay import BrokerRelay
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import PATIENCE_S, free_port, wait_until
from onboard.outputs.broker import EmbeddedBroker
from onboard.outputs.broker.mosquitto import MosquittoProgram

RETAINED_QUIET_S = 0.5
"""Time with no new retained message after which all are taken to have come. A judgement."""


def listens(port):
    """Return whether a server accepts TCP connections on this loopback port."""
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def embedded_broker(**settings):
    """Run the embedded broker with these `[mqtt]` settings, and yield the `Mqtt` that reach it."""
    settings = Mqtt(**{"port": free_port()} | settings)
    if settings.embedded == "mosquitto" and not MosquittoProgram(settings).find():
        raise unittest.SkipTest("Mosquitto is not installed")
    broker = EmbeddedBroker(settings)
    broker.start()
    try:
        yield settings
    finally:
        broker.stop()


class Mosquitto:
    """A Mosquitto broker, which keeps its sessions in `folder` across `stop` and `start`.

    By default the broker is open to anyone on loopback. `configuration` is the text of a
    mosquitto.conf to use instead, and must listen on `port`. Where Mosquitto is not installed,
    the constructor raises `unittest.SkipTest`, which pytest reports as a skip.
    """

    def __init__(self, folder, port=None, configuration=None):
        self.program = MosquittoProgram(Mqtt()).find()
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
        """Start the broker, wait until it listens, and return this object."""
        with self.log.open("ab") as log:
            self.process = subprocess.Popen([self.program, "-c", self.file], stdout=log, stderr=log)
        wait_until(lambda: listens(self.port) or self.process.poll() is not None, what="Mosquitto")
        assert self.process.poll() is None, self.log.read_text()
        return self

    def reload(self):
        """Make the broker read its access rules again, and wait until it has."""
        reloads = self.log.read_text().count("Reloading")
        self.process.send_signal(signal.SIGHUP)
        wait_until(lambda: self.log.read_text().count("Reloading") > reloads, what="the reload")

    def stop(self):
        """Stop the broker, giving it time to save its sessions."""
        self.process.terminate()
        try:
            self.process.wait(PATIENCE_S)
        finally:
            self.process.kill()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Relay(BrokerRelay):
    """A TCP relay on loopback to the broker at `target_port`, for more faults of a link.

    With `mqtt5_answer`, the broker appears to have only MQTT 3.1.1: a login in MQTT 5 is answered
    with those bytes and then closed. A connection that carries the bytes `forbidden` is closed.
    After `cut`, new connections are left unanswered, because closing them at once would freeze a
    bridge of Mosquitto 2.0.11.
    """

    UNSUPPORTED_VERSION = b"\x20\x02\x00\x01"
    """The CONNACK with which MQTT 3.1.1 refuses another version (its section 3.1.2.2)."""

    def __init__(self, target_port, mqtt5_answer=None, forbidden=None):
        self._mqtt5_answer = mqtt5_answer
        self._forbidden = forbidden
        super().__init__(target_port)

    def _admits(self, near):
        self._up.wait()
        if self._mqtt5_answer is None or b"MQTT\x05" not in near.recv(20, socket.MSG_PEEK):
            return True
        near.recv(65536)
        near.sendall(self._mqtt5_answer)
        return False

    def _passes(self, data):
        return not (self._forbidden and self._forbidden in data)


def retained(settings, topic="rollwatch/#"):
    """Return the retained payloads that the broker sends to a new subscriber, by topic."""
    with Subscriber(settings, topic) as newcomer:
        newcomer.ready()
        count = -1
        while count != (count := sum(message.retained for message in newcomer.messages)):
            time.sleep(RETAINED_QUIET_S)
        return {m.topic: m.payload for m in newcomer.messages if m.retained}
